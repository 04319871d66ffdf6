package demux

import (
	"encoding/binary"
	"math/bits"

	"example.com/stbd/internal/format/wire"
)

const (
	tablePAT             = 0x00
	tableFirstDSMCC      = 0x3A
	tableDownloadControl = 0x3B
	tableLastDSMCC       = 0x3F
	tableStuffing        = 0x72
	tableTimeOffset      = 0x73

	minLongSection = 12 // the long header and a CRC
	// errorDetectionType is set in an addressable section that has a checksum in
	// place of a CRC. Its section_syntax_indicator is always zero (ATSC A/90).
	errorDetectionType = 0x40
)

func hasCRC(section []byte) bool { return section[1]&0x80 != 0 }

// intact reports whether a whole section passes the check that it carries.
func intact(section []byte) bool {
	table := section[0]
	switch {
	case table == tableStuffing:
		return true
	case hasCRC(section) || table == tableTimeOffset:
		return len(section) >= minLongSection && wire.CRC(section) == 0
	case table == tableAddressable && section[1]&errorDetectionType == 0:
		return len(section) >= minLongSection && wire.CRC(section) == 0
	case table >= tableFirstDSMCC && table <= tableLastDSMCC:
		return len(section) >= minLongSection && checksumHolds(section)
	}
	return true
}

// checksumHolds checks a DSM-CC section without a CRC (ISO/IEC 13818-6,
// 9.2.2.1). Zero means unchecked. Readings of the clause differ between a
// one's-complement sum and an exclusive or, so both pass.
func checksumHolds(section []byte) bool {
	body := section[:len(section)-crcSize]
	stated := binary.BigEndian.Uint32(section[len(body):])
	if stated == 0 {
		return true
	}
	var sum, xor, carry uint32
	for len(body) > 0 {
		var padded [4]byte
		body = body[copy(padded[:], body):]
		word := binary.BigEndian.Uint32(padded[:])
		sum, carry = bits.Add32(sum, word, 0)
		sum += carry
		xor ^= word
	}
	otherZero := stated == sum && ^sum == 0
	// A sum whose complement is zero is sent as the other zero, all ones.
	return stated == ^sum || stated == ^xor || stated == xor || otherZero
}
