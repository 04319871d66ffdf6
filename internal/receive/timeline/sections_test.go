package timeline

import (
	"fmt"
	"slices"
	"testing"

	"example.com/stbd/internal/testkit/airtest"
)

func TestDoItNowGoesByVersionAlone(t *testing.T) {
	r := onAir(t, start)
	r.Sections(eventPID, list(1, 31, streamEvent(1, 0, "ff00")), list(1, 31, streamEvent(1, 0, "aa")))
	r.expect("event 1=ff00")
	r.Sections(eventPID, list(2, 31, streamEvent(2, 999*second, "")), list(1, 0, streamEvent(1, 0, "bb")))
	r.expect("event 2=", "event 1=bb")
	r.Sections(nptPID, list(1, 0, streamEvent(1, 0, "cc")))
	r.Sections(eventPID, list(1, 31, streamEvent(1, 0, "dd")))
	r.expect("event 1=cc", "event 1=dd")
}

func TestAnotherMultiplexMayUseTheSameVersion(t *testing.T) {
	for _, capture := range []bool{false, true} {
		r := newRig(t, Options{Capture: capture})
		for id, data := range []string{"aa", "bb"} {
			multiplex := service(airtest.PCRPID)
			multiplex.HasPAT, multiplex.TransportStreamID = true, uint16(id)
			r.Follow(multiplex, 1)
			r.Sections(eventPID, list(1, 0, streamEvent(1, 0, data)), list(1, 0, streamEvent(1, 0, data)))
		}
		r.Finish()
		r.expect("event 1=aa", "event 1=bb")
	}
}

func TestSectionsThatDoNotApply(t *testing.T) {
	r := onAir(t, start)
	event := streamEvent(1, 0, "aa")
	r.Sections(eventPID,
		airtest.Section(0x3D, hexOf("0001 c0 00 00"), event), // not current
		airtest.Section(0x3D, hexOf("0001 c1 01 01"), event), // not section zero
		list(0xC001, 0, event),
		list(2, 0, hexOf("1a 03 0002 ff")),
		list(3, 0, hexOf("1a 7f 00")))
	r.expect()
	r.Sections(eventPID, list(1, 0, hexOf("80 01 00"), event))
	r.expect("event 1=aa")
	var got []string
	for _, count := range r.Skipped() {
		got = append(got, fmt.Sprint(count.Count, " ", count.Reason))
	}
	want := []string{
		"2 malformed events and timelines", "1 stream descriptors of an unknown kind", "1 stream event sections that are not current",
		"1 stream event sections with a reserved table_id_extension", "1 stream event sections with a section_number other than 0",
	}
	if !slices.Equal(got, want) {
		t.Errorf("skipped %q, want %q", got, want)
	}
	if got := r.Stats().Malformed; got != 2 {
		t.Errorf("%d malformed, want 2", got)
	}
}

func TestScheduledEventAtEachRate(t *testing.T) {
	for name, c := range map[string]struct {
		clock, npt, event uint64
		numerator         int16
		denominator       uint16
		after             uint64
	}{
		"normal":     {start, 0, 2 * second, 1, 1, 2 * second},
		"double":     {start, 0, 2 * second, 2, 1, second},
		"slow":       {start, 100, 101, 1, 3, 3},
		"reverse":    {start, 5 * second, 4 * second, -1, 1, second},
		"undefined":  {start, 0, second, 0, 0, second},
		"clock wrap": {wrap - second, 0, 2 * second, 1, 1, 2 * second},
		"NPT wrap":   {start, wrap - second, second, 1, 1, 2 * second},
	} {
		t.Run(name, func(t *testing.T) {
			r := onAir(t, c.clock)
			sections := [][]byte{
				list(0x8000, 0, streamEvent(0x8001, c.event, "aa")),
				list(0x4000, 0, reference(0, c.clock, c.npt, c.numerator, c.denominator)),
			}
			r.Sections(eventPID, sections...)
			r.expectAfter(c.after, "event 8001=aa")
			r.Sections(eventPID, sections...)
			r.play(second)
			r.expect()
		})
	}
}

func TestUndefinedRateComesFromTwoReferences(t *testing.T) {
	r := onAir(t, start)
	r.Sections(eventPID, list(0x4000, 0, reference(0, start, 0, 0, 0)), list(0x8000, 0, streamEvent(0x8001, 6*second, "")))
	r.play(second)
	r.Sections(eventPID, list(0x4000, 1, reference(0, r.now, 2*second, 0, 0)))
	r.expectAfter(2*second, "event 8001=")
}

func TestPauseHoldsEventsFromItsOwnTime(t *testing.T) {
	r := onAir(t, start)
	r.Sections(eventPID, list(0x4000, 0, reference(0, start, 0, 1, 1)),
		list(0x8000, 0, streamEvent(0x8002, 3*second, ""), streamEvent(0x8001, second, "")),
		list(0x4000, 1, reference(0, start+2*second, 2*second, 0, 1)))
	r.expectAfter(second, "event 8001=")
	r.play(20 * second)
	if got := r.Timelines()[0]; got.Running || got.Ticks != 2*second || r.Stats().Pending != 1 {
		t.Errorf("paused: %+v, %+v", got, r.Stats())
	}
	r.Sections(eventPID, list(0x4000, 2, reference(0, r.now, 2*second, 1, 1)))
	r.expectAfter(second, "event 8002=")
}

