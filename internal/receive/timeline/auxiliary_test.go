package timeline

import (
	"bytes"
	"encoding/json"
	"fmt"
	"testing"

	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/testkit/airtest"
)

func TestSynchronisedEventOffsets(t *testing.T) {
	r := onAir(t, start)
	r.aux(start+second, synced(7, 1, 0, 500), synced(7, 2, 0, -2000), synced(7, 3, 0, -500),
		hexOf("05 08 07 0004 00 c4 001e 00")) // 30 frames at 30000/1001
	r.expect("sync 7.2.0@810000")
	r.expectAfter(second/2, "sync 7.3.0@945000")
	r.expectAfter(second, "sync 7.1.0@1035000")
	r.expectAfter(second/2+90, "sync 7.4.0@1080090")
}

func TestRepeatsFireOnceAndInstancesWrap(t *testing.T) {
	r := onAir(t, start)
	for i := range 600 {
		r.aux(r.now, synced(7, 1, byte(i), 100))
		r.aux(r.now+4500, synced(7, 1, byte(i), 50))
		r.expectAfter(9000, fmt.Sprintf("sync 7.1.%d@%d", byte(i), r.now+9000))
		r.aux(r.now, synced(7, 1, byte(i), 0))
	}
	r.play(uint64(instanceLife) + second)
	r.aux(r.now, synced(7, 1, 599%256, 0))
	r.expect(fmt.Sprintf("sync 7.1.87@%d", r.now))
}

func TestCancellation(t *testing.T) {
	r := onAir(t, start)
	all := [][]byte{synced(1, 1, 0, 1000), synced(1, 1, 1, 1000), synced(1, 2, 0, 1000), synced(2, 1, 0, 1000), synced(2, 2, 0, 1000)}
	r.aux(start, all...)
	r.aux(start+1, cancel(1, 1), cancel(2, 0xFFFF), cancel(3, 1))
	r.aux(start, append(all, synced(3, 1, 0, 1000))...)
	r.expectAfter(second, "sync 1.2.0@990000", "sync 3.1.0@990000")
	if got := r.Stats().Cancelled; got != 4 {
		t.Errorf("%d cancelled, want 4", got)
	}
}

func TestSynchronisedEventsAcrossWrapAndJumps(t *testing.T) {
	r := onAir(t, wrap-second)
	r.aux(r.now, synced(1, 1, 0, 2000))
	r.expectAfter(2*second, "sync 1.1.0@90000")

	r = onAir(t, 1000*second)
	r.aux(r.now, synced(1, 1, 0, 2000))
	r.play(second)
	r.jump(start)
	r.aux(r.now, synced(1, 2, 0, 100))
	r.expectAfter(9000, "sync 1.2.0@909000")
	r.expectAfter(second-9000-3600, "sync 1.1.0@90180000")

	r.aux(r.now, synced(1, 3, 0, 5000))
	r.jump(2000 * second)
	r.expect("sync 1.3.0@1436400")
}

func TestPendingSynchronisedEventsAreBounded(t *testing.T) {
	r := onAir(t, start)
	for i := range uint16(maxSyncEvents + 3) {
		r.aux(start, synced(1, i, 0, 30000))
	}
	r.aux(start, synced(2, 1, 0, 1000))
	if got := r.Stats(); got.Pending != maxSyncEvents || got.Dropped != 4 {
		t.Errorf("%+v", got)
	}
	r.expectAfter(second, "sync 2.1.0@990000")
}

func TestStructureCRCAndFormat(t *testing.T) {
	r := onAir(t, start)
	for _, payload := range [][]byte{
		hexOf("1f %x 00000000", synced(1, 1, 0, 0)),
		hexOf("8e %x", synced(1, 2, 0, 0)),
		hexOf("1e 8001ff 050100 %x", synced(1, 3, 0, 0)),
	} {
		r.Unit(auxPID, airtest.PES(start, payload))
	}
	r.Unit(auxPID, hexOf("000001bd 0010 8400 00 1e %x", synced(1, 4, 0, 0))) // no PTS
	r.expect("sync 1.3.0@900000", "sync 1.4.0@900000")
	if got := r.Stats(); got.CRCErrors != 1 || got.Malformed != 1 {
		t.Errorf("%+v", got)
	}
}

func TestTimelineReportsOnlyWhatExtrapolationMisses(t *testing.T) {
	r := onAir(t, wrap-second)
	send := func(descriptors ...[]byte) {
		r.aux(r.now+second, descriptors...)
		r.expect()
		r.play(second)
	}
	send(offset(2, running, 1, 500))
	send(direct(1, running, 4, 1<<32-30))
	r.expect("timeline 1=4294967266 true", "timeline 2=470 true")
	send(direct(1, running, 4, 0), offset(2, running, 1, 500))
	send(direct(1, paused, 4, 30))
	r.expect("timeline 1=30 false", "timeline 2=530 false")
	send(direct(1, paused, 4, 30), offset(2, running, 1, 500))
	send(direct(1, running, 4, 30))
	r.expect("timeline 1=30 true", "timeline 2=530 true")
	send(offset(2, running, 1, 1000))
	r.expect("timeline 2=1059 true")
	send(offset(2, paused, 1, 1000))
	r.expect("timeline 2=1089 false")
	send(direct(1, running, 4, 120), offset(2, paused, 1, 1000))
	send(direct(1, running|toggled, 4, 150))
	r.expect("timeline 1=150 true")
	r.jump(7000 * second)
	send(direct(1, running|toggled, 4, 181))
	send(direct(1, running|toggled, 4, 5))
	r.expect("timeline 1=5 true")
}

