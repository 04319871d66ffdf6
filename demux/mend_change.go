package demux

import "encoding/binary"

// maxAnnouncers bounds the sections whose CRCs a changeDetector remembers.
const maxAnnouncers = 1024

// changeDetector tells when a carousel's content may have changed. A head-end
// can restart at the same module versions, so a block's head does not tell.
type changeDetector struct {
	crcs map[announcer]uint32
	// repeating tells that some section has come twice, so tuning in is over.
	repeating bool
}

// announcer names a PAT section, or a DSI or DII in any version.
type announcer struct{ pid, id uint16 }

// announces reports whether a sound section is a PAT, DSI or DII that is new.
func (d *changeDetector) announces(pid uint16, section []byte) bool {
	isPAT := section[0] == tablePAT && pid == 0
	isAnnouncer := isPAT || section[0] == tableDownloadControl
	if !isAnnouncer || len(section) < minLongSection {
		return false
	}
	// The extension holds the identification, above a bit that toggles with the version.
	key := announcer{pid, binary.BigEndian.Uint16(section[3:]) >> 1}
	if isPAT {
		key.id = uint16(section[6]) // section_number
	}
	crc := binary.BigEndian.Uint32(section[len(section)-crcSize:])
	previous, known := d.crcs[key]
	if known && previous == crc {
		d.repeating = true
		return false
	}
	if d.crcs == nil || len(d.crcs) == maxAnnouncers {
		d.crcs = map[announcer]uint32{}
	}
	d.crcs[key] = crc
	return known || d.repeating
}