func TestScheduledEventsPassedMovedAndReused(t *testing.T) {
	r := onAir(t, start)
	r.Sections(eventPID, list(0x4000, 0, reference(0, start, 10*second, 1, 1)),
		list(0x8000, 0, streamEvent(0x8001, 9*second, ""), streamEvent(0x8002, 11*second, "aa")),
		list(0x8000, 1, streamEvent(0x8002, 12*second, "bb")))
	r.expectAfter(2*second, "event 8002=bb")
	r.Sections(eventPID, list(0x8000, 2, streamEvent(0x8002, 13*second, "cc")))
	r.expectAfter(second, "event 8002=cc")
	if got := r.Stats(); got.Pending != 0 || got.StreamEvents != 2 {
		t.Errorf("%+v", got)
	}
}

func TestNPTAcrossAClockJump(t *testing.T) {
	const spliced = 5000 * second
	old, event := reference(0, start, 0, 1, 1), list(0x8000, 0, streamEvent(0x8001, 30*second, ""))
	t.Run("runs on until corrected", func(t *testing.T) {
		r := onAir(t, start)
		r.Sections(eventPID, list(0x4000, 0, old), event)
		r.play(second)
		r.jump(spliced)
		r.Sections(eventPID, list(0x4000, 0, old), list(0x4000, 1, reference(0, start+second, second, 1, 1)))
		r.expectAfter(29*second-3600, "event 8001=")
	})
	t.Run("takes the announced reference", func(t *testing.T) {
		r := onAir(t, start)
		both := list(0x4000, 0, reference(0x80, spliced, 28*second, 1, 1), old)
		r.Sections(eventPID, both, event)
		r.play(second)
		r.jump(spliced)
		r.Sections(eventPID, both)
		r.expectAfter(2*second, "event 8001=")
	})
}

func TestUnlistedContentIDPauses(t *testing.T) {
	r := onAir(t, start)
	r.setObjects("a", []Object{{EventPID: eventPID, Names: map[uint16]string{0x8001: "ad"}, Timebase: &Timebase{PID: nptPID, ID: 1}}})
	r.Sections(nptPID, list(0x4000, 0, reference(1, start, 0, 1, 1)))
	r.Sections(eventPID, list(0x8000, 0, streamEvent(0x8001, 2*second, "")))
	r.play(second)
	r.Sections(nptPID, list(0x4000, 1, reference(2, r.now, 0, 1, 1)))
	r.play(5 * second)
	r.Sections(nptPID, list(0x4000, 2, reference(1, r.now, second, 1, 1)))
	r.expectAfter(second, "event 8001ad=")
}

func TestEventScheduledOnABroadcastTimeline(t *testing.T) {
	r := onAir(t, start)
	r.setObjects("a", []Object{{EventPID: eventPID, Names: map[uint16]string{0x8001: "ad"}, Timebase: &Timebase{auxPID, 2, true}}})
	r.aux(start, direct(1, running, 3, 100), offset(2, running, 1, 1000))
	r.expect("timeline 1=100 true", "timeline 2=1100 true")
	r.Sections(eventPID, list(0x8000, 0, streamEvent(0x8001, 1150, "")))
	r.expectAfter(2*second, "event 8001ad=")
}

func TestEndpointsAndStreamMode(t *testing.T) {
	r := onAir(t, start)
	r.Sections(eventPID, list(0x4000, 0, reference(5, start, 0, 1, 2)),
		list(0x8000, 0, hexOf("18 0e fffe00000001 ffffffff00000002"), hexOf("19 02 02 ff")))
	r.play(2 * second)
	got := r.Timelines()[0]
	if *got.ContentID != 5 || got.Ticks != second || got.TicksPerSecond != 45000 || *got.StreamMode != 2 ||
		*got.Endpoints != (Endpoints{1, 1<<32 + 2}) {
		t.Errorf("%+v", got)
	}
}

func TestScheduledEventsAreBounded(t *testing.T) {
	r := onAir(t, start)
	r.Sections(eventPID, list(0x4000, 0, reference(0, start, 0, 1, 1)))
	for i := range uint16(maxScheduled + 5) {
		r.Sections(eventPID, list(0x8000, 0, streamEvent(0x8001+i, 1000*second, "")))
	}
	r.Sections(eventPID, list(0x8000, 0, streamEvent(0x8000, second, "")))
	if got := r.Stats(); got.Pending != maxScheduled || got.Dropped != 6 {
		t.Errorf("%+v", got)
	}
	r.expectAfter(second, "event 8000=")
}

func TestOneSectionGivesAnIDSeveralTimes(t *testing.T) {
	r := onAir(t, start)
	events := list(0x8000, 0, streamEvent(0x8001, second, "aa"), streamEvent(0x8001, 2*second, "bb"), streamEvent(0x8001, 3*second, "cc"))
	r.Sections(eventPID, list(0x4000, 0, reference(0, start, 0, 1, 1)), events)
	for _, want := range []string{"event 8001=aa", "event 8001=bb"} {
		r.expectAfter(second, want)
		r.Sections(eventPID, events)
		r.expect()
	}
	r.Sections(eventPID, list(0x8000, 1, streamEvent(0x8001, 4*second, "dd")))
	r.expectAfter(2*second, "event 8001=dd")
}
