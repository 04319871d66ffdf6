package demux

import "example.com/stbd/internal/format/dsmcc"

// sectionFile is one of the device's section filters.
type sectionFile struct {
	*deviceFile
	pid   uint16
	match match
	loss  lossDetector
}

func (f *sectionFile) set(m match) error {
	if err := f.device.FilterSections(m.on(f.pid)); err != nil {
		return err
	}
	f.match, f.partial, f.loss = m, nil, lossDetector{}
	return nil
}

// takeSection handles one read, which never goes past the end of a section.
func (k *Kernel) takeSection(file *sectionFile, data []byte) {
	if len(data) < 3 || len(data) < sectionSize(data) {
		file.partial = append(file.partial, data...)
		return
	}
	k.stats.Sections++
	if block, ok := dsmcc.PeekDDB(data); ok && file.loss.missedBefore(block) {
		k.suspectLoss(file)
	}
	k.deliver(file, data[:sectionSize(data)])
}

func (k *Kernel) deliver(file *sectionFile, section []byte) {
	checked := false
	for _, r := range k.requests[file.pid] {
		// A filter that has no place yet, as when it has just replaced another,
		// takes what is buffered from the first file that has something for it.
		listens := !r.closed && r.onSection != nil && (r.file == file || r.waiting())
		if !listens || file.closed || !r.filter.accepts(file.pid, section[:min(len(section), headSize)]) {
			continue
		}
		if !checked && !intact(section) {
			k.stats.CRCErrors++
			k.suspectLoss(file)
			return
		}
		if !checked && k.software != nil {
			k.software.pieces.note(file.pid, section) // A DII may tell of blocks on another PID.
		}
		checked, r.file = true, file
		r.onSection(file.pid, section)
	}
}
