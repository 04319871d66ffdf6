package ssu_test

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"example.com/stbd/ssu"
)

const freshBoot = "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"

// loader is a kind of boot loader.
type loader int

const (
	countsTries   loader = iota // as scripts/u-boot/boot.cmd does
	rewritesOrder               // it puts the old slot first again, and refills both
	ignoresOrder                // it always boots A
)

// board is a box with a boot loader, whose software is what its booted slot holds.
type board struct {
	*ssu.Updater // nil while no daemon runs

	t          *testing.T
	config     ssu.Config
	loader     loader
	losesState bool
	logs       *observer.ObservedLogs

	releases map[string]*release
	offers   []ssu.Offer
	running  *release
	boots    int
	// relapsed holds the slots that have had their one good boot.
	relapsed map[string]bool
}

func newBoard(t *testing.T, config ssu.Config) *board {
	b := &board{t: t, config: config, releases: map[string]*release{}, relapsed: map[string]bool{}}
	core, logs := observer.New(zap.InfoLevel)
	b.config.Logger, b.logs = zap.New(core), logs
	b.config.SoftwareModel, b.config.RebootCommand = new(uint16(1)), []string{"true"}
	b.config.DecryptionKeys = [][32]byte{boxKey}
	b.running = b.release(factoryVersion, good)
	b.flash("A", b.running)
	check(t, os.WriteFile(b.path("B"), make([]byte, imageSize), 0o600))
	ssu.SetBootID(t, "0")
	t.Cleanup(b.stop)
	return b
}

func onBoard(t *testing.T, test func(t *testing.T, b *board)) {
	t.Helper()
	onBox(t, func(t *testing.T, config ssu.Config) { test(t, newBoard(t, config)) })
}

func (b *board) release(version uint16, k kind) *release {
	r := newRelease(version, k, len(b.releases))
	b.releases[r.name] = r
	return r
}

func (b *board) path(slot string) string { return b.config.Slots[slot]["rootfs"] }

func (b *board) flash(slot string, r *release) {
	check(b.t, os.WriteFile(b.path(slot), r.image, 0o600))
	b.relapsed[slot] = false
}

func otherSlot(slot string) string { return map[string]string{"A": "B", "B": "A"}[slot] }

// content returns the release that a slot begins with, and whether it holds all of it.
func (b *board) content(slot string) (r *release, whole bool) {
	image, _ := os.ReadFile(b.path(slot))
	name, _, _ := bytes.Cut(image, []byte("\n"))
	r = b.releases[string(name)]
	return r, r != nil && bytes.Equal(image, r.image)
}

func (b *board) variables() map[string]string {
	text, _ := os.ReadFile(b.config.BootFile)
	variables := map[string]string{}
	for line := range strings.Lines(string(text)) {
		if name, value, found := strings.Cut(strings.TrimSpace(line), "="); found {
			variables[name] = value
		}
	}
	return variables
}

func (b *board) order() []string { return strings.Fields(b.variables()["BOOT_ORDER"]) }

// chooseSlot plays the boot loader's part, and spends a try.
func (b *board) chooseSlot() string {
	v, order := b.variables(), b.order()
	counter := func(slot string) string { return "BOOT_" + slot + "_LEFT" }
	at := slices.IndexFunc(order, func(slot string) bool { return v[counter(slot)] != "0" })
	if b.loader == ignoresOrder {
		return "A"
	}
	if b.loader == rewritesOrder && at != 0 {
		slices.Reverse(order)
		v["BOOT_ORDER"], at = strings.Join(order, " "), -1
	}
	if at < 0 {
		for _, slot := range order {
			v[counter(slot)] = "3"
		}
		at = 0
	}
	tries, _ := strconv.Atoi(v[counter(order[at])])
	v[counter(order[at])] = strconv.Itoa(tries - 1)
	var text []byte
	for _, name := range slices.Sorted(maps.Keys(v)) {
		text = fmt.Appendf(text, "%s=%s\n", name, v[name])
	}
	check(b.t, os.WriteFile(b.config.BootFile, text, 0o600))
	return order[at]
}

