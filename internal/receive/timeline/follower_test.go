package timeline

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/testkit/airtest"
)

func TestCaptureResolvesObjectsThatComeLast(t *testing.T) {
	r := newRig(t, Options{Capture: true})
	r.Follow(service(airtest.PCRPID), 1)
	r.Sections(nptPID, list(0x4000, 0, reference(1, start, 0, 1, 1), reference(2, start, 0, 0, 1)))
	r.Sections(eventPID, list(0x8000, 0, streamEvent(0x8001, second, ""), streamEvent(0x8002, 100*second, "")))
	r.now = start
	r.play(2 * second)
	r.Sections(eventPID, list(1, 0, streamEvent(1, 0, "aa")))
	r.Sections(nptPID, list(0x4000, 1, reference(1, r.now, 2*second, 0, 1), reference(2, r.now, 0, 1, 1)))
	r.play(2 * second)
	r.aux(r.now+second, synced(7, 1, 0, -1000), synced(7, 2, 0, 0), direct(1, running, 3, 9))
	r.Follow(&si.Multiplex{})
	r.setObjects("a", []Object{
		{EventPID: eventPID, Names: map[uint16]string{1: "goal", 0x8001: "ad", 0x8002: "end"}, Timebase: &Timebase{PID: nptPID, ID: 2}},
		{EventPID: demux.AllPIDs, Names: map[uint16]string{1: "quiz"}, Context: new(uint8(7))},
	})
	r.expect()
	if stats := r.Finish(); stats.Pending != 2 {
		t.Errorf("%+v", stats)
	}
	r.expect("event 1goal=aa", "event 8001ad=", "sync 7.1.0quiz@1260000", "timeline 1=9 true")
}

func TestCaptureNeedsNoSignalling(t *testing.T) {
	r := newRig(t, Options{Capture: true})
	if r.source.Open != 1 {
		t.Errorf("%d filters are open on an idle capture", r.source.Open)
	}
	r.Sections(0x777, list(0x4000, 0, reference(0, start, 0, 1, 1)), list(0x8000, 0, streamEvent(0x8001, second, "")))
	r.now = start
	r.play(2 * second)
	r.Sections(0x777, list(1, 0, streamEvent(1, 0, "")))
	r.Finish()
	r.expect("event 8001=", "event 1=")
}

func TestCaptureOfOneServiceOrPID(t *testing.T) {
	for _, c := range []struct {
		options  Options
		services []uint16
		want     []string
	}{
		{Options{Capture: true, SkipUnlisted: true}, []uint16{1}, []string{"event 2=", "event 8001="}},
		{Options{Capture: true, SkipUnlisted: true}, []uint16{2}, nil},
		{Options{Capture: true, PID: new(uint16(eventPID))}, []uint16{1}, []string{"event 8001="}},
	} {
		r := newRig(t, c.options)
		r.Follow(service(airtest.PCRPID), c.services...)
		r.Sections(0x777, list(1, 0, streamEvent(1, 0, "")))
		r.Sections(nptPID, list(2, 0, streamEvent(2, 0, "")), list(0x4000, 0, reference(0, start, 0, 1, 1)))
		r.Sections(eventPID, list(0x8000, 0, streamEvent(0x8001, second, "")))
		r.now = start
		r.play(2 * second)
		r.Finish()
		r.expect(c.want...)
	}
}

func TestStampsStandInForAMissingPCR(t *testing.T) {
	for _, pcrPID := range []uint16{si.PIDNull, airtest.PCRPID} {
		r := newRig(t, Options{Capture: true})
		r.Follow(service(pcrPID), 1)
		r.aux(start, synced(1, 1, 0, 0), synced(1, 2, 0, 1000), synced(1, 3, 0, 3000), synced(1, 4, 0, 9000))
		r.aux(start+2*second, cancel(1, 2), cancel(1, 3))
		r.aux(start + 4*second)
		if stats := r.Finish(); stats.Pending != 1 {
			t.Errorf("%+v", stats)
		}
		r.expect("sync 1.1.0@900000", "sync 1.2.0@990000")
	}
}

func (r *rig) sleep(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
	r.tasks.Drain()
}

