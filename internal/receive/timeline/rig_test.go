package timeline

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/testkit/airtest"
)

const (
	eventPID, nptPID, auxPID = 0x203, 0x204, 0x220

	second = 90000
	start  = 10 * second
	wrap   = 1 << 33
)

var hexOf = airtest.Hex

// rig is a Follower on a stream that the test writes.
type rig struct {
	*airtest.Air
	*Follower
	t      testing.TB
	source *airtest.Counting
	tasks  *loop.Loop
	now    uint64
	events []Event
}

func service(pcrPID uint16) *si.Multiplex {
	return airtest.Service(pcrPID,
		&si.Stream{PID: eventPID, Type: si.StreamEvents, Kind: si.KindStreamEvents},
		&si.Stream{PID: nptPID, Type: si.StreamEvents, Kind: si.KindStreamEvents},
		&si.Stream{PID: auxPID, Type: si.StreamPES, Kind: si.KindAuxiliaryData})
}

func newRig(t testing.TB, options Options) *rig {
	r := &rig{t: t, source: &airtest.Counting{Software: demux.NewSoftware(nil)}, tasks: loop.New()}
	r.Air = airtest.New(r.source.Feed)
	r.Follower = New(r.source, r.tasks, zap.NewNop(), options, func(e Event) { r.events = append(r.events, e) })
	t.Cleanup(r.Close)
	return r
}

// onAir returns a rig whose events come out at once, on stream time alone.
func onAir(t testing.TB, at uint64) *rig {
	r := newRig(t, Options{})
	r.live = nil
	r.Follow(service(airtest.PCRPID), 1)
	r.now = at
	r.PCR(at)
	return r
}

// play sends a PCR every 40 ms for a time.
func (r *rig) play(ticks uint64) {
	for end := r.now + ticks; r.now < end; {
		r.now = min(r.now+3600, end)
		r.PCR(r.now)
	}
}

func (r *rig) jump(to uint64) {
	r.now = to
	r.Discontinuity(to)
}

// expect checks the events since it was last called.
func (r *rig) expect(want ...string) {
	r.t.Helper()
	var got []string
	for _, event := range r.events {
		switch e := event.(type) {
		case StreamEvent:
			got = append(got, fmt.Sprintf("event %x%s=%s", e.EventID, e.Name, e.Data))
		case SyncEvent:
			got = append(got, fmt.Sprintf("sync %d.%d.%d%s@%d", e.Context, e.EventID, e.Instance, e.Name, e.PTS))
		case Change:
			line := fmt.Sprintf("timeline %d=%d %t", e.TimelineID, e.Ticks, e.Running)
			if e.Lapsed {
				line += " lapsed"
			}
			got = append(got, line)
		default:
			got = append(got, e.Type())
		}
	}
	if r.events = nil; !slices.Equal(got, want) {
		r.t.Fatalf("at %d got %q, want %q", r.now, got, want)
	}
}

// expectJSON is expect for all of the events' fields.
func (r *rig) expectJSON(want ...string) {
	r.t.Helper()
	var got []string
	for _, event := range r.events {
		fields, err := json.Marshal(event)
		if err != nil {
			r.t.Fatal(err)
		}
		got = append(got, event.Type()+" "+string(fields))
	}
	r.events = nil
	if !slices.Equal(got, want) {
		r.t.Fatalf("at %d got %s, want %s", r.now, got, want)
	}
}

// expectAfter checks that the events come after exactly this long.
func (r *rig) expectAfter(ticks uint64, want ...string) {
	r.t.Helper()
	r.play(ticks - 1)
	r.expect()
	r.play(1)
	r.expect(want...)
}

func list(extension uint16, version byte, descriptors ...[]byte) []byte {
	return airtest.Section(0x3D, hexOf("%04x %02x 00 00", extension, 0xC1|version<<1), slices.Concat(descriptors...))
}

func streamEvent(id uint16, npt uint64, data string) []byte {
	return airtest.Descriptor(0x1A, hexOf("%04x %016x %s", id, 0xFFFFFFFE<<32|npt, data))
}

// reference has the discontinuity indicator as the top bit of id.
func reference(id byte, stc, npt uint64, numerator int16, denominator uint16) []byte {
	return airtest.Descriptor(0x17, hexOf("%02x %010x %016x %04x %04x",
		id, 0xFE<<32|stc%wrap, 0xFFFFFFFE<<32|npt, uint16(numerator), denominator))
}

func (r *rig) aux(pts uint64, descriptors ...[]byte) {
	r.Unit(auxPID, airtest.PES(pts, airtest.WithCRC(append([]byte{0x1F}, slices.Concat(descriptors...)...))))
}

// Flags of a broadcast timeline descriptor.
const running, paused, toggled = 0x84, 0x83, 0x20

func direct(id, flags byte, format auxdata.TickFormat, ticks uint32) []byte {
	return airtest.Descriptor(2, hexOf("%02x %02x %02x %08x 00", id, flags, 0xC0|byte(format), ticks))
}

func offset(id, flags, directID byte, ticks uint32) []byte {
	return airtest.Descriptor(2, hexOf("%02x %02x %02x %08x 00", id, flags|0x40, directID, ticks))
}

func synced(context byte, id uint16, instance byte, milliseconds int16) []byte {
	return airtest.Descriptor(5, hexOf("%02x %04x %02x d0 %04x 02 ff00", context, id, instance, uint16(milliseconds)))
}

func cancel(context byte, id uint16) []byte {
	return airtest.Descriptor(6, hexOf("%02x %04x", context, id))
}
