package si

import (
	"testing"

	"example.com/stbd/internal/format/wire"
)

func TestDataDescriptors(t *testing.T) {
	const digits = `6601 00  6604 000a beef  640b 0005 21 02 d701 656e67 01 41  5201 0a
		1317 00000009 01 05 0001 0fe2 00001000 08 00002000 1e 02 abcd
		140d 000b 0000 08 80000000 ffffffff  1405 010c 0100 00
		150b 04 0001 0002 0007 0003 2222  6f03 8010 e5  fd03 000c 3f`
	ds := loop(digits)
	equal(t, ds.DataBroadcastIDs(), []DataBroadcast{{ID: BroadcastSSU, Selector: unhex("beef")}})
	equal(t, ds.DataBroadcasts(), []DataBroadcast{{BroadcastMPE, 0x21, unhex("d701")}})
	equal(t, present(ds.ComponentTag()), 0x0A)
	equal(t, present(ds.CarouselIdentifier()), CarouselIdentifier{9, 1, &GatewayLocation{5, 1, 4066, 4096, 8, 8192, 30, unhex("abcd")}})
	equal(t, ds.AssociationTags(), []uint16{0x0B, 0x10C})
	equal(t, ds.DeferredTags(), []DeferredTags{{[]uint16{1, 2}, 7, 3, 0x2222}})
	equal(t, ds.ApplicationTypes(), []uint16{0x10})
	equal(t, present(ds.DataComponentID()), 0x0C)
	for _, short := range []string{"1304 00000009", "1306 00000009 01 05"} {
		if got := present(loop(short).CarouselIdentifier()); got.CarouselID != 9 || got.Gateway != nil {
			t.Errorf("%s gave %+v", short, got)
		}
	}
	var w wire.Writer
	ds.Write(&w)
	equal(t, w.Data(), unhex(digits))
}

func TestServiceDescriptors(t *testing.T) {
	ds := loop("4a09 0007 2222 0009 09 abcd  0504 47413934  0a04 706f7200  0e03 c009c4  1006 c00271 c00400  4806 01 0150 025456")
	equal(t, ds.Linkages(), []Linkage{{7, 0x2222, 9, LinkageSSU, unhex("abcd")}})
	equal(t, ds.Registrations(), []string{"GA94"})
	equal(t, ds.Language(), "por")
	equal(t, present(ds.MaximumBitrate()), 1_000_000)
	equal(t, present(ds.SmoothingBuffer()), SmoothingBuffer{LeakRate: 250_000, Size: 1024})
	equal(t, present(ds.Service()), ServiceDescriptor{1, []byte("P"), []byte("TV")})
}

func TestDelivery(t *testing.T) {
	for _, c := range []struct {
		digits  string
		systems Systems
		want    Delivery
	}{
		{"430b 01191900 0130 a1 02990004", DVB, Delivery{System: DVBS, Frequencies: []uint64{11_919e6}, SymbolRate: 29_900_000,
			Modulation: "qpsk", FEC: "5/6", Polarisation: "vertical", OrbitalPosition: 130}},
		{"430b 01175725 0300 0e 02750009  7905 c0 fc0001 2a", DVB, Delivery{System: DVBS2, Frequencies: []uint64{11_757_250e3}, SymbolRate: 27_500_000,
			Modulation: "8psk", FEC: "9/10", Polarisation: "horizontal", RollOff: "0.25", OrbitalPosition: -300, StreamID: 42, HasStreamID: true}},
		{"440b 03120000 fff2 05 0069000f  6209 fe 03120000 03200000", DVB, Delivery{System: DVBC, Frequencies: []uint64{312e6, 320e6},
			SymbolRate: 6_900_000, Modulation: "qam256", FEC: "none"}},
		{"5a0b ffffffff 3f 82 5a ffffffff  6205 ff 02d34440", DVB, Delivery{System: DVBT, Frequencies: []uint64{474e6}, Bandwidth: 7e6, Modulation: "qam64", FEC: "3/4"}},
		{"7f04 04 01 8001", DVB, Delivery{System: DVBT2, StreamID: 1, HasStreamID: true}},
		{"7f12 04 02 8001 03 00 0001 02d34440 05 01 02df7940", DVB, Delivery{System: DVBT2, Frequencies: []uint64{474e6, 482e6}, Bandwidth: 8e6, StreamID: 2, HasStreamID: true}},
		{"7f12 04 00 8001 03 01 0001 08 02d34440 02df7940 00", DVB, Delivery{System: DVBT2, Frequencies: []uint64{474e6, 482e6}, Bandwidth: 8e6, HasStreamID: true}},
		{"fa04 5a56 0cf0", ISDB, Delivery{System: ISDBT, Frequencies: []uint64{473_142_857}}},
		{"fa04 5a56 0cf0", DVB, Delivery{}},
		{"430b 01195764 1100 e8 02886008", ISDB, Delivery{System: ISDBS, Frequencies: []uint64{11_957_640e3}, SymbolRate: 28_860_000, Polarisation: "right", OrbitalPosition: 1100}},
		{"4304 01191900", DVB, Delivery{}},
	} {
		got, found := loop(c.digits).Delivery(c.systems)
		equal(t, got, c.want)
		equal(t, found, c.want.System != "")
	}
}