func TestLiveEventsFireBetweenPCRs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Options{})
		r.Follow(service(airtest.PCRPID), 1)
		r.PCR(start)
		r.aux(start, synced(1, 1, 0, 55), synced(1, 2, 0, 5000))
		r.sleep(40 * time.Millisecond)
		r.PCR(start + 3600)
		r.sleep(14 * time.Millisecond)
		r.expect()
		r.sleep(time.Millisecond)
		r.expect("sync 1.1.0@904950")

		r.sleep(time.Minute) // with no signal the clock stops
		r.expect()
		r.PCR(start + 60*second)
		r.expect("sync 1.2.0@1350000")
	})
}

func TestLiveClockRunsFreeWithoutPCR(t *testing.T) {
	for _, pcrPID := range []uint16{si.PIDNull, airtest.PCRPID} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, Options{})
			r.Follow(service(pcrPID), 1)
			r.aux(start, synced(1, 1, 0, 3000))
			r.sleep(2999 * time.Millisecond)
			r.expect()
			r.sleep(time.Millisecond)
			r.expect("sync 1.1.0@1170000")
		})
	}
}

func TestLiveOpensFewFiltersAndForgetsTheOldService(t *testing.T) {
	r := onAir(t, start)
	filters := func(want int) {
		t.Helper()
		if r.source.Open != want {
			t.Fatalf("%d filters are open, want %d", r.source.Open, want)
		}
	}
	filters(4)
	r.aux(start, synced(1, 1, 0, 1000), direct(1, running, 3, 0))
	r.expect("timeline 1=0 true")
	multiplex := service(airtest.PCRPID)
	multiplex.Services = append(multiplex.Services, &si.Service{ID: 2, HasPMT: true, PCRPID: airtest.PCRPID,
		Streams: []*si.Stream{{PID: 0x300, Type: si.StreamCarousel, Kind: si.KindObjectCarousel}}})
	r.Follow(multiplex, 2)
	filters(0)
	r.play(2 * second)
	r.setObjects("a", []Object{{EventPID: 0x300, Names: map[uint16]string{1: "goal"}}})
	r.Sections(0x300, list(1, 0, streamEvent(1, 0, "")))
	r.expect("event 1goal=")
	filters(1) // do-it-now events need no clock
	if len(r.Timelines()) != 0 || r.Stats().Pending != 0 {
		t.Errorf("left over: %+v, %+v", r.Timelines(), r.Stats())
	}
	r.Close()
	filters(0)
}

// FuzzFollower reads its input as steps: a kind, a length, and bytes to send.
func FuzzFollower(f *testing.F) {
	step := airtest.Descriptor
	f.Add(slices.Concat(
		step(0, hexOf("4000 c1 0000 %x %x", reference(0, start, 0, 1, 1), reference(0x81, 5, 5, 0, 0))),
		step(0, hexOf("8000 c1 0000 %x 1902 02ff", streamEvent(0x8001, 900, "aa"))),
		step(1, hexOf("1e %x %x %x %x", direct(1, running, 4, 5), offset(2, paused, 1, 5), synced(1, 1, 0, 5), cancel(1, 2))),
		step(1, hexOf("1e 0103 1234fc 0304 09810001 0409 0100c702616202ff09")),
		step(2, hexOf("0fff")), step(3, hexOf("01ffffffff"))))
	f.Fuzz(func(t *testing.T, steps []byte) {
		r := onAir(t, start)
		for len(steps) >= 2 {
			kind, body := steps[0], steps[2:min(2+int(steps[1]), len(steps))]
			steps = steps[2+len(body):]
			var number uint64
			for _, b := range body {
				number = number<<8 | uint64(b)
			}
			switch kind % 4 {
			case 0:
				r.Sections(eventPID, airtest.Section(0x3D, body))
			case 1:
				r.Unit(auxPID, airtest.PES(r.now+uint64(kind)*100, body))
			case 2:
				r.play(number % (2 * second))
			case 3:
				r.jump(number % wrap)
			}
			r.Timelines()
		}
		stats := r.Finish()
		if fired := stats.StreamEvents + stats.SyncEvents + stats.TimelineChanges + stats.LabelChanges; fired != uint64(len(r.events)) {
			t.Errorf("%d events counted, %d emitted", fired, len(r.events))
		}
	})
}
