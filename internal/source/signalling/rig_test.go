package signalling

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/source/loop"
)

// rig is a Follower on the software demux, with its filters and deliveries counted.
type rig struct {
	*Follower
	t      testing.TB
	source *countingSource
	loop   *loop.Loop

	snapshots int
	times     []time.Time
}

type countingSource struct {
	*demux.Software
	open, mostOpen, opened, delivered int
}

type countedFilter struct {
	demux.Filter
	source *countingSource
}

func (s *countingSource) OpenSections(filter demux.SectionFilter, handle func(uint16, []byte)) demux.Filter {
	s.open++
	s.opened++
	s.mostOpen = max(s.mostOpen, s.open)
	return countedFilter{s.Software.OpenSections(filter, func(pid uint16, section []byte) {
		s.delivered++
		handle(pid, section)
	}), s}
}

func (f countedFilter) Close() {
	f.source.open--
	f.Filter.Close()
}

func newRig(t testing.TB, options Options) *rig {
	r := &rig{t: t, source: &countingSource{Software: demux.NewSoftware(nil)}, loop: loop.New(), times: make([]time.Time, 0, 256)}
	r.Follower = Follow(r.source, r.loop, options, Callbacks{
		Multiplex: func(*si.Multiplex) { r.snapshots++ },
		Time:      func(now time.Time) { r.times = append(r.times, now) },
	})
	t.Cleanup(r.Close)
	return r
}

// table is a section and its PID.
type table struct {
	pid uint16
	si.Section
}

func (t table) version(version uint8) table {
	t.Version = version
	return t
}

func (t table) part(number, last uint8) table {
	t.Number, t.Last = number, last
	return t
}

func (t table) packets() []byte {
	section, err := t.Encode()
	if err != nil {
		panic(err)
	}
	return headend.Packetize(t.pid, section)
}

func unhex(digits string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func raw(pid uint16, tableID uint8, extension uint16, payload string) table {
	return table{pid, si.Section{TableID: tableID, Extension: extension, Payload: unhex(payload)}}
}

// pat takes pairs of a service and its PMT's PID.
func pat(transportStreamID uint16, pairs ...uint16) table {
	var payload string
	for _, field := range pairs {
		payload += fmt.Sprintf("%04x", field)
	}
	return raw(si.PIDPAT, si.TablePAT, transportStreamID, payload)
}

func pmt(pid, service uint16, streams string) table {
	return raw(pid, si.TablePMT, service, "ffff f000"+streams)
}

func sdt(transportStreamID, service uint16, name string) table {
	return raw(si.PIDSDT, si.TableSDT, transportStreamID,
		fmt.Sprintf("2222 ff %04x fc 80%02x 48%02x 01 00 %02x %x", service, len(name)+5, len(name)+3, len(name), name))
}

const (
	video   = "1b e200 f000"
	audio   = "0f e201 f000"
	private = "06 e202 f003 520121"
)

func (r *rig) send(tables ...table) {
	for _, t := range tables {
		r.feed(t.packets())
	}
}

func (r *rig) feed(packets []byte) {
	r.source.Feed(packets)
	r.source.Flush()
}

// outline gives each service as its id, name and kinds.
func (r *rig) outline() string {
	var services []string
	for _, service := range r.Multiplex().Services {
		text := fmt.Sprint(service.ID, service.Name)
		for _, stream := range service.Streams {
			text += ":" + string(stream.Kind)
		}
		services = append(services, text)
	}
	return strings.Join(services, " ")
}

func (r *rig) expect(outline string) {
	r.t.Helper()
	if got := r.outline(); got != outline {
		r.t.Errorf("services are %q, want %q", got, outline)
	}
}
