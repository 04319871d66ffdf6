package si

import (
	"slices"

	"example.com/stbd/internal/format/wire"
)

// DeliverySystem names a transmission standard.
type DeliverySystem string

// The delivery systems that a NIT can describe.
const (
	DVBS  DeliverySystem = "dvb-s"
	DVBS2 DeliverySystem = "dvb-s2"
	DVBC  DeliverySystem = "dvb-c"
	DVBT  DeliverySystem = "dvb-t"
	DVBT2 DeliverySystem = "dvb-t2"
	ISDBT DeliverySystem = "isdb-t"
	ISDBS DeliverySystem = "isdb-s"
)

// Delivery is what the delivery system descriptors of one transport stream
// add up to (EN 300 468, 6.2.13, 6.2.17 and 6.4.6.3). A field that is not
// signalled is zero.
type Delivery struct {
	System DeliverySystem
	// Frequencies are in hertz, the main one first. There may be none.
	Frequencies []uint64
	SymbolRate  uint32 // symbols a second
	Bandwidth   uint32 // hertz
	Modulation  string // "qpsk", "8psk", "qam16" to "qam256"
	FEC         string // "2/3" and the like, or "none"
	// Polarisation is "horizontal", "vertical", "left" or "right".
	Polarisation string
	RollOff      string // "0.35", "0.25" or "0.20"
	// OrbitalPosition is in tenths of a degree, east positive.
	OrbitalPosition int
	// StreamID is a DVB-T2 PLP or a DVB-S2 input stream.
	StreamID    uint8
	HasStreamID bool
}

const extensionT2Delivery = 0x04

var innerFEC = [16]string{1: "1/2", "2/3", "3/4", "5/6", "7/8", "8/9", "3/5", "4/5", "9/10", 15: "none"}

// Delivery reads the descriptors of one entry in a NIT's transport loop.
// systems decides what the private tags mean.
func (ds Descriptors) Delivery(systems Systems) (Delivery, bool) {
	delivery, found := ds.mainDelivery(systems)
	if !found {
		return Delivery{}, false
	}
	all := append(delivery.Frequencies, slices.Concat(decodeAll(ds, TagFrequencyList, readFrequencyList)...)...)
	delivery.Frequencies = nil
	for _, frequency := range all {
		if frequency != 0 && !slices.Contains(delivery.Frequencies, frequency) {
			delivery.Frequencies = append(delivery.Frequencies, frequency)
		}
	}
	return delivery, true
}

func (ds Descriptors) mainDelivery(systems Systems) (Delivery, bool) {
	if d, ok := decodeFirst(ds.unclaimed(), TagISDBTDelivery, readISDBT); ok && systems.Has(ISDB) {
		return d, true
	}
	if d, ok := ds.t2Delivery(); ok {
		return d, true
	}
	if d, ok := decodeFirst(ds, TagSatelliteDelivery, readSatellite); ok {
		if systems.Has(ISDB) && !systems.Has(DVB) {
			d.System, d.Modulation, d.FEC, d.RollOff = ISDBS, "", "", ""
		}
		d.StreamID, d.HasStreamID = ds.s2InputStream()
		return d, true
	}
	if d, ok := decodeFirst(ds, TagCableDelivery, readCable); ok {
		return d, true
	}
	return decodeFirst(ds, TagTerrestrialDelivery, readTerrestrial)
}

func readSatellite(r *wire.Reader) Delivery {
	d := Delivery{System: DVBS, Frequencies: []uint64{satelliteFrequency(r)}, OrbitalPosition: int(fromBCD(uint32(r.Uint16())))}
	flags := r.Uint8()
	if flags&0x80 == 0 {
		d.OrbitalPosition = -d.OrbitalPosition
	}
	d.Polarisation = [...]string{"horizontal", "vertical", "left", "right"}[flags>>5&3]
	if flags&0x04 != 0 {
		d.System, d.RollOff = DVBS2, [4]string{"0.35", "0.25", "0.20"}[flags>>3&3]
	}
	d.Modulation = [4]string{1: "qpsk", "8psk", "qam16"}[flags&3]
	d.SymbolRate, d.FEC = readRateAndFEC(r)
	return d
}

