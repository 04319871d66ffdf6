package demux

import (
	"maps"
	"slices"
)

// maxDrainRounds bounds how often handlers can overturn a plan before it is applied.
const maxDrainRounds = 4

// settle brings the device into line with the requests.
func (k *Kernel) settle() {
	for k.changed {
		refusal := k.apply(k.drainedPlan())
		k.eachRequest(k.assign)
		switch {
		case refusal == nil:
			k.report(nil)
		case k.learn(refusal):
			k.changed = true
		default:
			k.fail(refusal.err)
		}
	}
}

// drainedPlan returns a plan, having delivered what applying it would drop.
func (k *Kernel) drainedPlan() plan {
	for round := 0; ; round++ {
		k.changed = false
		p := k.plan()
		if round == maxDrainRounds {
			return p
		}
		k.drainFor(p)
		if !k.changed {
			return p
		}
	}
}

func (k *Kernel) drainFor(p plan) {
	for _, pid := range slices.Sorted(maps.Keys(k.sections)) {
		files := k.sections[pid]
		if slices.ContainsFunc(files, func(file *sectionFile) bool { return !slices.Contains(p.sections[pid], file.match) }) {
			for _, file := range files {
				k.read(file.deviceFile, drainReads)
			}
		}
	}
	// Whatever leaves is delivered, and whatever joins meets no stale packets.
	if k.packets != nil && !slices.Equal(k.packets.pids, p.packets) {
		k.read(k.packets.deviceFile, drainReads)
	}
}

// apply gives filters back before it takes any, and leaves alone those that stay.
func (k *Kernel) apply(p plan) *refusal {
	for pid := range k.sections {
		k.trimSections(pid, p.sections[pid])
	}
	if refusal := k.placePackets(p.packets); refusal != nil {
		return refusal
	}
	for _, pid := range slices.Sorted(maps.Keys(p.sections)) {
		for _, m := range p.sections[pid] {
			if refusal := k.placeSections(pid, m); refusal != nil {
				return refusal
			}
		}
	}
	return nil
}

// trimSections closes a PID's filters that are not wanted. Where it can it sets
// one to a wanted match instead, which leaves the shortest gap.
func (k *Kernel) trimSections(pid uint16, wanted []match) {
	for _, file := range k.sections[pid] {
		if slices.Contains(wanted, file.match) {
			continue
		}
		i := slices.IndexFunc(wanted, func(m match) bool { return m.bulky() == file.match.bulky() && !k.hasSections(pid, m) })
		if i < 0 || file.set(wanted[i]) != nil {
			file.close()
		}
	}
	k.sections[pid] = slices.DeleteFunc(k.sections[pid], func(file *sectionFile) bool { return file.closed })
	if len(k.sections[pid]) == 0 {
		delete(k.sections, pid)
	}
}

func (k *Kernel) hasSections(pid uint16, m match) bool {
	return slices.ContainsFunc(k.sections[pid], func(file *sectionFile) bool { return file.match == m })
}

func (k *Kernel) placeSections(pid uint16, m match) *refusal {
	if k.hasSections(pid, m) {
		return nil
	}
	size := min(tableBufferSize, k.options.BufferSize)
	if m.bulky() {
		size = k.options.BufferSize
	}
	opened, err := k.openFile(size)
	if err != nil {
		return refused(stepOpen, err)
	}
	file := &sectionFile{deviceFile: opened, pid: pid}
	file.take = func(data []byte) { k.takeSection(file, data) }
	file.forget = func() { file.loss = lossDetector{} } // The signal is not to blame.
	if err := file.set(m); err != nil {
		file.close()
		return refused(stepSections, err)
	}
	k.sections[pid] = append(k.sections[pid], file)
	go file.watch(k.ready)
	return nil
}
