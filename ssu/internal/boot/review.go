package boot

import "context"

const (
	// maxLosses is how often a release is installed that keeps vanishing from the
	// boot order. Some boot loaders fall back that way, and leave no other trace.
	maxLosses = 3
	// maxRelapses is how often one is installed that proves itself and then falls
	// back. The first time, the flash or a run of power cuts may be at fault.
	maxRelapses = 2
	// maxIgnored ends the count, and with it the writes that keep it.
	maxIgnored = 9
)

// Facts is what a review needs to know beside the variables.
type Facts struct {
	// Version is the one that the running software gives.
	Version uint16
	// NewBoot tells that the box has booted since the last review or activation.
	NewBoot bool
	// Head returns a slot's [Trial.Head], or "" if it cannot be read.
	Head func(slot string) string
	// Unnoted is the last installation of a stbd that kept no trials, if any.
	Unnoted *Trial
	// Interrupted is an installation whose end nobody saw, if any.
	Interrupted *Trial
}

// Review brings the trials in line with the slots and the boot order. The
// status is valid, though an error tells that they could not be stored.
func (s *Selector) Review(ctx context.Context, facts Facts) (reviewed *Status, err error) {
	err = s.change(ctx, func(status *Status) (Variables, error) {
		review{status, facts}.run()
		reviewed = status
		return nil, nil
	})
	return reviewed, err
}

type review struct {
	*Status
	Facts
}

func (r review) run() {
	if r.Unnoted != nil {
		r.adoptUnnoted(*r.Unnoted)
	}
	if r.Interrupted != nil && !r.Trials.Of(r.Interrupted.Release).Stands() {
		r.adoptInterrupted(*r.Interrupted)
	}
	if t := r.Trials.in(r.Booted); t != nil {
		r.judgeBooted(t)
	}
	// An earlier release in the other slot is only the way back.
	switch latest := r.Trials.Latest(); {
	case !latest.Stands():
	case latest.Slot == "":
		r.judgeByVersion(latest)
	case latest.Slot != r.Booted:
		r.judgeOther(latest)
	}
	if t := r.Running(); t != nil && r.Confirmed && !t.isConfirmed() {
		t.Outcome = Confirmed
	}
}

func (r review) adoptUnnoted(t Trial) {
	latest := r.Trials.Latest()
	if latest != nil && latest.Release == t.Release && latest.Slot == t.Slot && t.Outcome != Failed {
		return
	}
	if t.Outcome == Activated && t.Slot != "" {
		t.Head = r.Head(t.Slot)
	}
	r.Trials = r.Trials.with(t)
}

// adoptInterrupted counts an installation as done if the box runs it. Any other
// is made again, but not for ever: a command may itself reboot into a bad release.
func (r review) adoptInterrupted(t Trial) {
	inPlace := t.Slot == r.Booted && r.Trials.in(r.Booted) == nil
	switch {
	case r.Version >= t.Version && (inPlace || t.Slot == ""):
		r.Trials = r.Trials.with(t)
	case t.Slot == "":
		r.Trials = r.Trials.with(t)
		r.Trials.Latest().lose(maxLosses)
	}
}

// judgeBooted tells an image that understates its version from a slot that has
// been flashed with an older one.
func (r review) judgeBooted(t *Trial) {
	switch {
	case r.Version >= t.Version:
		if !t.Stated && r.isOverwritten(t) {
			t.Head = ""
		}
		t.Stated, t.Ignored = true, 0
	case !t.Stated && t.Head != "" && !r.isOverwritten(t):
		t.Ignored = 0
	case !t.Stands():
		t.end(t.Outcome)
	case t.Stated:
		t.startAfresh()
	default:
		t.lose(maxLosses)
		t.end(t.Outcome)
	}
}

func (r review) judgeOther(t *Trial) {
	switch {
	case r.FellBack && r.mayBlameTheBox(t):
		t.lose(maxRelapses)
	case r.FellBack:
		t.Outcome = Failed
	case t.Stated && r.isOverwritten(t):
		t.startAfresh()
	case !r.Pending || r.isOverwritten(t):
		t.lose(maxLosses)
	case r.NewBoot:
		t.Ignored = min(t.Ignored+1, maxIgnored)
	}
}

// mayBlameTheBox is true of a fallback from a release that has booted well more
// than once, or whose slot has been damaged since it did.
func (r review) mayBlameTheBox(t *Trial) bool {
	return t.Outcome == Proven || (t.Outcome == Confirmed && r.isOverwritten(t))
}

// judgeByVersion is for what a command installed, nobody knows where.
func (r review) judgeByVersion(t *Trial) {
	switch {
	case r.Version >= t.Version:
		t.Stated = t.Stated || r.NewBoot || t.Version != 0
	case t.Stated:
		t.lose(maxRelapses)
	case r.NewBoot:
		t.Outcome = Failed
	}
}

func (r review) isOverwritten(t *Trial) bool { return t.isOverwritten(r.Head) }

func (t *Trial) isOverwritten(headOf func(slot string) string) bool {
	if t == nil || t.Head == "" {
		return false
	}
	head := headOf(t.Slot)
	return head != "" && head != t.Head
}

// lose leaves the slot on record: the box may yet boot it, and must not trust it then.
func (t *Trial) lose(limit int) {
	t.Outcome = Gone
	t.Losses++
	if t.Losses >= limit {
		t.Outcome = Failed
	}
}

// startAfresh holds nothing against a release: a person has flashed another over it.
func (t *Trial) startAfresh() {
	t.end(Gone)
	t.Losses = 0
}
