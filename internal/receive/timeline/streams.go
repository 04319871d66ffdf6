package timeline

import (
	"maps"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

// unsignalled stands for a service id where no PMT lists a PID.
const unsignalled = -1

// plan is what the signalling and the objects call for.
type plan struct {
	services  map[int]bool
	listed    map[uint16]bool
	events    map[uint16]bool
	auxiliary map[uint16]bool
}

// Follow receives the events of these services. A capture lets go of a stream
// only with its multiplex.
func (f *Follower) Follow(multiplex *si.Multiplex, services ...uint16) {
	if multiplex.Replaces(f.multiplex) {
		f.startAfresh()
	}
	f.multiplex, f.services = multiplex, slices.Clone(services)
	f.refresh()
}

// startAfresh lets the next multiplex use the same PIDs, ids and versions.
func (f *Follower) startAfresh() {
	if f.options.Capture {
		f.stats = f.Finish()
	}
	f.prune(plan{events: map[uint16]bool{demux.AllPIDs: true}})
	clear(f.carriesNPT)
	f.versions, f.instances = recent[sectionKey, uint8]{}, recent[syncKey, instances]{}
	f.messages = recent[messageSection, []uint32]{}
}

func (f *Follower) followed() []*si.Service {
	if f.closed {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(f.multiplex.Services), func(s *si.Service) bool {
		return !s.HasPMT || !slices.Contains(f.services, s.ID)
	})
}

func (f *Follower) refresh() {
	services := f.followed()
	if !f.options.Capture {
		f.prune(f.planFor(services))
	}
	for _, service := range services {
		f.follow(service)
	}
	if len(services) > 0 {
		for _, pid := range f.tappedPIDs() {
			f.own(pid, f.programmes[int(services[0].ID)])
			f.watchSections(pid)
		}
	}
}

func (f *Follower) planFor(services []*si.Service) plan {
	p := plan{map[int]bool{}, map[uint16]bool{}, map[uint16]bool{}, map[uint16]bool{}}
	for _, service := range services {
		p.services[int(service.ID)] = true
		for _, stream := range service.Streams {
			p.listed[stream.PID] = true
			p.events[stream.PID] = p.events[stream.PID] || mayCarryEvents(stream)
			p.auxiliary[stream.PID] = p.auxiliary[stream.PID] || stream.MayBeAuxiliary()
		}
		for _, pid := range f.tappedPIDs() {
			p.listed[pid], p.events[pid] = true, true
		}
	}
	return p
}

func mayCarryEvents(s *si.Stream) bool {
	return s.Kind == si.KindStreamEvents || s.Type == si.StreamDSMCC && s.Kind != si.KindMPE
}

// tappedPIDs lists where the objects say that stream descriptors are.
func (f *Follower) tappedPIDs() []uint16 {
	pids := map[uint16]bool{}
	for _, objects := range f.objects {
		for _, object := range objects {
			if object.Context == nil {
				pids[object.EventPID] = true
			}
			if object.Timebase != nil && !object.Timebase.DVB {
				pids[object.Timebase.PID] = true
			}
		}
	}
	delete(pids, demux.AllPIDs)
	return slices.Sorted(maps.Keys(pids))
}

func (f *Follower) follow(service *si.Service) {
	p := f.programme(int(service.ID), service.PCRPID)
	for _, stream := range service.Streams {
		f.own(stream.PID, p)
		if mayCarryEvents(stream) {
			f.watchSections(stream.PID)
		}
		if stream.MayBeAuxiliary() {
			f.watchAuxiliary(stream)
		}
		mayBeTimed := stream.Kind == si.KindStreamEvents || stream.MayBeAuxiliary()
		// Otherwise the clock's filter opens when something first needs it: on
		// a tuner it may copy all the video out of the kernel.
		if stream.Kind == si.KindAuxiliaryData || f.options.Capture && mayBeTimed {
			f.owners[stream.PID].clock.Start()
		}
	}
}

func (f *Follower) programme(id int, pcrPID uint16) *programme {
	if f.programmes[id] == nil {
		f.programmes[id] = newProgramme(f)
	}
	f.programmes[id].clock.SetPID(pcrPID)
	return f.programmes[id]
}

// own puts a PID on a programme's clock. A shared PID stays with the first.
func (f *Follower) own(pid uint16, p *programme) {
	if f.owners[pid] == nil {
		f.owners[pid] = p
	}
}

func (f *Follower) programmeOf(pid uint16) *programme {
	if f.owners[pid] == nil {
		if f.programmes[unsignalled] == nil {
			f.programme(unsignalled, demux.AllPIDs)
		}
		f.owners[pid] = f.programmes[unsignalled]
	}
	return f.owners[pid]
}

func (f *Follower) watchSections(pid uint16) {
	switch {
	case f.options.Capture || f.sections[pid] != nil:
	case len(f.sections) == maxStreams:
		f.dropped(pid, "PIDs of stream events", maxStreams)
	default:
		f.sections[pid] = f.source.OpenSections(demux.Table(pid, dsmcc.TableDescriptors), f.handleSection)
	}
}

func (f *Follower) watchAuxiliary(stream *si.Stream) {
	declared := stream.Kind == si.KindAuxiliaryData
	a := f.auxStreams[stream.PID]
	switch {
	case a == nil && len(f.auxStreams) == maxStreams:
		f.dropped(stream.PID, "PIDs of auxiliary data", maxStreams)
		return
	case a == nil:
		a = &auxStream{pid: stream.PID, programme: f.owners[stream.PID]}
		f.auxStreams[stream.PID] = a
	case a.confirmed || !declared:
		return
	default:
		a.filter.Close() // it may have been given up
	}
	a.confirmed, a.filter = declared, f.source.OpenPES(stream.PID, a.handlePES)
}

// prune closes and forgets all that the plan does not call for.
func (f *Follower) prune(wanted plan) {
	kept := map[*programme]bool{}
	for id, p := range f.programmes {
		kept[p] = wanted.services[id]
		if !kept[p] {
			p.clock.Close()
			delete(f.programmes, id)
		}
	}
	for pid, filter := range f.sections {
		if !wanted.events[pid] {
			filter.Close()
			delete(f.sections, pid)
			f.forget(pid)
			f.versions.forget(func(key sectionKey) bool { return key.pid == pid })
			f.messages.forget(func(key messageSection) bool { return key.pid == pid })
		}
	}
	for pid, a := range f.auxStreams {
		if !wanted.auxiliary[pid] || !kept[a.programme] {
			a.filter.Close()
			delete(f.auxStreams, pid)
			f.forget(pid)
			f.instances.forget(func(key syncKey) bool { return key.pid == pid })
		}
	}
	maps.DeleteFunc(f.owners, func(pid uint16, p *programme) bool { return !kept[p] || !wanted.listed[pid] })
}

func (f *Follower) forget(pid uint16) {
	delete(f.carriesNPT, pid)
	if p := f.owners[pid]; p != nil {
		p.forget(pid)
	}
}
