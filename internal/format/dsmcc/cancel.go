package dsmcc

import "example.com/stbd/internal/format/wire"

// Cancel is a DownloadCancel message: the carousel has stopped sending a group
// or a super group (EN 301 192, 10.1.5).
type Cancel struct {
	TransactionID TransactionID
	DownloadID    uint32
	// ModuleID and BlockNumber name the last block that was sent.
	ModuleID    uint16
	BlockNumber uint16
	Reason      uint8
	PrivateData []byte
}

func parseCancel(id TransactionID, r *wire.Reader) *Cancel {
	c := &Cancel{TransactionID: id, DownloadID: r.Uint32(), ModuleID: r.Uint16(), BlockNumber: r.Uint16(), Reason: r.Uint8()}
	r.Skip(1)
	c.PrivateData = readPrivateData(r)
	return c
}

// Section implements Control.
func (c *Cancel) Section() ([]byte, error) {
	var w wire.Writer
	w.Uint32(c.DownloadID)
	w.Uint16(c.ModuleID)
	w.Uint16(c.BlockNumber)
	w.Uint8(c.Reason)
	w.Uint8(0xFF)
	w.Bytes16(c.PrivateData)
	return controlSection(messageCancel, c.TransactionID, &w)
}
