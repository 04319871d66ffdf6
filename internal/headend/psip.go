package headend

import (
	"cmp"
	"time"
	"unicode/utf16"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	// The limits of ATSC A/65 are 150, 400 and 1,000 ms.
	mgtInterval = 100 * time.Millisecond
	vctInterval = 300 * time.Millisecond
	sttInterval = 800 * time.Millisecond

	// atscMajorChannel is that of every service; its id is the minor number.
	atscMajorChannel = 2

	gpsEpoch       = 315964800 // in Unix time
	gpsLeapSeconds = 18
)

func atscRegistration() Descriptor { return Descriptor{Tag: si.TagRegistration, Data: []byte("GA94")} }

// smoothingBuffer is the descriptor that system A wants of each programme, with
// its largest buffer (BT.1300, annex 1, 2.2.7.3.2). The leak rate is the
// multiplex's, as one programme may fill that, and as it must never change.
func (m Multiplex) smoothingBuffer() Descriptor {
	const reserved, largest, bitsPerUnit, size = 0xC00000, 0x3FFFFF, 400, 2048
	leakRate := (cmp.Or(m.BitRate, DefaultBitRate) + bitsPerUnit - 1) / bitsPerUnit
	return NewDescriptor(si.TagSmoothingBuffer, func(w *wire.Writer) {
		w.Uint24(reserved | uint32(min(leakRate, largest)))
		w.Uint24(reserved | size)
	})
}

func (m Multiplex) addPSIP(s *signaller) {
	vct := s.add(si.PIDPSIP, vctInterval, si.TableTVCT, m.TransportStreamID, m.tvct)
	s.add(si.PIDPSIP, mgtInterval, si.TableMGT, 0, func(h si.Section) ([][]byte, error) { return mgt(h, vct) })
	if !m.Start.IsZero() {
		s.repeat(si.PIDPSIP, Table{Interval: sttInterval, At: m.stt})
	}
}

// mgt encodes the master guide table (ATSC A/65, 6.2).
func mgt(h si.Section, vct sentTable) ([][]byte, error) {
	size := 0
	for _, section := range vct.sections {
		size += len(section)
	}
	section, err := encodeSection(h, func(w *wire.Writer) {
		w.Uint8(0)  // protocol_version
		w.Uint16(1) // tables_defined
		w.Uint16(0) // the current terrestrial VCT
		w.Uint16(0xE000 | si.PIDPSIP)
		w.Uint8(0xE0 | vct.version)
		w.Uint32(uint32(size))
		w.Bytes12(nil)
		w.Bytes12(nil)
	})
	return [][]byte{section}, err
}

// tvct encodes the terrestrial virtual channel table (ATSC A/65, 6.3.1).
func (m Multiplex) tvct(h si.Section) ([][]byte, error) {
	entries, err := encodeEach(m.Services, m.writeChannel)
	if err != nil {
		return nil, err
	}
	return splitTable(h, entries, func(w *wire.Writer, share [][]byte) {
		w.Uint8(0) // protocol_version
		w.Uint8(uint8(len(share)))
		writeAll(w, share)
		w.Sized(10, func() {})
	})
}

func (m Multiplex) writeChannel(w *wire.Writer, s Service) {
	const modulation8VSB, visibleDataService, tagServiceLocation = 0x04, 0x0DC4, 0xA1
	var shortName [7]uint16
	copy(shortName[:], utf16.Encode([]rune(s.Name)))
	for _, unit := range shortName {
		w.Uint16(unit)
	}
	w.Uint24(0xF<<20 | atscMajorChannel<<10 | uint32(s.ID%1000))
	w.Uint8(modulation8VSB)
	w.Uint32(0) // carrier_frequency
	w.Uint16(m.TransportStreamID)
	w.Uint16(s.ID)
	w.Uint16(visibleDataService)
	w.Uint16(s.ID) // source_id
	w.Sized(10, func() {
		w.Uint8(tagServiceLocation)
		w.Sized(8, func() {
			w.Uint16(0xE000 | s.PCRPID)
			w.Uint8(uint8(len(s.Components)))
			for _, c := range s.Components {
				w.Uint8(c.StreamType)
				w.Uint16(0xE000 | c.PID)
				w.Uint24(0) // no language
			}
		})
	})
}

// stt encodes the system time table (ATSC A/65, 6.1).
func (m Multiplex) stt(now time.Duration) ([][]byte, error) {
	section, err := encodeSection(si.Section{TableID: si.TableSTT}, func(w *wire.Writer) {
		w.Uint8(0) // protocol_version
		w.Uint32(uint32(m.Start.Add(now).Unix() - gpsEpoch + gpsLeapSeconds))
		w.Uint8(gpsLeapSeconds)
		w.Uint16(0x6000) // not in daylight saving time
	})
	return [][]byte{section}, err
}
