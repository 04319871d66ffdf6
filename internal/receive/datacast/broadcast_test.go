package datacast

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/timeline"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/signalling"
	"example.com/stbd/internal/testkit/airtest"
)

const eventPID, auxPID = 0x406, 0x407

// broadcast is the head-end's idea of every profile, on a clock that wraps after a second.
type broadcast struct {
	multiplex headend.Multiplex
	payloads  map[uint16][]byte
	datagrams [][]byte
}

// broadcastEvents are those of a broadcast, as describe gives them.
var broadcastEvents = []string{"timeline 1 15260", "timeline 2 15360", "stream_event 1 6e6f77", "sync_event 5 45000", "stream_event 32769 6c61746572"}

func describe(event timeline.Event) string {
	switch e := event.(type) {
	case timeline.StreamEvent:
		return fmt.Sprintf("%s %d %s", e.Type(), e.EventID, e.Data)
	case timeline.SyncEvent:
		return fmt.Sprintf("%s %d %d", e.Type(), e.EventID, e.PTS)
	case timeline.Change:
		return fmt.Sprintf("%s %d %d", e.Type(), e.TimelineID, e.Ticks)
	}
	return ""
}

func newBroadcast(t *testing.T, encapsulation headend.MPE) broadcast {
	clock := headend.Clock((1<<33 - 90000) * 300)
	b, random := broadcast{payloads: map[uint16][]byte{}}, rand.NewChaCha8([32]byte{})
	var components []headend.Component
	add := func(c headend.Component, err error) {
		if err != nil {
			t.Fatal(err)
		}
		components = append(components, c)
	}
	for profile := uint16(si.BroadcastPipe); profile <= si.BroadcastSynchronisedStream; profile++ {
		pid := pipePID - 1 + profile
		b.payloads[pid] = make([]byte, 20_001)
		_, _ = random.Read(b.payloads[pid])
		add(headend.DataStream{Profile: profile, Tag: uint8(profile), Rate: 100_000, ClockStart: clock}.Component(pid, bytes.NewReader(b.payloads[pid])))
	}
	var datagrams []headend.Datagram
	for _, size := range []int{1, 1400, 9000} {
		b.datagrams = append(b.datagrams, airtest.UDP(group, b.payloads[pipePID][:size]))
		datagrams = append(datagrams, headend.IPDatagram(b.datagrams[len(datagrams)]))
	}
	encapsulation.Tag = 5
	add(encapsulation.Component(mpePID, headend.Each(datagrams...)), nil)
	add(headend.EventStream{Tag: 6, ClockStart: clock, Events: []headend.StreamEvent{
		{At: 700 * time.Millisecond, ID: 1, Data: []byte("now")}, {At: 2 * time.Second, ID: 0x8001, Data: []byte("later")},
	}}.Component(eventPID))
	add(headend.AuxiliaryStream{
		Tag: 7, ClockStart: clock, Events: []headend.SyncEvent{{At: 1500 * time.Millisecond, ID: 5}},
		Timelines: []headend.Timeline{{ID: 1, Format: headend.Ticks25, Ticks: 15260}, {ID: 2, OffsetOf: new(uint8(1)), Ticks: 100}},
	}.Component(auxPID))
	b.multiplex = headend.Multiplex{ClockStart: clock, Services: []headend.Service{{ID: 1, Components: components}}}
	return b
}

// render returns three seconds of the broadcast, and what its signalling says.
func (b broadcast) render(t *testing.T) ([]byte, *si.Multiplex) {
	stream, err := b.multiplex.For(3 * time.Second)
	if err != nil {
		t.Fatal(err)
	}
	source := demux.NewSoftware(nil)
	follower := signalling.Follow(source, loop.New(), signalling.Options{AllPMTs: true, Log: zap.NewNop()}, signalling.Callbacks{})
	defer follower.Close()
	source.Feed(stream)
	return stream, follower.Multiplex()
}

func TestHeadEndBroadcastIsCaptured(t *testing.T) {
	for name, encapsulation := range map[string]headend.MPE{
		"from the PMT": {}, "from the SDT alone": {LLCSNAP: true, Checksum: true, SectionPayload: 500},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBroadcast(t, encapsulation)
			for i := range b.multiplex.Services[0].Components {
				if c := &b.multiplex.Services[0].Components[i]; encapsulation.LLCSNAP {
					c.Descriptors = slices.DeleteFunc(c.Descriptors, func(d headend.Descriptor) bool { return d.Tag == si.TagDataBroadcastID })
				} else {
					c.Announcements = nil
				}
			}
			b.expectCaptured(t)
		})
	}
}

func (b broadcast) expectCaptured(t *testing.T) {
	stream, multiplex := b.render(t)
	r := newCaptureRig(t, Options{})
	var events []string
	follower := timeline.New(r.demux, nil, zap.NewNop(), timeline.Options{Capture: true}, func(e timeline.Event) { events = append(events, describe(e)) })
	r.Follow(multiplex, multiplex.ServiceIDs()...)
	follower.Follow(multiplex, multiplex.ServiceIDs()...)
	r.demux.Feed(stream)
	files, _ := r.files(t)
	follower.Finish()
	if diff := cmp.Diff(broadcastEvents, events); diff != "" {
		t.Error(diff)
	}
	for pid, want := range b.payloads {
		if got := files[fmt.Sprintf("%04x.bin", pid)]; got != string(want) {
			t.Errorf("PID %#x: %d bytes that are not the %d sent", pid, len(got), len(want))
		}
	}
	var datagrams [][]byte
	for records := []byte(files["0405.pcap"])[24:]; len(records) > 0; {
		end := 16 + binary.LittleEndian.Uint32(records[8:])
		datagrams, records = append(datagrams, records[16+14:end]), records[end:]
	}
	if !slices.EqualFunc(datagrams, b.datagrams, bytes.Equal) {
		t.Errorf("%d datagrams that are not the %d sent", len(datagrams), len(b.datagrams))
	}
}
