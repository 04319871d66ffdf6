package boot

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	// trialsVariable is what a box knows of its releases without a state folder.
	trialsVariable = "STBD_TRIALS"
	trialsFormat   = "1"

	// maxTrials keeps the variable within the 1 KiB line of libubootenv 0.3.
	maxTrials = 16
	// digestLength is how many hex digits of a digest are kept.
	digestLength = 12
)

// Outcome is what has become of a release that was activated.
type Outcome string

// The outcomes.
const (
	Activated Outcome = "activated" // no boot of it has been confirmed
	Confirmed Outcome = "confirmed" // one boot of it has been
	Proven    Outcome = "proven"    // more than one has been
	Gone      Outcome = "gone"      // the box no longer boots it, and may install it again
	Failed    Outcome = "failed"    // the box went back from it
	Cancelled Outcome = "cancelled" // the user refused it before its first boot
)

// Trial is the record of one release on this box.
type Trial struct {
	// Release is the start of its digest. It is empty for software that came
	// another way than by an update.
	Release string
	Version uint16
	// Slot is empty once that is overwritten, or if a command installed the release.
	Slot    string
	Outcome Outcome
	// Losses counts the times that it was gone by a fault that may be its own.
	Losses int
	// Ignored counts the boots that passed it over.
	Ignored int
	// Stated tells that it has run, and given its version rightly.
	Stated bool
	// Head is a digest of the slot's first bytes. It is empty if those are
	// unknown, or if running the slot changes them.
	Head string
}

// BlankHead is the Head of a slot that holds nothing.
const BlankHead = "blank"

// Shorten returns as much of a digest in hex as a Trial keeps.
func Shorten(digest string) string { return digest[:min(len(digest), digestLength)] }

// Stands reports whether the release runs, or is in place to.
func (t *Trial) Stands() bool { return t != nil && (t.Outcome == Activated || t.isConfirmed()) }

func (t *Trial) isConfirmed() bool { return t.Outcome == Confirmed || t.Outcome == Proven }

func (t *Trial) end(outcome Outcome) {
	t.Outcome, t.Slot, t.Head, t.Ignored = outcome, "", "", 0
}

// Trials lists releases in the order of their activation.
type Trials []Trial

// Latest returns the trial that began last, or nil.
func (ts Trials) Latest() *Trial {
	if len(ts) == 0 {
		return nil
	}
	return &ts[len(ts)-1]
}

// Of returns the trial of the release with a digest, or nil.
func (ts Trials) Of(digest string) *Trial {
	return ts.find(func(t Trial) bool { return t.Release != "" && t.Release == Shorten(digest) })
}

// Barring returns the trial for which a release, known by any of the digests, is not to be installed, or nil.
func (ts Trials) Barring(version uint16, digests ...string) *Trial {
	for _, digest := range digests {
		if t := ts.Of(digest); t != nil && (t.Outcome == Failed || t.Outcome == Cancelled) {
			return t
		}
	}
	return ts.find(func(t Trial) bool {
		return t.Release == "" && t.Version == version && version != 0 && t.Outcome == Failed
	})
}

func (ts Trials) in(slot string) *Trial {
	return ts.find(func(t Trial) bool { return t.Slot == slot })
}

func (ts Trials) find(matches func(Trial) bool) *Trial {
	at := slices.IndexFunc(ts, matches)
	if at < 0 {
		return nil
	}
	return &ts[at]
}

// vacate records that a slot is about to be overwritten.
func (ts Trials) vacate(slot string) {
	for i := range ts {
		switch t := &ts[i]; {
		case t.Slot != slot:
		case t.Stands():
			t.end(Gone)
		default:
			t.end(t.Outcome)
		}
	}
}

// with adds a trial, which keeps the losses of the release's last one.
func (ts Trials) with(added Trial) Trials {
	if earlier := ts.Of(added.Release); earlier != nil {
		added.Losses = max(added.Losses, earlier.Losses)
	}
	ts.vacate(added.Slot)
	ts = slices.DeleteFunc(ts, func(t Trial) bool {
		tellsNothing := t.Outcome == Gone && t.Losses == 0
		return tellsNothing || t.Release == added.Release
	})
	return append(ts.withRoom(), added)
}

// withRoom forgets the oldest release that is in no slot, if the list is full.
func (ts Trials) withRoom() Trials {
	if len(ts) < maxTrials {
		return ts
	}
	oldest := max(0, slices.IndexFunc(ts, func(t Trial) bool { return t.Slot == "" }))
	return slices.Delete(ts, oldest, oldest+1)
}

// String gives the format's number, and a word for each trial.
func (ts Trials) String() string {
	words := []string{trialsFormat}
	for _, t := range ts {
		stated := 0
		if t.Stated {
			stated = 1
		}
		words = append(words, fmt.Sprintf("%s:%d:%s:%s:%d:%d:%d:%s", t.Release, t.Version, t.Slot, t.Outcome, t.Losses, t.Ignored, stated, t.Head))
	}
	return strings.Join(words, " ")
}

// ParseTrials is the reverse of String. It passes over what it does not
// understand, since a note must never stop an update.
func ParseTrials(text string) Trials {
	words := strings.Fields(text)
	if len(words) == 0 || words[0] != trialsFormat {
		return nil
	}
	var ts Trials
	for _, word := range words[1:] {
		if t, ok := parseTrial(strings.Split(word, ":")); ok {
			ts = append(ts.withRoom(), t)
		}
	}
	return ts
}

func parseTrial(fields []string) (t Trial, ok bool) {
	if len(fields) < 8 {
		return Trial{}, false
	}
	ok = true
	number := func(field string) int {
		n, err := strconv.ParseUint(field, 10, 16)
		ok = ok && err == nil
		return int(n)
	}
	t = Trial{
		Release: Shorten(fields[0]),
		Version: uint16(number(fields[1])),
		Slot:    fields[2],
		Outcome: Outcome(fields[3]),
		Losses:  min(number(fields[4]), maxLosses),
		Ignored: min(number(fields[5]), maxIgnored),
		Stated:  number(fields[6]) != 0,
		Head:    Shorten(fields[7]),
	}
	return t, ok && slices.Contains([]Outcome{Activated, Confirmed, Proven, Gone, Failed, Cancelled}, t.Outcome)
}
