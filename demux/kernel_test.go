package demux

import (
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

func TestConformanceOfKernelOnAFakeDevice(t *testing.T) {
	for name, adapter := range map[string]fakeAdapter{
		"unlimited": {}, "4 files": {files: 4}, "1 file": {files: 1}, "2 section filters": {sections: 2},
		"4 of everything": {files: 4, sections: 4, feeds: 4}, "split reads": {splitReads: true},
	} {
		t.Run(name, func(t *testing.T) {
			conform(t, func(t *testing.T) *rig {
				r, _, _ := adapter.start(t, KernelOptions{})
				return r
			})
		})
	}
}

func TestKernelBehaviourOnAFakeDevice(t *testing.T) {
	behave(t, func(t *testing.T, options KernelOptions) (*rig, *Kernel) {
		r, k, _ := fakeAdapter{}.start(t, options)
		return r, k
	})
}

// behave runs what only a Kernel does. The test machine runs it on the real kernel too.
func behave(t *testing.T, start func(*testing.T, KernelOptions) (*rig, *Kernel)) {
	t.Run("idle carousel", func(t *testing.T) { behaveIdle(start(t, KernelOptions{Filters: 4})) })
	t.Run("budget", func(t *testing.T) { behaveBudget(start(t, KernelOptions{Filters: 2})) })
	t.Run("overflow", func(t *testing.T) { behaveOverflow(start(t, KernelOptions{BufferSize: 8192})) })
	t.Run("weak signal", func(t *testing.T) { behaveWeakSignal(start(t, KernelOptions{})) })
	t.Run("reopen", func(t *testing.T) { behaveReopen(start(t, KernelOptions{})) })
}

func (r *rig) status(k *Kernel) (status KernelStatus) {
	r.do(func() { status = k.Status() })
	return status
}

func (r *rig) expectUse(k *Kernel, sectionFilters, softwarePIDs int) {
	r.Helper()
	if got := r.status(k); got.SectionFilters != sectionFilters || got.SoftwarePIDs != softwarePIDs || got.Waiting > 0 {
		r.Fatalf("got %+v, want %d section filters and %d PIDs in software", got, sectionFilters, softwarePIDs)
	}
}

func behaveIdle(r *rig, k *Kernel) {
	blocks, dii := r.listen(Table(0x200, 0x3C)), r.listen(Table(0x200, 0x3B).Extension(2).OtherVersion(3))
	for pid := range uint16(6) {
		r.listen(Table(pid, 0x02))
	}
	r.do(blocks.filter.Close)
	r.do(k.Reopen)
	block := airSection(0x3C, 1, 0, 4000)
	r.sendSections(0x200, airSection(0x3B, 2, 3, 100), block, block)
	if stats, status := r.stats(), r.status(k); stats.Sections+stats.Packets+status.Reads != 0 {
		r.Errorf("an unchanged carousel reached the process: %+v, %+v", stats, status)
	}
	r.sendSections(0x200, block, airSection(0x3B, 2, 4, 100))
	r.expect(dii, airSection(0x3B, 2, 4, 100))
	if stats, status := r.stats(), r.status(k); stats.Sections != 1 || status.Reads != 1 {
		r.Errorf("a new version must cost one read: %+v, %+v", stats, status)
	}
}

func behaveBudget(r *rig, k *Kernel) {
	steady := r.listen(Table(0x10, 0x40))
	r.listen(Table(0x10, 0x41))
	r.expectUse(k, 2, 0)
	second := r.listen(Table(0x11, 0x42))
	r.expectUse(k, 2, 0)

	// What is buffered when a PID moves, either way, arrives once.
	var third Filter
	for _, move := range []func(){
		func() { third = k.OpenSections(Table(0x12, 0x4E), func(uint16, []byte) {}) },
		func() { third.Close() },
	} {
		section := airSection(0x40, 1, 0, 300)
		r.do(func() {
			r.sendSections(0x10, section)
			move()
		})
		r.expect(steady, section)
	}
	r.expectUse(k, 2, 0)
	r.do(second.filter.Close)
	r.listenPackets(0x400)
	r.expectUse(k, 1, 1)
}

// startPackets returns an inbox that has had a packet, so that a gap can follow.
func (r *rig) startPackets(pid uint16) *inbox {
	in, first := r.listenPackets(pid), r.packets(pid, airPES(20))[0]
	r.send(first)
	r.expect(in, withGap(first, false))
	return in
}

// overflow runs a section filter and the packet filter over, while Run is held up.
func overflow(r *rig, k *Kernel) (sections, packets *inbox) {
	sections, packets = r.listen(Table(0x1000, 0x3C)), r.startPackets(0x1001)
	r.do(func() {
		for range k.options.BufferSize/4000 + 2 {
			r.sendSections(0x1000, airSection(0x3C, 1, 0, 4000))
			r.sendSections(0x1001, airSection(0x3C, 1, 0, 4000))
		}
	})
	r.until("an overflow", func() bool { return k.Stats().Overflows > 0 })
	r.exhaust()
	return sections, packets
}

func behaveOverflow(r *rig, k *Kernel) {
	sections, packets := overflow(r, k)
	if stats := r.stats(); stats.Overflows != 2 {
		r.Errorf("counted %d overflows, want 2", stats.Overflows)
	}
	// This fits only because the buffer has grown.
	block, next := airSection(0x3C, 2, 0, 4000), r.packets(0x1001, airPES(200))
	r.do(func() { r.sendSections(0x1000, block, block, block) })
	r.expect(sections, block, block, block)
	r.send(next...)
	r.expect(packets, withGap(next[0], true), withGap(next[1], false))
}

func behaveReopen(r *rig, k *Kernel) {
	sections, packets := r.listen(Table(0, 0)), r.startPackets(0x400)
	r.do(func() {
		r.sendSections(0, airSection(0, 1, 0, 20))
		r.send(r.packets(0x400, airPES(20))...)
		k.Reopen()
	})
	pat, packet := airSection(0, 2, 0, 20), r.packets(0x400, airPES(30))[0]
	r.sendSections(0, pat)
	r.send(packet)
	r.expect(sections, pat)
	r.expect(packets, withGap(packet, true))
}

func TestKernelOutlastsFaults(t *testing.T) {
	for fault, state := range map[error]string{
		syscall.ENODEV: "no device", syscall.ENOENT: "no device", syscall.EMFILE: "busy",
		syscall.EACCES: "no permission", syscall.EIO: "failed",
	} {
		synctest.Test(t, func(t *testing.T) {
			var states []string
			r, k, adapter := fakeAdapter{}.start(t, KernelOptions{OnState: func(s KernelStatus) { states = append(states, s.State) }})
			in := r.listen(Table(0, 0))
			adapter.setFault(fault)
			time.Sleep(time.Hour)
			if status := r.status(k); status != (KernelStatus{State: state, Error: fault.Error(), Waiting: 1}) {
				t.Errorf("%v: %+v", fault, status)
			}
			adapter.setFault(nil)
			time.Sleep(lastRetry + time.Millisecond)
			r.expectUse(k, 1, 0)
			r.sendSections(0, airSection(0, 1, 0, 20))
			r.expect(in, airSection(0, 1, 0, 20))
			if !slices.Equal(states, []string{state, "ok"}) {
				t.Errorf("%v: reported %q", fault, states)
			}
		})
	}
}

func TestKernelTakesFiltersThatAnotherProgramFrees(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, k, adapter := fakeAdapter{files: 5}.start(t, KernelOptions{})
		player, _ := adapter.openFilter()
		for pid := range uint16(5) {
			r.listen(Table(pid, 0x02))
		}
		time.Sleep(time.Minute + time.Second)
		r.expectUse(k, 2, 3)
		player.Close()
		time.Sleep(checksPerRelearn * checkInterval)
		r.expectUse(k, 5, 0)
	})
}

