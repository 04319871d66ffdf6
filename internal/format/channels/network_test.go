package channels

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/si"
)

// network has descriptors laid out from EN 300 468, 6.2.13 and 6.4.6.3.
func network() *si.Multiplex {
	nit := new(si.Network)
	for i, descriptor := range []si.Descriptor{
		{Tag: 0x43, Data: []byte{0x01, 0x07, 0x44, 0x00, 0x01, 0x92, 0x81, 0x02, 0x20, 0x00, 0x04}}, // 1: 19.2 east, this one
		{Tag: 0x43, Data: []byte{0x01, 0x21, 0x87, 0x50, 0x01, 0x92, 0xB6, 0x02, 0x75, 0x00, 0x02}}, // 2: S2
		{Tag: 0x43, Data: []byte{0x01, 0x10, 0x54, 0x00, 0x01, 0x30, 0x81, 0x02, 0x75, 0x00, 0x04}}, // 3: 13 east
		{Tag: 0x44, Data: []byte{0x03, 0x46, 0x00, 0x00, 0xFF, 0xF2, 0x05, 0x00, 0x69, 0x00, 0x0F}}, // 4: cable
		{Tag: 0x5A, Data: []byte{0x03, 0x04, 0x18, 0x40, 0x3F, 0x81, 0x1A, 0xFF, 0xFF, 0xFF, 0xFF}}, // 5: terrestrial
		{Tag: 0x7F, Data: []byte{0x04, 0x02, 0x00, 0x01}},                                           // 6: PLP 2
	} {
		nit.Transports = append(nit.Transports, si.Transport{
			TransportStreamID: uint16(i + 1), OriginalNetworkID: 9, Descriptors: si.Descriptors{descriptor},
		})
	}
	return &si.Multiplex{TransportStreamID: 1, OriginalNetworkID: 9, NIT: nit}
}

func TestLocate(t *testing.T) {
	dish := Multiplex{System: dvbapi.DVBS, LNB: "EXTENDED", Port: 3}
	aerial := Multiplex{System: dvbapi.DVBT2, Frequency: 650000000}
	listed := []Channel{{Name: "A", NetworkID: 9, TransportID: 7, Multiplex: aerial}, {Name: "B", NetworkID: 9, TransportID: 7, Multiplex: aerial}}
	const heading = "[CHANNEL]\nNETWORK_ID=9\n"
	for _, c := range []struct {
		tuned     Multiplex
		transport uint16
		want      string
	}{
		{dish, 2, heading + "TRANSPORT_ID=2\nDELIVERY_SYSTEM=DVBS2\nFREQUENCY=12187500\nPOLARIZATION=V\nSYMBOL_RATE=27500000\n" +
			"INNER_FEC=2/3\nMODULATION=PSK/8\nROLLOFF=20\nPILOT=AUTO\nINVERSION=AUTO\nLNB=EXTENDED\nSAT_NUMBER=2"},
		{dish, 3, ""},
		{dish, 4, ""},
		{Multiplex{System: dvbapi.DVBC}, 2, ""},
		{Multiplex{System: dvbapi.DVBC}, 4, heading + "TRANSPORT_ID=4\nDELIVERY_SYSTEM=DVBC\nFREQUENCY=346000000\nSYMBOL_RATE=6900000\n" +
			"INNER_FEC=NONE\nMODULATION=QAM/256\nINVERSION=AUTO"},
		{aerial, 5, heading + "TRANSPORT_ID=5\nDELIVERY_SYSTEM=DVBT\nFREQUENCY=506000000\nBANDWIDTH_HZ=7000000\n" +
			"CODE_RATE_HP=2/3\nMODULATION=QAM/64\nINVERSION=AUTO"},
		{aerial, 6, heading + "TRANSPORT_ID=6\nDELIVERY_SYSTEM=DVBT2\nFREQUENCY=650000000\nSTREAM_ID=2\nINVERSION=AUTO"},
		{aerial, 7, heading + "TRANSPORT_ID=7\nDELIVERY_SYSTEM=DVBT2\nFREQUENCY=650000000"},
	} {
		want, err := Parse([]byte(c.want))
		if diff := cmp.Diff(want, Locate(listed, network(), c.tuned, 9, c.transport)); err != nil || diff != "" {
			t.Errorf("transport stream %d from %s: %v\n%s", c.transport, c.tuned.System, err, diff)
		}
	}
}
