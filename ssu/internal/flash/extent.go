package flash

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// sysfsSector is the unit of a block device's start and size, whatever its real sectors.
const sysfsSector = 512

// extent is a range of bytes on a medium.
type extent struct {
	medium     string
	start, end int64
	// volume is set where UBI manages the range: its volumes share it, but not their data.
	volume string
}

// extents is one piece of storage as each layer sees it: for example a
// partition, the same bytes on its loop device, and in that device's file.
type extents []extent

func whole(medium string) extents { return extents{{medium: medium, end: math.MaxInt64}} }

func fileExtents(stat *unix.Stat_t) extents {
	return whole(fmt.Sprintf("file %d:%d", stat.Dev, stat.Ino))
}

func (e extent) overlaps(other extent) bool {
	rangesMeet := e.start < other.end && other.start < e.end
	distinctVolumes := e.volume != "" && other.volume != "" && e.volume != other.volume
	return e.medium == other.medium && rangesMeet && !distinctVolumes
}

func (es extents) overlap(others extents) bool {
	return slices.ContainsFunc(es, func(e extent) bool { return slices.ContainsFunc(others, e.overlaps) })
}

func (es extents) part(offset, size int64) extents {
	parts := slices.Clone(es)
	for i := range parts {
		parts[i].start += offset
		parts[i].end = parts[i].start + size
	}
	return parts
}

func (s system) extentsOf(n node) (extents, error) {
	own := whole(string(n))
	below, err := s.extentsBelow(n)
	return append(own, below...), err
}

// extentsBelow returns the storage that a device is a part or a view of.
func (s system) extentsBelow(n node) (extents, error) {
	switch name := n.name(); {
	case n.has("partition"):
		return s.partOf(n.parent(), n, "start", sysfsSector)
	case n.isMTD():
		return s.extentsBelowMTD(n)
	case n.isUBIVolume():
		return s.ubiExtents(n.parent(), name)
	case n.has("loop/backing_file"):
		return s.backingExtents(n)
	case strings.HasPrefix(name, "mtdblock"):
		return s.extentsAt("class/mtd/mtd" + name[len("mtdblock"):])
	case strings.HasPrefix(name, "ubiblock"):
		return s.extentsAt("class/ubi/ubi" + name[len("ubiblock"):])
	}
	return nil, nil
}

func (s system) extentsAt(path string) (extents, error) {
	n, err := s.node(path)
	if err != nil {
		return nil, err
	}
	return s.extentsOf(n)
}

func (s system) partOf(parent, n node, startAttribute string, unit int64) (extents, error) {
	start, size, err := n.pair(startAttribute, "size")
	if err != nil {
		return nil, err
	}
	all, err := s.extentsOf(parent)
	return all.part(start*unit, size*unit), err
}

// extentsBelowMTD finds partitions that overlap, as "firmware" and "rootfs" often do.
func (s system) extentsBelowMTD(n node) (extents, error) {
	if !n.has("offset") {
		return nil, nil
	}
	if n.parent().isMTD() {
		return s.partOf(n.parent(), n, "offset", 1)
	}
	if chip, err := filepath.EvalSymlinks(n.path("device")); err == nil {
		return s.partOf(node(chip), n, "offset", 1)
	}
	return nil, nil // a simulated chip has no parent to compare
}

func (s system) ubiExtents(ubi node, volume string) (extents, error) {
	all, err := s.extentsAt("class/mtd/mtd" + ubi.text("mtd_num"))
	for i := range all {
		all[i].volume = volume
	}
	return all, err
}

func (s system) backingExtents(loop node) (extents, error) {
	offset, sectors, err := loop.pair("loop/offset", "size")
	if err != nil {
		return nil, err
	}
	var stat unix.Stat_t
	if unix.Stat(loop.text("loop/backing_file"), &stat) != nil {
		return nil, nil //nolint:nilerr // deleted or out of sight, so no slot can name it
	}
	backing, err := s.identify(loop.name(), &stat)
	return backing.extents.part(offset, sectors*sysfsSector), err
}
