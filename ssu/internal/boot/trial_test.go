package boot

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/testkit/boottest"
)

func TestTrialsFormat1KeepsOpening(t *testing.T) {
	got := ParseTrials("1 0123456789ab:41::failed:3:0:1: 62186f3d28ad:42:B:activated:1:2:0:1a2b3c4d5e6f:later unknown")
	want := Trials{
		{Release: "0123456789ab", Version: 41, Outcome: Failed, Losses: 3, Stated: true},
		{Release: "62186f3d28ad", Version: 42, Slot: "B", Outcome: Activated, Losses: 1, Ignored: 2, Head: "1a2b3c4d5e6f"},
	}
	if !slices.Equal(got, want) || ParseTrials("2 62186f3d28ad:42:B:activated:1:2:0:") != nil {
		t.Errorf("got %+v", got)
	}
}

func TestTheLastSixteenFailuresFitInTheEnvironment(t *testing.T) {
	env := boottest.New(t, 2, envSize, boottest.FromSummary("A B/3/3")...)
	selector := runningA(env)
	release := func(n int) string { return fmt.Sprintf("%012x", n) }
	for n := range maxTrials + 1 {
		must(t, selector.ActivateOther(t.Context(), Trial{Release: release(n), Version: 65535, Head: "1a2b3c4d5e6f"}))
		must(t, selector.Environment.Set(t.Context(), Variables{"BOOT_B_LEFT": "0"}))
		_, err := selector.Review(t.Context(), Facts{})
		must(t, err)
	}
	note := env.Load(t)[trialsVariable]
	trials := ParseTrials(note)
	if len(note) > 1000 || trials.Barring(0, release(0)) != nil || trials.Barring(0, release(1)) == nil || len(trials) != maxTrials {
		t.Errorf("got %d bytes: %s", len(note), note)
	}
}

func TestAFullEnvironmentStillTakesAnUpdate(t *testing.T) {
	env := boottest.New(t, 1, 128, append(boottest.FromSummary("A/3/0"), "full="+strings.Repeat("x", 60))...)
	selector := runningA(env)
	must(t, activateOther(selector, t.Context()))
	status, err := selector.Status(t.Context())
	if err != nil || env.Summary(t) != "B A/3/3" || env.Load(t)[trialsVariable] != "" || !status.Trials.Latest().Stands() {
		t.Errorf("got %+v, %v, %v", status, err, env.Load(t))
	}
}

func TestARolledBackSlotCannotOverwriteItsWayBack(t *testing.T) {
	env := boottest.New(t, 2, envSize, boottest.FromSummary("A B/3/3")...)
	selector := runningA(env)
	must(t, selector.Rollback(t.Context(), Facts{Head: func(string) string { return "1a2b" }}))
	if err := selector.MarkOtherBad(t.Context()); err == nil || env.Summary(t) != "A B/0/3" {
		t.Errorf("got %v, %s", err, env.Summary(t))
	}
}
