package headend

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	tagSystemManagement = 0xFE

	japanOffset = 9 * time.Hour
)

// isdbSystemManagement marks a network as terrestrial ISDB (ARIB STD-B10).
func isdbSystemManagement() Descriptor {
	return Descriptor{Tag: tagSystemManagement, Data: []byte{0x03, 0x01}}
}

// isdbDataComponent marks a stream as terrestrial multimedia coding.
func isdbDataComponent() Descriptor {
	return Descriptor{Tag: si.TagDataComponent, Data: []byte{0x00, 0x0C}}
}

// isdbTimeTable encodes a time offset table, which in Japan tells local time.
// It names the country, as nothing else tells Japan's time from Brazil's.
func isdbTimeTable(t time.Time) []byte {
	now := si.EncodeUTC(t.Add(japanOffset))
	offset := slices.Concat([]byte{si.TagLocalTimeOffset, 13, 'J', 'P', 'N', 0x02, 0, 0}, now, []byte{0, 0})
	section := slices.Concat([]byte{si.TableTOT, 0x70, 26}, now, []byte{0xF0, byte(len(offset))}, offset)
	return binary.BigEndian.AppendUint32(section, wire.CRC(section))
}

// aribText shifts to the alphanumeric set at half width (ARIB STD-B24).
func aribText(text string) ([]byte, error) {
	const lockingShift1, middleSize = 0x0E, 0x89
	if !si.IsPlainText(text) {
		return nil, fmt.Errorf("the name %q is not ASCII, which is all that is encoded for ISDB", text)
	}
	if text == "" {
		return nil, nil
	}
	return append([]byte{lockingShift1, middleSize}, text...), nil
}
