package flash

import (
	"fmt"
	"os"
	"strings"
)

// mtdBlockMajor is the major number of mtdblock, which JFFS2 reports even without that driver.
const mtdBlockMajor = "31"

// use is a claim on storage. One whose storage cannot be traced has no extents.
type use struct {
	how     string
	extents extents
}

// CheckUnused returns ErrInUse if any of the device's storage is mounted or lies
// under another device. Raw flash needs this: the kernel lets it be erased regardless.
func (d Device) CheckUnused() error {
	mounts, err := d.system.mounts()
	if err != nil {
		return fmt.Errorf("tell whether %s is mounted: %w", d.Path, err)
	}
	for _, u := range append(mounts, d.attachments()...) {
		if u.extents.overlap(d.extents) {
			return fmt.Errorf("%s is %w: %s", d.Path, ErrInUse, u.how)
		}
	}
	return nil
}

// mounts lists what has a device number. UBIFS has none, but keeps its volume from being opened.
func (s system) mounts() ([]use, error) {
	table, err := os.ReadFile(s.mountinfo)
	if err != nil {
		return nil, err
	}
	var uses []use
	for line := range strings.Lines(string(table)) {
		fields := strings.Fields(line) // id, parent, major:minor, root, mount point, ...
		if len(fields) < 5 {
			continue
		}
		path := "dev/block/" + fields[2]
		if major, minor, _ := strings.Cut(fields[2], ":"); major == mtdBlockMajor {
			path = "class/mtd/mtd" + minor
		}
		mounted, _ := s.extentsAt(path)
		uses = append(uses, use{"mounted on " + fields[4], mounted})
	}
	return uses, nil
}

// attachments lists the storage under UBI, loop, device-mapper and RAID devices.
func (d Device) attachments() []use {
	var uses []use
	for _, n := range d.system.nodes("ubi") {
		if n.has("mtd_num") {
			// Under a volume name of its own, this bars the raw flash but not the real volumes.
			attached, _ := d.system.ubiExtents(n, n.name())
			uses = append(uses, use{"attached to " + n.name(), attached})
		}
	}
	for _, n := range d.system.nodes("block") {
		if holders, _ := os.ReadDir(n.path("holders")); len(holders) > 0 {
			held, _ := d.system.extentsOf(n)
			uses = append(uses, use{"held by " + holders[0].Name(), held})
		}
		if n.has("loop/backing_file") && !d.extents.overlap(whole(string(n))) {
			backing, _ := d.system.backingExtents(n)
			uses = append(uses, use{"attached to " + n.name(), backing})
		}
	}
	return uses
}
