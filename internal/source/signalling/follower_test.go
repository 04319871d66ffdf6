package signalling

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/headend"
)

func TestFollowsChanges(t *testing.T) {
	r := newRig(t, Options{})
	r.send(sdt(7, 9, "Extra"), pat(7, 2, 0x100, 1, 0x100), pmt(0x100, 1, video), pmt(0x100, 2, audio), pmt(0x100, 3, audio))
	r.expect("2:audio 1:video 9Extra")
	first := r.Multiplex()

	r.send(pmt(0x100, 1, video+audio))
	r.expect("2:audio 1:video:audio 9Extra")
	if len(first.Service(1).Streams) != 1 {
		t.Error("an earlier snapshot changed")
	}

	before := r.snapshots
	next := pmt(0x100, 1, private).version(2)
	next.Next = true
	r.send(pmt(0x100, 1, video+audio).version(1), next, raw(si.PIDSDT, 0x46, 8, "2222 ff 0005 fc 8000"))
	if r.snapshots != before {
		t.Error("a new version of the same content, a next table or another multiplex's SDT made a snapshot")
	}

	r.send(pat(7, 1, 0x101).version(1), pmt(0x100, 1, video))
	r.expect("1 9Extra")
	r.send(pmt(0x101, 1, audio))
	r.expect("1:audio 9Extra")

	r.send(pat(8, 1, 0x101).version(1))
	r.expect("1")
	r.send(pmt(0x101, 1, audio))
	r.expect("1:audio")
}

func TestSeveralSections(t *testing.T) {
	r := newRig(t, Options{})
	r.send(sdt(7, 2, "B").part(1, 1))
	r.expect("2B")
	r.send(sdt(7, 1, "A").part(0, 1))
	r.expect("1A 2B")
	r.send(sdt(7, 1, "C").part(0, 1).version(1))
	r.expect("1A 2B")
	r.send(sdt(7, 2, "D").part(1, 1).version(1))
	r.expect("1C 2D")
	for range 7 {
		r.send(sdt(7, 1, "E").part(0, 1).version(2))
	}
	r.expect("1E")
}

func TestRivalSDTs(t *testing.T) {
	r := newRig(t, Options{})
	for range 3 {
		r.send(sdt(7, 1, "A"), sdt(8, 1, "B"))
		r.expect("1A")
	}
	r.send(sdt(8, 1, "B"))
	r.expect("1B")
	r.send(pat(7, 1, 0x100), sdt(7, 1, "A"), sdt(8, 1, "B"), sdt(8, 1, "B"))
	r.expect("1A")
}

func TestAllPMTs(t *testing.T) {
	r := newRig(t, Options{AllPMTs: true})
	r.send(pmt(0x100, 1, video), pmt(0x101, 2, audio))
	r.feed(headend.Packetize(0x102, unhex("02 300d 0003 c1 00 00 ffff f000 00000000"))) // no CRC
	r.expect("1:video 2:audio")
	r.send(pat(7, 2, 0x101))
	r.expect("2:audio")
}

func eit(descriptor string) table {
	return raw(si.PIDEIT, si.TableEIT, 1, "0007 2222 00 4e 0001 c079124500 010000 800a"+descriptor)
}

func TestSettled(t *testing.T) {
	r := newRig(t, Options{})
	for i, step := range []struct {
		table
		settled, complete bool
	}{
		{pat(7, 1, 0x100, 2, 0x101), false, false},
		{pmt(0x100, 1, video), false, false},
		{pmt(0x101, 2, video), true, false},
		{pmt(0x100, 1, private), false, false},
		{sdt(7, 1, "A"), false, false},
		{eit("4d08 656e67 03 414243 00"), true, false},
		{raw(si.PIDNIT, si.TableNIT, 1, "f000 f000"), true, true},
	} {
		if r.send(step.table); r.Settled() != step.settled || r.Complete() != step.complete {
			t.Errorf("step %d: settled %v, complete %v", i, r.Settled(), r.Complete())
		}
	}
	r.send(eit("6408 0002 21 00 656e67 00"))
	r.expect("1A:async_stream 2:video")
}

