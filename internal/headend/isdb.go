package headend

import (
	"encoding/binary"
	"fmt"
	"time"

	"example.com/stbd/internal/wire"
)

const (
	tableTOT = 0x73

	tagDataComponent    = 0xFD
	tagSystemManagement = 0xFE

	japanOffset = 9 * time.Hour
)

// isdbSystemManagement marks a network as terrestrial ISDB (ARIB STD-B10).
func isdbSystemManagement() Descriptor {
	return Descriptor{Tag: tagSystemManagement, Data: []byte{0x03, 0x01}}
}

// isdbDataComponent marks a stream as terrestrial multimedia coding.
func isdbDataComponent() Descriptor {
	return Descriptor{Tag: tagDataComponent, Data: []byte{0x00, 0x0C}}
}

// isdbTimeTable encodes a time offset table, which in Japan tells local time.
func isdbTimeTable(t time.Time) []byte {
	section := append([]byte{tableTOT, 0x70, 11}, UTCTime(t.Add(japanOffset))...)
	section = append(section, 0xF0, 0)
	return binary.BigEndian.AppendUint32(section, wire.CRC(section))
}

// aribText shifts to the alphanumeric set at half width (ARIB STD-B24).
func aribText(text string) ([]byte, error) {
	const lockingShift1, middleSize = 0x0E, 0x89
	if !isPlain(text) {
		return nil, fmt.Errorf("the name %q is not ASCII, which is all that is encoded for ISDB", text)
	}
	if text == "" {
		return nil, nil
	}
	return append([]byte{lockingShift1, middleSize}, text...), nil
}