func TestAnnouncedDiscontinuityEndsExtrapolation(t *testing.T) {
	r := onAir(t, start)
	r.aux(start, hexOf("02 12 01 9c c3 00000064 00000005 00000096 02 abcd"))
	r.play(10 * second)
	got := r.Timelines()[0]
	if got.Ticks != 150 || *got.PreviousDiscontinuity != 5 || *got.NextDiscontinuity != 150 || got.Info != "abcd" {
		t.Errorf("%+v", got)
	}
}

func TestSnapshotWithMappingsAndLabels(t *testing.T) {
	r := onAir(t, start)
	r.aux(start, hexOf("01 03 1234 fc"), hexOf("04 12 ffff 41424344 17 fe00000001 fe00000002 85"))
	expectJSON(t, r.Timelines(), `[{"pid":544,"kind":"none","ticks":0,"running":false,"pts":0,"ticks_per_second":0,"mappings":[],
		"labels":[{"format":65535,"format_identifier":1094861636,"reference":"","time_base_indicator":2,
		"content_time":1,"metadata_time":2,"content_id":5}],"tva_ids":[{"id":4660,"running_status":4}]}]`)
	r.play(uint64(descriptorLife) + second)
	r.aux(r.now, direct(1, running, 3, 15235), offset(2, running, 1, 25), hexOf("03 04 09 81 00 01"),
		hexOf("04 09 0100 c7 02 6162 02 ff 09"), hexOf("04 07 0100 47 02 fe 02 ee"))
	r.play(second)
	expectJSON(t, r.Timelines(), `[{"pid":544,"kind":"direct","timeline_id":1,"ticks":15260,"running":true,"pts":3780000,
		"tick_format":3,"ticks_per_second":25,"timecode":"00:10:10:10",
		"mappings":[{"mapping_id":9,"time_bases":[{"time_base_id":0,"timeline_id":1}]}],
		"labels":[{"format":256,"reference":"6162","time_base_indicator":8,"mapping_id":9}],"tva_ids":[]},
		{"pid":544,"kind":"offset","timeline_id":2,"ticks":15285,"running":true,"pts":3780000,
		"tick_format":3,"ticks_per_second":25,"timecode":"00:10:11:10","direct_timeline_id":1,"offset_ticks":25,"mappings":[],
		"labels":[{"format":256,"reference":"","time_base_indicator":8,"timeline_id":2,"private":"ee"}],"tva_ids":[]}]`)
}

func expectJSON(t *testing.T, list []Timeline, want string) {
	t.Helper()
	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(want)); err != nil {
		t.Fatal(err)
	}
	if got, err := json.Marshal(list); err != nil || string(got) != compact.String() {
		t.Errorf("got  %s, %v\nwant %s", got, err, &compact)
	}
}

func TestUnclaimedStreamIsJudgedByItsPayload(t *testing.T) {
	r := newRig(t, Options{})
	const other = 0x221
	r.Follow(airtest.Service(si.PIDNull,
		&si.Stream{PID: auxPID, Type: si.StreamPES, Kind: si.KindUnknown},
		&si.Stream{PID: other, Type: si.StreamPES, Kind: si.KindUnknown}), 1)
	teletext := hexOf("10 02 2c e7 e4 0000000000 24 %072x", 0) // as a timeline descriptor, its lengths agree
	for range maxProbes {
		r.Unit(other, airtest.PES(start, teletext))
	}
	r.Unit(auxPID, airtest.PES(start, hexOf("1e %x", direct(1, running, 3, 7))))
	r.expect("timeline 1=7 true")
	if r.source.Open != 1 || r.Stats().Malformed != 0 {
		t.Errorf("%d filters, %+v", r.source.Open, r.Stats())
	}
}

func TestASpliceBetweenUnevenPCRsIsNoJumpOfTheTimeline(t *testing.T) {
	for ticks, want := range map[uint32][]string{1010: nil, 1500: {"timeline 1=1500 true"}} {
		r := onAir(t, start)
		r.aux(r.now, direct(1, running, auxdata.Milliseconds, 0))
		r.expect("timeline 1=0 true")
		r.play(second)
		r.jump(500 * second) // 10 ms after the last PCR, where 40 were usual
		r.aux(r.now, direct(1, running, auxdata.Milliseconds, ticks))
		r.expect(want...)
	}
}

// offsetUntil is an offset timeline with next_discontinuity_ticks.
func offsetUntil(id, directID byte, ticks, next uint32) []byte {
	return airtest.Descriptor(2, hexOf("%02x cc %02x %08x %08x 00", id, directID, ticks, next))
}

