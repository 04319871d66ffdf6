package demux

// filterSize is DMX_FILTER_SIZE of the Linux DVB API.
const filterSize = 16

// headSize is how much of a section is gathered before filters are asked. It
// covers the filter's bytes and a download data block's header.
const headSize = 32

// SectionFilter selects sections as the kernel's filters do. Index 0 of its
// arrays stands for the table id. The two length bytes are skipped, so index n
// above 0 stands for byte n+2 of the section: 1 and 2 are the table id
// extension, and 3 holds the version.
type SectionFilter struct {
	PID uint16

	// A section matches when it equals Value in every bit of Mask that is not
	// in Negate, and, if any bit of Mask is in Negate, differs from Value in
	// at least one of those.
	Value, Mask, Negate [filterSize]byte

	// Wanted, if set, sees the first 32 bytes of each matching section (all of
	// a shorter one) and may turn it down, which saves its copy and its CRC.
	// The bytes are not yet verified.
	Wanted func(pid uint16, head []byte) bool
}

// Table returns a filter for one table id on a PID.
func Table(pid uint16, tableID byte) SectionFilter {
	return SectionFilter{PID: pid, Value: [filterSize]byte{tableID}, Mask: [filterSize]byte{0xFF}}
}

// Extension narrows the filter to one table id extension.
func (f SectionFilter) Extension(extension uint16) SectionFilter {
	f.Value[1], f.Value[2] = byte(extension>>8), byte(extension)
	f.Mask[1], f.Mask[2] = 0xFF, 0xFF
	return f
}

// OtherVersion narrows the filter to sections of any version but this one.
func (f SectionFilter) OtherVersion(version uint8) SectionFilter {
	const versionBits = 0x3E
	f.Value[3] = f.Value[3]&^versionBits | version<<1&versionBits
	f.Mask[3] |= versionBits
	f.Negate[3] |= versionBits
	return f
}

// accepts reports whether the section that begins with head passes.
func (f *SectionFilter) accepts(pid uint16, head []byte) bool {
	return f.matches(head) && (f.Wanted == nil || f.Wanted(pid, head))
}

func (f *SectionFilter) matches(head []byte) bool {
	var negated, differing byte
	for i, mask := range &f.Mask {
		if mask == 0 {
			continue
		}
		at := i
		if i > 0 {
			at += 2
		}
		if at >= len(head) {
			return false
		}
		difference := (head[at] ^ f.Value[i]) & mask
		if difference&^f.Negate[i] != 0 {
			return false
		}
		negated |= mask & f.Negate[i]
		differing |= difference
	}
	return negated == 0 || differing != 0
}
