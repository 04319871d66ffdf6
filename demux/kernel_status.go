package demux

import (
	"cmp"
	"errors"
	"io/fs"
	"time"
)

const (
	firstRetry = 250 * time.Millisecond
	lastRetry  = 8 * time.Second
	// checkInterval is how soon an unplugged adapter is noticed, and let go.
	checkInterval = 2 * time.Second
	// checksPerRelearn spaces the searches for filters that have come free.
	checksPerRelearn = 5
)

// KernelStatus tells how a Kernel is using its device.
type KernelStatus struct {
	// State is "ok", "no device", "busy", "no permission" or "failed". In all
	// but the first, Error has the cause and the device is tried again.
	State string `json:"state"`
	Error string `json:"error,omitempty"`

	// SectionFilters counts those held on the device.
	SectionFilters int `json:"section_filters"`
	// SoftwarePIDs counts the PIDs that are demultiplexed in software.
	SoftwarePIDs int `json:"software_pids"`
	// WholeStream tells that the whole multiplex is copied out of the kernel.
	WholeStream bool `json:"whole_stream"`
	// Waiting counts the open filters that the device is not serving.
	Waiting int `json:"waiting"`
	// Reads counts the reads from the device that brought data.
	Reads uint64 `json:"reads"`
}

type health struct {
	err    error
	retry  time.Duration
	checks int
	timer  *time.Timer
}

// Status returns the state now. Like all else, it belongs to Run's goroutine.
func (k *Kernel) Status() KernelStatus {
	status := KernelStatus{
		State: stateOf(k.health.err), Error: messageOf(k.health.err),
		SectionFilters: k.held().sections, WholeStream: k.packets.lists(AllPIDs), Reads: k.reads,
	}
	for pid := range k.requests {
		if pid != AllPIDs && k.packets.carries(pid) {
			status.SoftwarePIDs++
		}
	}
	k.eachRequest(func(r *request) {
		if r.waiting() {
			status.Waiting++
		}
	})
	return status
}

func stateOf(err error) string {
	switch {
	case err == nil:
		return "ok"
	case isGone(err):
		return "no device"
	case isBusy(err):
		return "busy"
	case errors.Is(err, fs.ErrPermission):
		return "no permission"
	}
	return "failed"
}

func messageOf(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

func (k *Kernel) report(err error) {
	differs := messageOf(err) != messageOf(k.health.err)
	k.health.err = err
	if differs && k.options.OnState != nil {
		k.options.OnState(k.Status())
	}
}

// abandon lets go of a device whose open filters have failed.
func (k *Kernel) abandon(err error) {
	k.Reopen()
	k.fail(err)
}

// fail puts off the next attempt. What was learnt may not hold by then.
func (k *Kernel) fail(err error) {
	if isGone(err) {
		k.Reopen()
	}
	k.changed, k.limits = false, newLimits(k.options.Filters)
	clear(k.barred)
	k.health.retry = min(cmp.Or(2*k.health.retry, firstRetry), lastRetry)
	k.health.timer.Reset(k.health.retry)
	k.report(err)
}

func (k *Kernel) checkHealth() {
	k.health.timer.Reset(checkInterval)
	if k.health.err != nil {
		k.changed = true
		return
	}
	k.health.retry = 0
	if err := k.checkDevice(); err != nil {
		k.abandon(err)
		return
	}
	k.health.checks++
	if k.health.checks%checksPerRelearn == 0 {
		k.relearn()
		k.liftBars()
	}
}

// checkDevice asks any one filter, since they all go together.
func (k *Kernel) checkDevice() error {
	for _, files := range k.sections {
		return files[0].device.Check()
	}
	if k.packets != nil {
		return k.packets.device.Check()
	}
	return nil
}
