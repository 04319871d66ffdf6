// Package install puts a verified update into the slot that is not running,
// in an order that leaves the box bootable at every moment.
package install

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
)

// writing lets one installation run at a time, whichever Installer or Command
// it belongs to: a reload makes new ones while the old may still be at work.
var writing sync.Mutex

// Config describes a box's two slots.
type Config struct {
	// Slots gives, for each slot's name, the path of each of its targets.
	Slots       map[string]map[string]string
	Environment boot.Environment
	// Booted is the running slot. If empty, the kernel command line names it.
	Booted string
	// AllowPartial admits an update that has no image for some of a slot's
	// targets. Those keep what they held, which is older than the running slot.
	AllowPartial bool
	// Keys are those with which chunks may be encrypted.
	Keys []bundle.Key
}

// Installer installs updates. It is safe for concurrent use.
type Installer struct {
	config Config
	// selector is nil if the booted slot is unknown, and unknownSlot says why.
	selector    *boot.Selector
	unknownSlot error

	// probing keeps CheckSlots from holding a device open that an installation needs.
	probing sync.Mutex
	busy    bool

	hashing sync.Mutex
	hashes  map[prefix][]byte
}

// New checks the configuration, and touches no device. A box whose booted
// slot is unknown still gets an Installer, which refuses with boot.ErrUnknownSlot.
func New(config Config) (*Installer, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	in := &Installer{config: config, hashes: map[prefix][]byte{}}
	in.selector, in.unknownSlot = config.selector()
	return in, nil
}

// Selector returns what steers the boot loader.
func (in *Installer) Selector() (*boot.Selector, error) { return in.selector, in.unknownSlot }

// Status reads the boot variables.
func (in *Installer) Status(ctx context.Context) (boot.Status, error) {
	if in.selector == nil {
		return boot.Status{}, in.unknownSlot
	}
	return in.selector.Status(ctx)
}

// begin waits for the installation's turn.
func (in *Installer) begin() (end func()) {
	setBusy := func(busy bool) {
		in.probing.Lock()
		defer in.probing.Unlock()
		in.busy = busy
	}
	writing.Lock()
	setBusy(true)
	return func() {
		setBusy(false)
		writing.Unlock()
	}
}

func (c Config) slotNames() []string { return slices.Sorted(maps.Keys(c.Slots)) }

// kernelSlot is replaced in tests.
var kernelSlot = boot.BootedSlot

// bootedSlot distrusts a setting that was left in an image: on the other slot,
// it would have the running system overwritten.
func (c Config) bootedSlot() (string, error) {
	named, err := kernelSlot()
	switch {
	case c.Booted == "":
		return named, err
	case named != c.Booted && c.Slots[named] != nil && boot.IsUBoot(c.Environment):
		return "", fmt.Errorf("%w: the configuration says %s, and the kernel command line %s", boot.ErrUnknownSlot, c.Booted, named)
	}
	return c.Booted, nil
}

func (c Config) selector() (*boot.Selector, error) {
	booted, err := c.bootedSlot()
	if err != nil {
		return nil, err
	}
	names := c.slotNames()
	at := slices.Index(names, booted)
	if at < 0 {
		return nil, fmt.Errorf("%w: %q is neither %s nor %s", boot.ErrUnknownSlot, booted, names[0], names[1])
	}
	return &boot.Selector{Environment: c.Environment, Booted: booted, Other: names[1-at]}, nil
}

func (c Config) validate() error {
	if c.Environment == nil {
		return errors.New("no boot environment is configured")
	}
	names := c.slotNames()
	if len(names) != 2 {
		return fmt.Errorf("two slots are needed, and %d are configured", len(names))
	}
	for i, name := range names {
		if err := validateSlot(name, c.Slots[name], c.Slots[names[1-i]]); err != nil {
			return fmt.Errorf("slot %q: %w", name, err)
		}
	}
	return nil
}

func validateSlot(name string, targets, othersTargets map[string]string) error {
	// The name becomes part of a boot variable's name, and a word in another's value.
	const allowed = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_"
	if name == "" || strings.Trim(name, allowed) != "" {
		return errors.New("a slot's name has only letters, digits and underscores")
	}
	if len(targets) == 0 {
		return errors.New("it has no target")
	}
	for _, target := range slices.Sorted(maps.Keys(targets)) {
		if err := manifest.CheckName(target); err != nil {
			return fmt.Errorf("target: %w", err)
		}
		if targets[target] == "" {
			return fmt.Errorf("target %q has no path", target)
		}
		if _, ok := othersTargets[target]; !ok {
			return fmt.Errorf("the other slot lacks its target %q", target)
		}
	}
	return nil
}
