package demux

import "slices"

// request is a filter that was opened on a Kernel. At most one of file and
// inSoftware is set; neither while it waits for a place.
type request struct {
	kernel *Kernel
	pid    uint16
	closed bool

	filter    SectionFilter
	onSection func(pid uint16, section []byte) // nil unless it is a section filter
	file      *sectionFile

	openIn     func(*Software) Filter
	inSoftware Filter
	started    bool // it has delivered
	lost       bool // since then, packets went missing in a way that Software cannot see
}

// OpenSections implements Source.
func (k *Kernel) OpenSections(filter SectionFilter, handle func(pid uint16, section []byte)) Filter {
	r := &request{filter: filter, onSection: handle}
	return k.add(r, filter.PID, func(s *Software) Filter { return s.OpenSections(filter, handle) })
}

// OpenPES implements Source.
func (k *Kernel) OpenPES(pid uint16, handle func(pes []byte, gap bool)) Filter {
	r := new(request)
	return k.add(r, pid, func(s *Software) Filter {
		return s.OpenPES(pid, func(pes []byte, gap bool) { handle(pes, r.takeLoss() || gap) })
	})
}

// OpenPackets implements Source.
func (k *Kernel) OpenPackets(pid uint16, handle func(packet Packet, gap bool)) Filter {
	r := new(request)
	return k.add(r, pid, func(s *Software) Filter {
		return s.OpenPackets(pid, func(packet Packet, gap bool) { handle(packet, r.takeLoss() || gap) })
	})
}

// OpenClock implements Source. It copies the whole PID, often a video stream,
// out of the kernel.
func (k *Kernel) OpenClock(pid uint16, handle func(PCR)) Filter {
	return k.add(new(request), pid, func(s *Software) Filter { return s.OpenClock(pid, handle) })
}

func (k *Kernel) add(r *request, pid uint16, openIn func(*Software) Filter) Filter {
	r.kernel, r.pid, r.openIn = k, min(pid, AllPIDs), openIn
	k.requests[r.pid] = append(slices.Clip(k.requests[r.pid]), r)
	k.changed = true
	if k.packets.carries(r.pid) {
		k.assign(r) // At once, so that it misses nothing of what is being fed.
	}
	return r
}

// Close implements Filter.
func (r *request) Close() {
	if r.closed {
		return
	}
	k := r.kernel
	r.closed, k.changed = true, true
	r.leaveSoftware()
	k.requests[r.pid] = slices.DeleteFunc(slices.Clone(k.requests[r.pid]), func(other *request) bool { return other == r })
	if len(k.requests[r.pid]) == 0 {
		delete(k.requests, r.pid)
	}
}

func (r *request) takeLoss() bool {
	lost := r.lost
	r.started, r.lost = true, false
	return lost
}

func (r *request) leaveSoftware() {
	if r.inSoftware != nil {
		r.inSoftware.Close()
		r.inSoftware, r.lost = nil, r.started
	}
}

func (r *request) waiting() bool { return r.inSoftware == nil && (r.file == nil || r.file.closed) }

// assign connects a request to whatever on the device can serve it.
func (k *Kernel) assign(r *request) {
	if k.packets.carries(r.pid) {
		r.file = nil
		if r.inSoftware == nil {
			r.inSoftware = r.openIn(k.software)
		}
		return
	}
	r.leaveSoftware()
	serves := func(file *sectionFile) bool { return !file.closed && file.match.covers(matchOf(&r.filter)) }
	served := r.file != nil && serves(r.file)
	if r.onSection == nil || served {
		return
	}
	r.file = nil
	if i := slices.IndexFunc(k.sections[r.pid], serves); i >= 0 {
		r.file = k.sections[r.pid][i]
	}
}

func (k *Kernel) eachRequest(visit func(*request)) {
	for _, requests := range k.requests {
		for _, r := range requests {
			visit(r)
		}
	}
}
