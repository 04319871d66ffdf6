package dsmcc

import (
	"bytes"

	"example.com/stbd/internal/format/wire"
)

const serverIDSize = 20

// DSI is a DownloadServerInitiate message (EN 301 192, 10.1.2).
type DSI struct {
	TransactionID TransactionID
	// PrivateData is for ParseGatewayInfo if IsObjectCarousel, else for ParseGroupList.
	PrivateData []byte
}

func parseDSI(id TransactionID, r *wire.Reader) *DSI {
	r.Skip(serverIDSize)
	r.Bytes16() // compatibilityDescriptor, which has no meaning here
	return &DSI{TransactionID: id, PrivateData: r.Bytes16()}
}

// IsObjectCarousel tells a ServiceGatewayInfo from a GroupInfoIndication. Only
// a list without groups starts like an IOR's type id, and no kind follows there.
func (d *DSI) IsObjectCarousel() bool {
	if parseKind(wire.NewReader(d.PrivateData).Bytes32()).Known() {
		return true
	}
	_, err := ParseGatewayInfo(d.PrivateData)
	return err == nil
}

// Section implements Control.
func (d *DSI) Section() ([]byte, error) {
	var w wire.Writer
	w.Bytes(bytes.Repeat([]byte{0xFF}, serverIDSize))
	w.Bytes16(nil)
	w.Bytes16(d.PrivateData)
	return controlSection(messageDSI, d.TransactionID, &w)
}
