package demux

import (
	"bytes"
	"os"
	"slices"
	"sync"
	"syscall"
	"testing"

	"example.com/stbd/dvbapi"
)

// fakeAdapter stands for a demux device with the limits and faults that the
// test machine's cannot show. A limit of zero is none.
type fakeAdapter struct {
	files, sections, feeds int
	noWholeStream          bool
	splitReads             bool
	alwaysReady            bool   // poll says so even with nothing to read
	decoded                uint16 // the player has this PID, and no packet filter gets it
	wholeStreamBusy        bool
	opens, waits           int

	t        *testing.T
	wake     *sync.Cond
	fault    error
	open     []*fakeFilter
	inFlight map[uint16][]byte
}

type fakeFilter struct {
	adapter *fakeAdapter
	section *SectionFilter
	pids    []uint16
	size    int
	queue   [][]byte
	err     error
	closed  bool
}

func (a fakeAdapter) start(t *testing.T, options KernelOptions) (*rig, *Kernel, *fakeAdapter) {
	a.t, a.wake, a.inFlight = t, sync.NewCond(new(sync.Mutex)), map[uint16][]byte{}
	t.Cleanup(func() {
		if len(a.open) > 0 {
			t.Errorf("%d filters outlived Run", len(a.open))
		}
	})
	k := NewKernel("", options)
	k.open = func() (device, error) { return a.openFilter() }
	return startRig(t, k, a.transmit), k, &a
}

func (a *fakeAdapter) locked(change func() error) error {
	a.wake.L.Lock()
	defer a.wake.L.Unlock()
	defer a.wake.Broadcast()
	return change()
}

func (a *fakeAdapter) setFault(fault error) {
	_ = a.locked(func() error { a.fault = fault; return nil })
}

func (a *fakeAdapter) openFilter() (*fakeFilter, error) {
	f := &fakeFilter{adapter: a, size: 8192}
	return f, a.locked(func() error {
		if a.fault != nil {
			return a.fault
		}
		if a.files > 0 && len(a.open) == a.files {
			return syscall.EMFILE
		}
		a.open = append(a.open, f)
		a.opens++
		return nil
	})
}

func (a *fakeAdapter) full(forSections bool) bool {
	var u usage
	for _, f := range a.open {
		if u.pids += len(f.pids); f.section != nil {
			u.sections++
		}
	}
	return a.feeds > 0 && u.feeds() >= a.feeds || forSections && a.sections > 0 && u.sections >= a.sections
}

func (a *fakeAdapter) transmit(stream []byte) {
	_ = a.locked(func() error {
		for packet := range slices.Chunk(Packet(stream), PacketSize) {
			for _, f := range a.open {
				if slices.Contains(f.pids, packet.PID()) || slices.Contains(f.pids, AllPIDs) {
					f.push(packet)
				}
			}
			a.assemble(packet.PID(), packet)
		}
		return nil
	})
}

// assemble knows only what the rig sends: a pointer field is always zero.
func (a *fakeAdapter) assemble(pid uint16, packet Packet) {
	data := a.inFlight[pid]
	if packet.UnitStart() {
		data = bytes.Clone(packet.Payload()[1:])
	} else if data != nil {
		data = append(data, packet.Payload()...)
	}
	for ; len(data) >= 3 && sectionSize(data) <= min(len(data), maxSectionSize); data = data[sectionSize(data):] {
		for _, f := range a.open {
			if f.section != nil && f.section.PID == pid && f.section.accepts(pid, data) {
				f.push(data[:sectionSize(data)])
			}
		}
	}
	a.inFlight[pid] = data
}

func (f *fakeFilter) push(data []byte) {
	if len(slices.Concat(f.queue...))+len(data) > f.size {
		f.err = syscall.EOVERFLOW
	} else if f.adapter.splitReads {
		f.queue = append(f.queue, data[:2], data[2:5], data[5:])
	} else {
		f.queue = append(f.queue, data)
	}
}

// setSection disturbs the PID's other filters, as the kernel does.
func (f *fakeFilter) setSection(section *SectionFilter) {
	for _, s := range []*SectionFilter{f.section, section} {
		if s != nil {
			delete(f.adapter.inFlight, s.PID)
		}
	}
	f.section, f.queue = section, nil
}

func (f *fakeFilter) FilterSections(s dvbapi.SectionFilter) error {
	return f.adapter.locked(func() error {
		if f.setSection(nil); f.adapter.full(true) {
			return syscall.EBUSY
		}
		f.setSection(&SectionFilter{PID: s.PID, Value: s.Value, Mask: s.Mask, Negate: s.Negate})
		return nil
	})
}

func (f *fakeFilter) FilterPES(pid uint16, _ dvbapi.Output) error {
	return f.adapter.locked(func() error {
		if pid == AllPIDs && f.adapter.noWholeStream {
			return syscall.EINVAL
		}
		if f.adapter.full(false) || pid != 0 && pid == f.adapter.decoded || pid == AllPIDs && f.adapter.wholeStreamBusy {
			return syscall.EBUSY
		}
		f.pids = append(f.pids, pid)
		return nil
	})
}

func (f *fakeFilter) AddPID(pid uint16) error {
	err := f.FilterPES(pid, dvbapi.Packets)
	if err != nil {
		f.adapter.t.Errorf("DMX_ADD_PID failed, which would crash an older kernel: %v", err)
	}
	return err
}

func (f *fakeFilter) RemovePID(pid uint16) error {
	return f.adapter.locked(func() error {
		f.pids = slices.DeleteFunc(f.pids, func(other uint16) bool { return other == pid })
		return nil
	})
}

func (f *fakeFilter) SetBufferSize(size int) error {
	return f.adapter.locked(func() error { f.size = size; return nil })
}

func (f *fakeFilter) Start() error { return nil }
func (f *fakeFilter) Stop() error  { return nil }
func (f *fakeFilter) Check() error { return f.adapter.locked(func() error { return f.adapter.fault }) }

func (f *fakeFilter) Wait() error {
	f.adapter.wake.L.Lock()
	defer f.adapter.wake.L.Unlock()
	if f.adapter.waits++; f.adapter.alwaysReady && f.adapter.waits < 1000 {
		return nil
	}
	for len(f.queue) == 0 && f.err == nil {
		if f.closed {
			return os.ErrClosed
		}
		f.adapter.wake.Wait()
	}
	return nil
}

func (f *fakeFilter) TryRead(p []byte) (n int, err error) {
	_ = f.adapter.locked(func() error {
		if f.err != nil {
			err, f.err, f.queue = f.err, nil, nil
		} else if len(f.queue) > 0 {
			n, f.queue = copy(p, f.queue[0]), f.queue[1:]
		}
		return nil
	})
	return n, err
}

func (f *fakeFilter) Close() error {
	return f.adapter.locked(func() error {
		f.setSection(nil)
		f.closed = true
		f.adapter.open = slices.DeleteFunc(f.adapter.open, func(other *fakeFilter) bool { return other == f })
		return nil
	})
}
