package inspect

import (
	"net/netip"
	"slices"
	"testing"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/testkit/airtest"
)

func TestTheCensusSeesAddressableSections(t *testing.T) {
	source := demux.NewSoftware(nil)
	c := newCensus(source)
	datagram := airtest.UDP(netip.MustParseAddrPort("239.1.2.3:5000"), nil)
	airtest.New(source.Feed).Sections(0x400, airtest.Addressable("01005e010203", airtest.Plain, datagram)...)
	if got := c.tables[0x400]; !slices.Equal(got, []int{mpe.TableAddressable}) {
		t.Errorf("tables %x", got)
	}
}
