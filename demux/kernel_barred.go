package demux

import (
	"maps"

	"example.com/stbd/dvbapi"
)

// Some hardware refuses the packets of one PID with filters to spare, as when its
// decoder holds the video PID. Such a PID is barred from the packet filter: taking
// the refusal for a full table would cost other PIDs their filters.

// learn takes in a refusal, and reports whether a new plan may help.
func (k *Kernel) learn(r *refusal) bool {
	if r.step == stepPID && !isGone(r.err) && k.countSpare(1) > 0 {
		k.barred[r.pid] = true
		return true
	}
	// A bar shows that the device has filters, so it is not busy as a whole.
	onlyWholeStreamRefused := r.step == stepWholeStream && !isGone(r.err) && len(k.barred) > 0
	return k.limits.learn(r, k.held()) || onlyWholeStreamRefused
}

// liftBars forgets PIDs that are no longer wanted, and tries those that wait.
// One that comes with the whole stream stays there, since moving loses packets.
func (k *Kernel) liftBars() {
	maps.DeleteFunc(k.barred, func(pid uint16, _ bool) bool {
		if len(k.requests[pid]) == 0 {
			return true
		}
		free := k.limits.noWholeStream && k.probePID(pid) == nil
		k.changed = k.changed || free
		return free
	})
}

// probePID asks whether the device would pass a PID's packets.
func (k *Kernel) probePID(pid uint16) *refusal {
	probe, err := k.open()
	if err != nil {
		return refused(stepOpen, err)
	}
	defer probe.Close()
	return refusedPID(pid, probe.FilterPES(pid, dvbapi.Packets))
}
