package si

import "example.com/stbd/internal/format/wire"

// PMT is a program map table (ISO/IEC 13818-1, 2.4.4.8).
type PMT struct {
	ServiceID   uint16
	PCRPID      uint16
	Descriptors Descriptors
	Streams     []PMTStream
}

// PMTStream is an entry of a PMT's stream loop.
type PMTStream struct {
	Type        uint8
	PID         uint16
	Descriptors Descriptors
}

// ParsePMT reads a PMT.
func ParsePMT(sections ...Section) (PMT, error) {
	pmt := PMT{PCRPID: PIDNull}
	err := readSections("PMT", sections, func(s Section, r *wire.Reader) {
		pmt.ServiceID = s.Extension
		if pid := r.Uint16(); r.Err() == nil {
			pmt.PCRPID = pid & PIDNull
		}
		pmt.Descriptors = append(pmt.Descriptors, soundDescriptors(r.Bytes12())...)
		pmt.Streams = wire.AppendEach(pmt.Streams, r, readPMTStream)
	})
	return pmt, err
}

func readPMTStream(r *wire.Reader) PMTStream {
	return PMTStream{Type: r.Uint8(), PID: r.Uint16() & PIDNull, Descriptors: soundDescriptors(r.Bytes12())}
}
