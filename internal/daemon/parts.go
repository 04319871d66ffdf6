package daemon

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/stbd/internal/daemon/api"
)

// retryInterval is how often a missing part is looked for.
const retryInterval = 2 * time.Second

// part is something that a setting names and that the daemon can run without:
// the input, a folder, an address, a device. A box may boot before it is there,
// and must confirm that boot and stay within reach all the same.
type part struct{ key, value string }

// missingPart is a part that could not be opened, with a way to try again.
type missingPart struct {
	part
	err error
	try func() error
}

// parts is what an instance has and lacks. It does not change once reception runs.
type parts struct {
	// required says which parts the instance must not start without.
	required func(part) bool
	opened   []part
	missing  []missingPart
}

// openPart returns what open does, and closes it when the instance stops. If
// open fails, the part is noted as missing and ok is false.
func openPart[T any](s *instance, p part, open func() (T, error), release func(T)) (opened T, ok bool) {
	opened, err := open()
	if err == nil {
		s.opened = append(s.opened, p)
		s.onStop(func() { release(opened) })
		return opened, true
	}
	s.missing = append(s.missing, missingPart{p, err, func() error {
		opened, err := open()
		if err == nil {
			release(opened)
		}
		return err
	}})
	return opened, false
}

// checkPart is openPart for a part that has nothing to close.
func (s *instance) checkPart(p part, check func() error) bool {
	_, ok := openPart(s, p, func() (struct{}, error) { return struct{}{}, check() }, func(struct{}) {})
	return ok
}

// lacksRequired returns the error of the first missing part that is required.
func (p *parts) lacksRequired() error {
	for _, missing := range p.missing {
		if p.required(missing.part) {
			return fmt.Errorf("%s: %w", missing.key, missing.err)
		}
	}
	return nil
}

// replaces reports whether next would take the place of a part that works.
func (p *parts) replaces(next part) bool {
	return slices.ContainsFunc(p.opened, func(open part) bool { return open.key == next.key && open.value != next.value })
}

func (p *parts) waitingFor() (waits []api.Wait) {
	for _, missing := range p.missing {
		waits = append(waits, api.Wait{Setting: missing.key, Error: missing.err.Error()})
	}
	return waits
}

// arrival returns the key of a missing part that can be opened by now, if any.
func (p *parts) arrival() (key string, found bool) {
	for _, missing := range p.missing {
		if missing.try() == nil {
			return missing.key, true
		}
	}
	return "", false
}

func noPart(part) bool { return false }

// isLocal is true of every part but an input from the network.
func isLocal(p part) bool { return p.key != "input" || !strings.Contains(p.value, "://") }