func (ds Descriptors) s2InputStream() (uint8, bool) {
	data, _ := ds.Find(TagS2Delivery)
	r := wire.NewReader(data)
	flags := r.Uint8()
	if flags&0x40 == 0 {
		return 0, false
	}
	if flags&0x80 != 0 {
		r.Skip(3) // scrambling_sequence_index
	}
	return r.Uint8(), r.Err() == nil
}

func readCable(r *wire.Reader) Delivery {
	d := Delivery{System: DVBC, Frequencies: []uint64{cableFrequency(r)}}
	r.Skip(2) // FEC_outer
	modulations := [...]string{1: "qam16", "qam32", "qam64", "qam128", "qam256"}
	if code := int(r.Uint8()); code < len(modulations) {
		d.Modulation = modulations[code]
	}
	d.SymbolRate, d.FEC = readRateAndFEC(r)
	return d
}

func readRateAndFEC(r *wire.Reader) (uint32, string) {
	field := r.Uint32()
	return fromBCD(field>>4) * 100, innerFEC[field&0x0F]
}

func readTerrestrial(r *wire.Reader) Delivery {
	d := Delivery{System: DVBT, Frequencies: []uint64{terrestrialFrequency(r)}}
	d.Bandwidth = [8]uint32{8e6, 7e6, 6e6, 5e6}[r.Uint8()>>5]
	coding := r.Uint8()
	d.Modulation = [4]string{"qpsk", "qam16", "qam64"}[coding>>6]
	d.FEC = [8]string{"1/2", "2/3", "3/4", "5/6", "7/8"}[coding&7]
	return d
}

func (ds Descriptors) t2Delivery() (Delivery, bool) {
	data, _ := ds.extension(extensionT2Delivery)
	r := wire.NewReader(data)
	d := Delivery{System: DVBT2, StreamID: r.Uint8(), HasStreamID: true}
	r.Skip(2)
	if r.Err() != nil { // T2_system_id
		return Delivery{}, false
	}
	if r.Len() < 2 {
		return d, true
	}
	d.Bandwidth = [16]uint32{8e6, 7e6, 6e6, 5e6, 10e6, 1712e3}[r.Uint8()>>2&0x0F]
	sliced := r.Uint8()&1 != 0
	var transposers []uint64
	for r.More() {
		r.Skip(2) // cell_id
		size := 4
		if sliced {
			size = int(r.Uint8())
		}
		d.Frequencies = wire.AppendEach(d.Frequencies, r.Sub(size), terrestrialFrequency)
		transposers = wire.AppendEach(transposers, r.Sub(int(r.Uint8())), func(r *wire.Reader) uint64 {
			r.Skip(1) // cell_id_extension
			return terrestrialFrequency(r)
		})
	}
	d.Frequencies = append(d.Frequencies, transposers...)
	return d, true
}

// readISDBT follows ARIB STD-B10 part 2, 6.2.31: frequencies count sevenths of a megahertz.
func readISDBT(r *wire.Reader) Delivery {
	r.Skip(2) // area code, guard interval, mode
	return Delivery{System: ISDBT, Frequencies: wire.AppendEach(nil, r, func(r *wire.Reader) uint64 {
		return (uint64(r.Uint16())*1e6 + 3) / 7
	})}
}

func readFrequencyList(r *wire.Reader) []uint64 {
	switch r.Uint8() & 3 {
	case 1:
		return wire.AppendEach(nil, r, satelliteFrequency)
	case 2:
		return wire.AppendEach(nil, r, cableFrequency)
	case 3:
		return wire.AppendEach(nil, r, terrestrialFrequency)
	}
	return nil
}

func satelliteFrequency(r *wire.Reader) uint64 { return uint64(fromBCD(r.Uint32())) * 10_000 }
func cableFrequency(r *wire.Reader) uint64     { return uint64(fromBCD(r.Uint32())) * 100 }

// terrestrialFrequency takes all ones, which networks with many transmitters send, as unknown.
func terrestrialFrequency(r *wire.Reader) uint64 {
	if field := r.Uint32(); field != 0xFFFFFFFF {
		return uint64(field) * 10
	}
	return 0
}
