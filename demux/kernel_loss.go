package demux

import (
	"slices"

	"example.com/stbd/internal/format/dsmcc"
)

const (
	// signsOfWeakSignal lets a single mishap pass: moving a PID costs the block
	// in flight, and so may cost a cycle.
	signsOfWeakSignal = 2
	// repeatsOfACycle is more modules than head-ends repeat within one cycle.
	repeatsOfACycle = 8
	// maxWatchedModules bounds a lossDetector.
	maxWatchedModules = 4096
)

// lossDetector infers lost packets from the blocks that a section filter passes,
// since the device drops a section with a hole in it and does not say so.
type lossDetector struct {
	modules map[moduleKey]moduleProgress
	// repeated counts the modules that have come round again.
	repeated int
	signs    int
}

type moduleKey struct {
	downloadID uint32
	id         uint16
}

type moduleProgress struct {
	last     uint16 // block number
	version  uint8
	repeated bool
}

func (d *lossDetector) weakSignal() bool { return d.signs >= signsOfWeakSignal }

// missedBefore takes a block, and reports whether it shows that others were
// lost: it skips a number, or its module was missing from the first cycle.
func (d *lossDetector) missedBefore(block dsmcc.BlockID) bool {
	if d.modules == nil || len(d.modules) == maxWatchedModules {
		d.modules, d.repeated = map[moduleKey]moduleProgress{}, 0
	}
	key := moduleKey{block.DownloadID, block.ModuleID}
	before, known := d.modules[key]
	again := known && block.Number <= before.last
	if again && !before.repeated {
		d.repeated++
	}
	d.modules[key] = moduleProgress{last: block.Number, version: block.Version, repeated: before.repeated || again}
	if !known {
		return d.repeated >= repeatsOfACycle
	}
	return block.Version == before.version && int(block.Number) > int(before.last)+1
}

// suspectLoss counts a sign, and has the PID moved once there are enough.
func (k *Kernel) suspectLoss(file *sectionFile) {
	file.loss.signs++
	if file.loss.signs == signsOfWeakSignal {
		k.changed = true
	}
}

func (k *Kernel) losesPackets(pid uint16) bool {
	return slices.ContainsFunc(k.sections[pid], func(file *sectionFile) bool { return file.loss.weakSignal() })
}