func TestKernelServesWhatItCanWithoutTheWholeStream(t *testing.T) {
	r, k, _ := fakeAdapter{feeds: 2, noWholeStream: true}.start(t, KernelOptions{})
	pat := r.listen(Table(0, 0))
	for _, pid := range []uint16{1, 2, AllPIDs} {
		r.listen(Table(pid, 0x02))
	}
	r.sendSections(0, airSection(0, 1, 0, 20))
	r.expect(pat, airSection(0, 1, 0, 20))
	if status := r.status(k); status.Waiting != 2 || status.State != "ok" {
		t.Errorf("%+v", status)
	}
}

func TestSharedMatchPassesAllThatItsPartsDo(t *testing.T) {
	few := rapid.SampledFrom([]byte{0, 1, 2, 3})
	rapid.Check(t, func(t *rapid.T) {
		filters, list := make([]SectionFilter, 3), []match(nil)
		for i := range filters {
			for at := range 2 {
				f := &filters[i]
				f.Value[at], f.Mask[at], f.Negate[at] = few.Draw(t, "value"), few.Draw(t, "mask"), few.Draw(t, "negate")
			}
			list = include(list, matchOf(&filters[i]))
		}
		for _, list := range [][]match{list, share(list), share(share(list))} {
			for _, f := range filters {
				m := list[slices.IndexFunc(list, func(m match) bool { return m.covers(matchOf(&f)) })]
				shared := SectionFilter{Value: m.value, Mask: m.mask, Negate: m.negate}
				for bits := range byte(16) {
					if head := []byte{bits >> 2, 0, 0, bits & 3}; f.accepts(0, head) && !shared.accepts(0, head) {
						t.Fatalf("%+v drops % x, which %+v wants", m, head, f)
					}
				}
			}
		}
	})
}