// starts reports whether a slot's system gets as far as the daemon. One that
// relapses does so only while there is a way back: no updater could help otherwise.
func (b *board) starts(slot string) bool {
	r, whole := b.content(slot)
	if !whole || r.kind == neverBoots {
		return false
	}
	other, _ := b.content(otherSlot(slot))
	wayBack := len(b.order()) == 2 && other != nil && (other.kind == good || other.kind == understates)
	return r.kind != relapses || !b.relapsed[slot] || !wayBack
}

// powerOn boots until a system starts, and does not start its daemon.
func (b *board) powerOn() {
	b.stop()
	for tries := 0; ; tries++ {
		if tries == 12 {
			b.t.Fatalf("the box does not boot: %v", b.variables())
		}
		b.config.Booted = b.chooseSlot()
		if b.starts(b.config.Booted) {
			break
		}
	}
	b.running, _ = b.content(b.config.Booted)
	b.boots++
	ssu.SetBootID(b.t, strconv.Itoa(b.boots))
	if b.losesState {
		check(b.t, os.RemoveAll(b.config.Folder))
	}
}

// imageConfig returns the configuration that the running image carries.
func (b *board) imageConfig() ssu.Config {
	config := b.config
	config.Device.SoftwareVersion = b.running.version
	switch b.running.kind {
	case understates:
		config.Device.SoftwareVersion = factoryVersion
	case cannotUpdate:
		config.Slots = map[string]map[string]string{"A": config.Slots["A"], "B": config.Slots["A"]}
	default:
	}
	return config
}

func (b *board) stop() {
	if b.Updater != nil {
		b.Close()
		b.Updater = nil
	}
}

// start starts the daemon, or reloads it.
func (b *board) start() {
	b.stop()
	u, err := ssu.New(b.imageConfig())
	check(b.t, err)
	b.Updater = u
	b.air(b.offers...)
}

func (b *board) air(offers ...ssu.Offer) {
	b.offers = offers
	if b.Updater == nil {
		b.start()
	}
	b.Announce(slices.Clone(offers), "air")
	synctest.Wait()
}

func (b *board) slots() *ssu.Slots {
	slots, err := ssu.OpenSlots(b.imageConfig())
	check(b.t, err)
	return slots
}

// confirm does what the running system's own check would, with the daemon or without.
func (b *board) confirm() (err error) {
	switch {
	case b.running.kind == neverConfirms:
		return nil
	case b.Updater == nil:
		err = b.slots().ConfirmBoot(b.t.Context())
	default:
		err = b.ConfirmBoot(b.t.Context())
	}
	if err == nil {
		b.relapsed[b.config.Booted] = true
	}
	b.relapsed[otherSlot(b.config.Booted)] = false
	synctest.Wait()
	return err
}

// reboot goes through a whole boot, which is confirmed if the system can be.
func (b *board) reboot() {
	b.powerOn()
	b.start()
	_ = b.confirm()
	wait(secondLook)
}

func (b *board) count(message string) int { return b.logs.FilterMessage(message).Len() }

func (b *board) reboots() int { return b.count("rebooting into the update") }

// installs counts the installations that began.
func (b *board) installs() int {
	return b.logs.FilterField(zap.String("state", string(ssu.Installing))).Len()
}

// expect checks the state, and any reason or prompt, of the update with an id.
func (b *board) expect(id, want string) ssu.Update {
	b.t.Helper()
	synctest.Wait()
	for _, update := range b.List() {
		if update.ID == id && summary(update) == id+" "+want {
			return update
		}
	}
	b.t.Fatalf("%s is not %q: %+v", id, want, b.List())
	return ssu.Update{}
}

func (b *board) expectRunning(want *release) {
	b.t.Helper()
	if b.running != want {
		b.t.Fatalf("the box runs %s, want %s; the variables are %v", b.running.name, want.name, b.variables())
	}
}
