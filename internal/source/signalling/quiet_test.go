package signalling

import (
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/internal/format/si"
)

// broadcast repeats the tables five times a second.
func (r *rig) broadcast(duration time.Duration, tables ...table) {
	const interval = 200 * time.Millisecond
	for range duration / interval {
		r.send(tables...)
		time.Sleep(interval)
		synctest.Wait()
		r.loop.Drain()
	}
}

func TestQuietKeepsRepeatsOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Options{Quiet: true})
		tables := []table{pat(7, 1, 0x100), pmt(0x100, 1, video), sdt(7, 1, "A").part(0, 1), sdt(7, 2, "B").part(1, 1), eit("4d08 656e67 03 414243 00")}
		r.broadcast(9*time.Second, tables...)
		r.expect("1A:video 2B")
		if r.source.delivered != 4 {
			t.Errorf("%d sections were delivered, want each of four once", r.source.delivered)
		}

		tables[1] = pmt(0x100, 1, audio).version(1)
		r.send(tables...)
		r.expect("1A:audio 2B")

		tables[3] = sdt(7, 2, "C").part(1, 1)
		r.broadcast(11*time.Second, tables...)
		r.expect("1A:audio 2C")

		tables[1], tables[4] = pmt(0x100, 1, private).version(2), eit("6408 0002 21 00 656e67 00")
		r.broadcast(time.Second, tables...)
		r.expect("1A:async_stream 2C")
	})
}

func TestQuietSharesFewFilters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const services = 40
		r := newRig(t, Options{Quiet: true})
		multiplex := func(streams string, version uint8) []table {
			var pairs []uint16
			var tables []table
			for id := uint16(1); id <= services; id++ {
				pid := 0x100 + min(id, services-2) // the last three share a PID
				pairs = append(pairs, id, pid)
				tables = append(tables, pmt(pid, id, streams).version(version))
			}
			return append(tables, pat(7, pairs...), sdt(7, 1, "A"))
		}
		count := func(kind si.Kind) (n int) {
			for _, service := range r.Multiplex().Services {
				if service.HasPMT && service.Streams[0].Kind == kind {
					n++
				}
			}
			return n
		}
		r.Prefer(30)
		r.broadcast(2*time.Second, multiplex(video, 0)...)
		if !r.Settled() || count(si.KindVideo) != services {
			t.Errorf("after two seconds: %s", r.outline())
		}
		r.broadcast(3*time.Second, multiplex(video, 0)...)
		r.send(multiplex(audio, 1)...)
		if r.Multiplex().Service(30).Streams[0].Kind != si.KindAudio {
			t.Error("the preferred service's change was not seen at once")
		}
		r.broadcast(12*time.Second, multiplex(audio, 1)...)
		if count(si.KindAudio) != services || r.source.mostOpen > maxFilters {
			t.Errorf("with up to %d filters: %s", r.source.mostOpen, r.outline())
		}
	})
}

func TestQuietFindsAScanLinkageInAnyBouquet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Options{Quiet: true})
		plain, linked := raw(si.PIDSDT, si.TableBAT, 6, "f000 f000"), raw(si.PIDSDT, si.TableBAT, 7, "f00a 4a08 0002 0001 0000 0a 02 f000")
		r.broadcast(12*time.Second, plain, linked)
		if bats := r.Multiplex().BATs; len(bats) != 1 || len(bats[0].Descriptors.Linkages()) != 1 {
			t.Fatalf("got %+v", bats)
		}
		before, unlinked := r.source.delivered, raw(si.PIDSDT, si.TableBAT, 7, "f000 f000").version(1)
		r.broadcast(9*time.Minute, plain, unlinked)
		if r.source.delivered != before {
			t.Errorf("%d sections woke the box between two looks", r.source.delivered-before)
		}
		r.broadcast(2*time.Minute, plain, unlinked)
		if bats := r.Multiplex().BATs; len(bats[0].Descriptors) != 0 {
			t.Errorf("the linkage was taken back, and there is %+v", bats)
		}
	})
}
