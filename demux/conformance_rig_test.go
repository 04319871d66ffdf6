package demux

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/stbd/internal/format/wire"
)

// rig is a running Source, and the air that it receives.
type rig struct {
	*testing.T
	source   Source
	transmit func(stream []byte)
	tasks    chan func()
	counters map[uint16]byte
}

// rigPatience is long because an emulated machine is slow.
const rigPatience = time.Minute

func startRig(t *testing.T, source Source, transmit func([]byte)) *rig {
	r := &rig{T: t, source: source, transmit: transmit, tasks: make(chan func()), counters: map[uint16]byte{}}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- source.Run(ctx, r.tasks) }()
	t.Cleanup(func() {
		cancel()
		if err := <-ended; err != ctx.Err() { //nolint:errorlint // It must be the cause itself.
			t.Errorf("Run returned %v", err)
		}
	})
	return r
}

// do runs task in Run, and returns once its changes have reached the device.
func (r *rig) do(task func()) {
	r.tasks <- task
	r.tasks <- func() {}
}

func (r *rig) until(what string, done func() bool) {
	r.Helper()
	for deadline, ok := time.Now().Add(rigPatience), false; ; time.Sleep(5 * time.Millisecond) {
		if r.do(func() { ok = done() }); ok {
			return
		}
		if time.Now().After(deadline) {
			r.Fatalf("waited in vain for %s", what)
		}
	}
}

// exhaust delivers what is still buffered, so that a test sees any surplus.
func (r *rig) exhaust() {
	if k, ok := r.source.(*Kernel); ok {
		r.do(func() { k.drainFor(plan{}) })
	}
}

func (r *rig) stats() (stats Stats) {
	r.exhaust()
	r.do(func() { stats = r.source.Stats() })
	return stats
}

// inbox gathers deliveries. Only Run's goroutine touches it.
type inbox struct {
	items  [][]byte
	filter Filter
}

func (in *inbox) section(_ uint16, section []byte) { in.items = append(in.items, bytes.Clone(section)) }

// flagged stores data behind a byte that tells of a gap.
func (in *inbox) flagged(data []byte, gap bool) { in.items = append(in.items, withGap(data, gap)) }

func withGap(data []byte, gap bool) []byte { return fmt.Appendf(nil, "%t %s", gap, data) }

func (r *rig) listen(filter SectionFilter) *inbox {
	in := new(inbox)
	r.do(func() { in.filter = r.source.OpenSections(filter, in.section) })
	return in
}

func (r *rig) listenPackets(pid uint16) *inbox {
	in := new(inbox)
	r.do(func() { in.filter = r.source.OpenPackets(pid, func(p Packet, gap bool) { in.flagged(p, gap) }) })
	return in
}

// expect takes exactly these deliveries from the inbox.
func (r *rig) expect(in *inbox, want ...[]byte) {
	r.Helper()
	r.until(fmt.Sprint(len(want), " deliveries"), func() bool { return len(in.items) >= len(want) })
	r.exhaust()
	var got [][]byte
	r.do(func() { got, in.items = in.items, nil })
	if !slices.EqualFunc(got, want, bytes.Equal) {
		r.Fatalf("got %.14x\nwant %.14x", got, want)
	}
}

// packets cuts a unit into packets, with 0xFF after its end.
func (r *rig) packets(pid uint16, unit []byte) [][]byte {
	var packets [][]byte
	for payload := range slices.Chunk(unit, PacketSize-4) {
		packet := bytes.Repeat([]byte{0xFF}, PacketSize)
		copy(packet, []byte{syncByte, byte(pid >> 8), byte(pid), 0x10 | r.counters[pid]&0x0F})
		copy(packet[4:], payload)
		r.counters[pid]++
		packets = append(packets, packet)
	}
	packets[0][1] |= 0x40
	return packets
}

func (r *rig) sectionPackets(pid uint16, sections ...[]byte) [][]byte {
	var packets [][]byte
	for _, section := range sections {
		packets = append(packets, r.packets(pid, append([]byte{0}, section...))...)
	}
	return packets
}

func (r *rig) send(packets ...[]byte) { r.transmit(slices.Concat(packets...)) }

func (r *rig) sendSections(pid uint16, sections ...[]byte) {
	r.send(r.sectionPackets(pid, sections...)...)
}

// airSection lays out a long-form section of the given whole size.
func airSection(table byte, extension uint16, version byte, size int) []byte {
	section := []byte{table, 0xB0 | byte((size-3)>>8), byte(size - 3), byte(extension >> 8), byte(extension), 0xC1 | version<<1, 0, 0}
	for len(section) < size-4 {
		section = append(section, byte(len(section)))
	}
	return binary.BigEndian.AppendUint32(section, wire.CRC(section))
}

func airPES(size int) []byte {
	return append([]byte{0, 0, 1, 0xBF, byte((size - 6) >> 8), byte(size - 6)}, bytes.Repeat([]byte{byte(size)}, size-6)...)
}