func TestOtherTables(t *testing.T) {
	r := newRig(t, Options{})
	r.send(
		pat(7, 0, 0x20),
		raw(0x20, si.TableNIT, 1, "f003 40014e f000"),
		raw(si.PIDSDT, si.TableBAT, si.BouquetSSU, "f009 4a07 0007 2222 0009 09 f000"),
		raw(si.PIDCAT, si.TableCAT, 0xFFFF, "0904 0b00 e050"),
		raw(si.PIDTSDT, si.TableTSDT, 0xFFFF, "6703 445642"),
		raw(si.PIDPSIP, si.TableMGT, 0, "00 0001 0000 fffb e3 00000100 f000 f000"),
		raw(si.PIDPSIP, si.TableTVCT, 7, "00 01 004b 000000000000000000000000 f02801 04 00000000 0007 0003 0dc2 0009 fc00 fc00"),
	)
	r.expect("3K")
	m := r.Multiplex()
	if m.NetworkName != "N" || len(m.BATs) != 1 || len(m.CAT) != 1 || len(m.TSDT) != 1 || m.Systems != si.ATSC|si.DVB {
		t.Errorf("multiplex: %+v", m)
	}
}

var (
	tdt  = headend.Packetize(si.PIDTime, unhex("70 7005 c079 120000"))
	noon = time.Date(1993, 10, 13, 12, 0, 0, 0, time.UTC)
	stt  = raw(si.PIDPSIP, si.TableSTT, 0, "00 3b9aca00 0f 6000").packets()
)

func TestTime(t *testing.T) {
	for what, c := range map[string]struct {
		stream [][]byte
		want   time.Time
	}{
		"DVB":                  {[][]byte{sdt(7, 1, "A").packets(), tdt}, noon},
		"nothing but the time": {[][]byte{tdt, tdt}, noon},
		"Japan, time first":    {[][]byte{tdt, raw(si.PIDSDT, si.TableSDT, 7, "7fe0 ff").packets()}, noon.Add(-9 * time.Hour)},
		"Brazil":               {[][]byte{raw(si.PIDNIT, si.TableNIT, 1, "f004 fe020301 f000").packets(), sdt(7, 1, "TV Um").packets(), tdt}, noon.Add(3 * time.Hour)},
		"ATSC":                 {[][]byte{stt}, time.Date(2011, 9, 14, 1, 46, 25, 0, time.UTC)},
	} {
		r := newRig(t, Options{})
		for _, packets := range c.stream {
			r.feed(packets)
		}
		if len(r.times) != 1 || !r.times[0].Equal(c.want) {
			t.Errorf("%s: %v, want %v", what, r.times, c.want)
		}
	}
}

func TestResetAndClose(t *testing.T) {
	r := newRig(t, Options{})
	r.send(pat(7, 1, 0x100), pmt(0x100, 1, video))
	opened, snapshots := r.source.opened, r.snapshots
	r.Reset()
	r.expect("")
	if r.snapshots != snapshots+1 || r.source.opened != opened+r.source.open {
		t.Error("Reset did not report the empty multiplex, or did not reopen every filter")
	}
	r.send(pat(7, 1, 0x100), pmt(0x100, 1, video))
	r.expect("1:video")
	r.Close()
	r.Prefer(1)
	r.Reset()
	if r.source.open != 0 {
		t.Errorf("%d filters stay open", r.source.open)
	}
}

func TestRepeatsAllocateNothing(t *testing.T) {
	r := newRig(t, Options{})
	tot := unhex("73 701a c079124500 f00f 580d 425241 02 0000 c079000000 0000")
	tot = binary.BigEndian.AppendUint32(tot, wire.CRC(tot))
	cycle := slices.Concat(pat(7, 1, 0x100).packets(), pmt(0x100, 1, video).packets(), sdt(7, 1, "A").packets(),
		eit("4d08 656e67 03 414243 00").packets(), tdt, stt, headend.Packetize(si.PIDTime, tot))
	r.feed(cycle)
	before := r.source.delivered
	if allocations := testing.AllocsPerRun(19, func() { r.feed(cycle) }); allocations > 0 {
		t.Errorf("%v allocations a cycle", allocations)
	}
	if got := r.source.delivered - before; got != 20*7 {
		t.Errorf("%d sections were delivered", got)
	}
}