func TestAnOffsetTimelineStopsAtItsOwnDiscontinuity(t *testing.T) {
	for name, c := range map[string]struct{ first, next, want uint32 }{
		"ahead":              {100, 1150, 1150},
		"beyond the wrap":    {1<<32 - 1010, 40, 40},
		"already passed":     {100, 1000, 1200},
		"not reached so far": {100, 5000, 1200},
	} {
		r := onAir(t, start)
		r.aux(start, direct(1, running, 3, c.first), offsetUntil(2, 1, 1000, c.next))
		r.events = nil
		for seconds := range uint32(4) { // the direct timeline goes on alone
			r.play(second)
			r.aux(r.now, direct(1, running, 3, c.first+25*(seconds+1)))
		}
		r.expect()
		if got := r.Timelines(); got[0].Ticks != uint64(c.first+100) || got[1].Ticks != uint64(c.want) {
			t.Errorf("%s: %d and %d ticks", name, got[0].Ticks, got[1].Ticks)
		}
	}
}

func TestAnEventBeyondAnOffsetTimelinesDiscontinuityWaits(t *testing.T) {
	r := onAir(t, start)
	r.setObjects("a", []Object{{EventPID: eventPID, Names: map[uint16]string{0x8001: "ad"}, Timebase: &Timebase{auxPID, 2, true}}})
	r.aux(start, direct(1, running, 3, 100), offsetUntil(2, 1, 1000, 1150))
	r.Sections(eventPID, list(0x8000, 0, streamEvent(0x8001, 1175, "")))
	r.play(4 * second)
	r.expect("timeline 1=100 true", "timeline 2=1100 true")
	r.aux(r.now, offset(2, running|toggled, 1, 950))
	r.expect("timeline 2=1150 true")
	r.expectAfter(second, "event 8001ad=")
}

func TestATimelineLapsesWhenItsDescriptorsStop(t *testing.T) {
	const life = uint64(descriptorLife)
	r := onAir(t, start)
	r.aux(start, direct(1, running, 3, 0), offset(2, running, 1, 1000), offset(3, running, 1, 2000))
	r.expect("timeline 1=0 true", "timeline 2=1000 true", "timeline 3=2000 true")
	r.play(10 * second)
	r.aux(r.now, direct(1, running, 3, 250))
	r.play(10 * second)
	r.aux(r.now, offset(3, running, 1, 2000))
	r.expectAfter(life-20*second, "timeline 2=1750 false lapsed")
	r.expectAfter(10*second, "timeline 1=1000 false lapsed", "timeline 3=3000 false lapsed")
	r.play(life)
	r.aux(r.now, offset(3, running, 1, 2000))
	r.expect()
	if got := r.Timelines()[0]; got.Ticks != 1000 || got.Running || !got.Lapsed {
		t.Errorf("%+v", got)
	}
	r.aux(r.now, direct(1, paused, 3, 1000))
	r.expect("timeline 1=1000 false", "timeline 3=3000 false")
}

func TestLabelsAndTVAIDsRaiseEvents(t *testing.T) {
	tvaID := func(status byte) []byte { return hexOf("01 03 1234 %02x", 0xF8|status) }
	label := func(content, metadata uint32) []byte {
		return hexOf("04 10 0100 8f 02 6162 fe%08x fe%08x", content, metadata)
	}
	const labelJSON = `"label":{"format":256,"reference":"6162","time_base_indicator":1,`
	mapping := hexOf("03 04 09 81 00 01")
	r := onAir(t, start)
	r.aux(start+second, tvaID(1), label(10, 20), mapping)
	r.expect()
	r.play(second)
	r.expectJSON(`time_base_mapping {"pid":544,"pts":990000,"mapping":{"mapping_id":9,"time_bases":[{"time_base_id":0,"timeline_id":1}]}}`,
		`content_label {"pid":544,"pts":990000,`+labelJSON+`"content_time":10,"metadata_time":20}}`,
		`tva_id {"pid":544,"pts":990000,"tva_id":{"id":4660,"running_status":1}}`)
	r.aux(r.now, tvaID(1), label(15, 25), mapping)
	r.expect()
	r.play(second)
	r.aux(r.now, tvaID(4), label(15, 99))
	r.expectJSON(`content_label {"pid":544,"pts":1080000,`+labelJSON+`"content_time":15,"metadata_time":99}}`,
		`tva_id {"pid":544,"pts":1080000,"tva_id":{"id":4660,"running_status":4}}`)
	r.play(second)
	r.aux(r.now, tvaID(4))
	r.expectAfter(uint64(descriptorLife)-2*second, "time_base_mapping")
	r.expectAfter(second, "content_label")
	r.play(second)
	r.expectJSON(`tva_id {"pid":544,"pts":3870000,"tva_id":{"id":4660,"running_status":4},"removed":true}`)
}

func TestTVAIDsAreBounded(t *testing.T) {
	r := onAir(t, start)
	for range 2 {
		for id := range maxLabels + 3 {
			r.aux(start, hexOf("01 03 %04x fc", id))
		}
	}
	if len(r.events) != maxLabels || r.Stats().Dropped != 6 {
		t.Errorf("%d events, %+v", len(r.events), r.Stats())
	}
}
