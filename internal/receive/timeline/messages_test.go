package timeline

import (
	"testing"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/testkit/airtest"
)

// message is a general_event_descriptor of type 1.
func message(group uint16, timeMode byte, time uint64, id uint16, data string) []byte {
	return airtest.Descriptor(0x40, hexOf("%03xf %02x %010x 01 %04x %s", group, timeMode, time, id, data))
}

func immediate(group, id uint16, data string) []byte { return message(group, 0, 1<<40-1, id, data) }

func atNPT(group uint16, npt uint64, id uint16, data string) []byte {
	return message(group, 2, 0xFE<<32|npt, id, data)
}

func onAirIn(t testing.TB, systems si.Systems) *rig {
	r := onAir(t, start)
	multiplex := service(airtest.PCRPID)
	multiplex.Systems = systems
	r.Follow(multiplex, 1)
	return r
}

func TestImmediateEventMessagesFireOnce(t *testing.T) {
	r := onAirIn(t, si.ISDB)
	first := list(0xF001, 0, immediate(1, 0x0100, "aa"))
	r.Sections(eventPID, first, first)
	r.expectJSON(`stream_event {"pid":515,"event_id":256,"data":"aa","data_event_id":15,"group_id":1,"message_type":1}`)
	r.Sections(eventPID, list(0xF001, 1, immediate(1, 0x0100, "aa"), immediate(1, 0x0200, "bb")))
	r.expect("event 200=bb")
	r.Sections(eventPID, list(0xF001, 2, immediate(1, 0x0101, "aa"), immediate(1, 0x0200, "bb")))
	r.expect("event 101=aa")

	laterSection := airtest.Section(0x3D, hexOf("f001 c5 01 01"), immediate(1, 0x0300, "cc"))
	notCurrent := airtest.Section(0x3D, hexOf("f001 c6 00 00"), immediate(1, 0x0400, "dd"))
	r.Sections(eventPID, laterSection, notCurrent, laterSection)
	r.expect("event 300=cc")
}

func TestEventMessagesOnNPT(t *testing.T) {
	for _, systems := range []si.Systems{si.ISDB, 0} {
		r := onAirIn(t, systems)
		r.Sections(nptPID, list(0xFFFF, 0, reference(0, start, 10*second, 1, 1)))
		messages := list(0x3000, 0, atNPT(0, 12*second, 0x0100, "aa"), atNPT(0, second, 0x0200, "bb"), atNPT(0, 13*second, 0x0300, "cc"))
		r.Sections(eventPID, messages, list(0xF001, 0, atNPT(1, 14*second, 0x0100, "dd")))
		r.expectJSON(`stream_event {"pid":515,"event_id":512,"npt":90000,"data":"bb","data_event_id":3,"group_id":0,"message_type":1}`)
		r.expectAfter(2*second, "event 100=aa")
		r.Sections(eventPID, messages, list(0x3000, 1, atNPT(0, 12*second, 0x0100, "aa"), atNPT(0, 15*second, 0x0301, "ee")))
		r.expectAfter(2*second, "event 100=dd")
		r.expectAfter(second, "event 301=ee")
	}
}

func TestADataEventIDComesRoundAgain(t *testing.T) {
	r := onAirIn(t, si.ISDB)
	r.Sections(eventPID, list(0xFFFF, 0, reference(0, start, second, 1, 1)))
	section := func(dataEvent uint16) []byte {
		return list(dataEvent%15<<12, 0, immediate(0, 0x0100, ""), atNPT(0, 0, 0x0200, ""))
	}
	r.Sections(eventPID, section(0))
	for dataEvent := range uint16(40) {
		r.expect("event 100=", "event 200=")
		r.Sections(eventPID, section(dataEvent+1), section(dataEvent), section(dataEvent+1))
	}
}

func TestEventMessagesThatAreSkipped(t *testing.T) {
	for name, c := range map[string]struct {
		systems si.Systems
		section []byte
		want    string
	}{
		"by the time of day": {si.ISDB, list(0xF001, 0, message(1, 1, 0xC079124500, 1, "")), "event messages that are timed neither at once nor by NPT"},
		"cut short":          {si.ISDB, list(0xF001, 0, hexOf("40 04 001f 00 ff")), "malformed events and timelines"},
		"private in DVB":     {si.DVB, list(0x0002, 0, immediate(1, 1, "")), "stream descriptors of an unknown kind"},
	} {
		r := onAirIn(t, c.systems)
		r.Sections(eventPID, c.section)
		r.expect()
		if got := r.Skipped(); len(got) != 1 || got[0].Reason != c.want {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestISDBAlsoHasStreamEvents(t *testing.T) {
	r := onAirIn(t, si.ISDB)
	r.Sections(eventPID, list(1, 0, streamEvent(1, 0, "aa")), list(0x4000, 0, reference(0, start, 0, 1, 1)),
		list(0x8000, 0, streamEvent(0x8001, second, "bb")))
	r.expect("event 1=aa")
	r.expectAfter(second, "event 8001=bb")
}

func TestSectionsOfEventMessagesAreBounded(t *testing.T) {
	r := onAirIn(t, si.ISDB)
	for group := range uint16(maxMessageSections + 5) {
		r.Sections(eventPID, list(group, 0, immediate(group, 1, "")))
	}
	if len(r.events) != maxMessageSections+5 || len(r.messages.values) != maxMessageSections {
		t.Errorf("%d events, %d sections remembered", len(r.events), len(r.messages.values))
	}
}

func FuzzEventMessages(f *testing.F) {
	f.Add(uint16(0xF001), immediate(1, 0x0100, "aa"), atNPT(1, second, 0x0200, ""))
	f.Add(uint16(0xFFFF), reference(0, start, 0, 1, 1), message(0xFFF, 3, 5, 1, "00"))
	f.Fuzz(func(t *testing.T, extension uint16, first, second []byte) {
		if len(first)+len(second) > 4000 {
			return
		}
		r := onAirIn(t, si.ISDB)
		r.Sections(nptPID, list(0xFFFF, 0, reference(0, start, 0, 1, 1)))
		r.Sections(eventPID, list(extension, 0, first), list(extension, 1, first, second))
		r.play(start)
		r.events = nil
		r.Sections(eventPID, list(extension, 1, first, second))
		for _, event := range r.events {
			if e := event.(StreamEvent); e.Message != nil && e.NPT == nil {
				t.Errorf("a repeat fired %+v", e)
			}
		}
	})
}