func TestFloodLeavesRoomForTheRest(t *testing.T) {
	r := newRig(t, Options{})
	const flood = 4000
	for service := range uint16(flood) {
		r.send(raw(si.PIDEIT, si.TableEIT, service, "0007 2222 00 4e"))
	}
	if held := len(r.store.progress); held >= flood {
		t.Errorf("all %d sub-tables are held", held)
	}
	r.send(pat(7, 1, 0x100), pmt(0x100, 1, video), sdt(7, 1, "A"))
	r.expect("1A:video")
}

// FuzzFollower reads its input as sections: a table, extension, version, section numbers and payload.
func FuzzFollower(f *testing.F) {
	f.Add(unhex("00 07 00 00 04 0001e100  01 01 00 00 09 fffff000 1be200f000  02 07 01 11 08 2222ff 0001fc8000"), true)
	kinds := []table{pat(0), pmt(0x100, 0, ""), sdt(0, 0, ""), eit(""), raw(si.PIDNIT, si.TableNIT, 0, ""),
		raw(si.PIDSDT, si.TableBAT, 0, ""), raw(si.PIDPSIP, si.TableTVCT, 0, ""), raw(si.PIDPSIP, si.TableSTT, 0, "")}
	f.Fuzz(func(t *testing.T, data []byte, quiet bool) {
		r := newRig(t, Options{Quiet: quiet})
		for len(data) >= 5 && len(data) >= 5+int(data[4]) {
			next := kinds[int(data[0])%len(kinds)].version(data[2]&0x1F).part(data[3]>>4, data[3]&0x0F)
			next.Extension, next.Payload, data = uint16(data[1]), data[5:5+int(data[4])], data[5+int(data[4]):]
			if r.send(next); quiet {
				r.watcher.advance()
			}
			r.Settled()
		}
		if r.Close(); r.source.open != 0 || quiet && r.source.mostOpen > maxFilters {
			t.Errorf("%d filters at once, and %d left open", r.source.mostOpen, r.source.open)
		}
	})
}

func BenchmarkRepeat(b *testing.B) {
	r := newRig(b, Options{})
	r.send(pat(7, 1, 0x100))
	packets := pmt(0x100, 1, video).packets()
	b.ReportAllocs()
	for b.Loop() {
		r.feed(packets)
	}
}

// BenchmarkChange changes one PMT in a multiplex of a hundred services.
func BenchmarkChange(b *testing.B) {
	r := newRig(b, Options{})
	var pairs []uint16
	for id := range uint16(100) {
		pairs = append(pairs, id+1, 0x100+id)
	}
	r.send(pat(7, pairs...))
	for id := range uint16(100) {
		r.send(pmt(0x100+id, id+1, video+audio+private))
	}
	versions := [][]byte{pmt(0x100, 1, video).packets(), pmt(0x100, 1, audio).packets()}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		r.feed(versions[i%2])
	}
}

func TestScramblingControl01IsClearOnlyInATSC(t *testing.T) {
	const registration = "06 e202 f006 0504 47413934" // GA94
	r := newRig(t, Options{})
	received := 0
	r.source.OpenSections(demux.Table(0x202, 0x80), func(uint16, []byte) { received++ })
	flagged := raw(0x202, 0x80, 1, "").packets()
	flagged[3] |= 0x40
	for version, step := range []struct {
		streams string
		want    int
	}{{private, 0}, {registration, 1}, {private, 1}} {
		r.send(pat(7, 1, 0x100), pmt(0x100, 1, step.streams).version(uint8(version)))
		r.feed(flagged)
		if received != step.want {
			t.Errorf("in %v, %d sections have come, want %d", r.Multiplex().Systems.Names(), received, step.want)
		}
	}
}
