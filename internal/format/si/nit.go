package si

import "example.com/stbd/internal/format/wire"

// BouquetSSU is the bouquet whose BAT lists software updates (TS 102 006, 6).
const BouquetSSU = 0xFF00

// Network is a network information table or a bouquet association table,
// which have one layout (EN 300 468, 5.2.1 and 5.2.2).
type Network struct {
	// ID is the network_id or the bouquet_id.
	ID          uint16
	Descriptors Descriptors
	Transports  []Transport
}

// Transport is an entry of a Network's transport stream loop.
type Transport struct {
	TransportStreamID uint16
	OriginalNetworkID uint16
	Descriptors       Descriptors
}

// ParseNetwork reads a NIT or a BAT.
func ParseNetwork(sections ...Section) (Network, error) {
	var network Network
	err := readSections("NIT or BAT", sections, func(s Section, r *wire.Reader) {
		network.ID = s.Extension
		network.Descriptors = append(network.Descriptors, soundDescriptors(r.Bytes12())...)
		loop := r.Sub(int(r.Uint16() & 0x0FFF))
		network.Transports = wire.AppendEach(network.Transports, loop, readTransport)
	})
	return network, err
}

func readTransport(r *wire.Reader) Transport {
	return Transport{TransportStreamID: r.Uint16(), OriginalNetworkID: r.Uint16(), Descriptors: soundDescriptors(r.Bytes12())}
}
