package si

import "example.com/stbd/internal/format/wire"

// SDT is the service description table (EN 300 468, 5.2.3).
type SDT struct {
	TransportStreamID uint16
	OriginalNetworkID uint16
	Services          []SDTService
}

// SDTService is an entry of the SDT's service loop.
type SDTService struct {
	ID uint16
	// Controlled is free_CA_mode: some component may be scrambled.
	Controlled  bool
	Descriptors Descriptors
}

// ParseSDT reads an SDT.
func ParseSDT(sections ...Section) (SDT, error) {
	var sdt SDT
	err := readSections("SDT", sections, func(s Section, r *wire.Reader) {
		sdt.TransportStreamID, sdt.OriginalNetworkID = s.Extension, r.Uint16()
		r.Skip(1)
		sdt.Services = wire.AppendEach(sdt.Services, r, readSDTService)
	})
	return sdt, err
}

func readSDTService(r *wire.Reader) SDTService {
	id := r.Uint16()
	r.Skip(1) // EIT flags
	status := r.Uint16()
	return SDTService{ID: id, Controlled: status&0x1000 != 0, Descriptors: soundDescriptors(r.Bytes(int(status & 0x0FFF)))}
}
