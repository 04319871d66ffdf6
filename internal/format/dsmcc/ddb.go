package dsmcc

import (
	"encoding/binary"
	"fmt"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	blockHeaderSize = 6

	// BlockOverhead is what a DDB's section adds to its block.
	BlockOverhead = si.SectionOverhead + messageHeaderSize + blockHeaderSize
	// MaxBlockSize is the largest block that fits a section.
	MaxBlockSize = si.MaxSectionSize - BlockOverhead
	// MaxBlocks is how many blocks of a module blockNumber can tell apart.
	MaxBlocks = 1 << 16
)

// BlockID says which block of which module a DDB carries.
type BlockID struct {
	DownloadID uint32
	ModuleID   uint16
	Version    uint8
	Number     uint16
}

// DDB is a DownloadDataBlock message (ISO/IEC 13818-6, table 7-7).
type DDB struct {
	BlockID
	Data []byte
}

// ParseDDB reads a section of table 0x3C. It allocates only for an error.
func ParseDDB(section []byte) (DDB, error) {
	m, err := parseMessage(section)
	switch {
	case err != nil:
		return DDB{}, err
	case m.kind != messageDDB:
		return DDB{}, fmt.Errorf("%w: message id %#04x in a data section", ErrOtherMessage, m.kind)
	case len(m.body) < blockHeaderSize:
		return DDB{}, fmt.Errorf("%w: a DDB of %d bytes", wire.ErrShort, len(m.body))
	}
	return DDB{BlockID: parseBlockID(m.id, m.body), Data: m.body[blockHeaderSize:]}, nil
}

// PeekDDB reads a block's identity from the start of its section, without
// allocating. 32 bytes suffice for an adaptation header of up to six. False
// means "cannot tell": only ParseDDB on the whole section decides.
func PeekDDB(head []byte) (BlockID, bool) {
	if len(head) < si.HeaderSize+messageHeaderSize {
		return BlockID{}, false
	}
	p := head[si.HeaderSize:]
	body := messageHeaderSize + int(p[9])
	if binary.BigEndian.Uint32(p) != protocolDSMCC<<24|typeDownload<<16|messageDDB || len(p) < body+blockHeaderSize {
		return BlockID{}, false
	}
	return parseBlockID(binary.BigEndian.Uint32(p[4:]), p[body:]), true
}

func parseBlockID(downloadID uint32, body []byte) BlockID {
	return BlockID{
		DownloadID: downloadID,
		ModuleID:   binary.BigEndian.Uint16(body),
		Version:    body[2],
		Number:     binary.BigEndian.Uint16(body[4:]),
	}
}

// Section returns the block as a section of a module whose last block is last.
func (d DDB) Section(last uint16) ([]byte, error) {
	if len(d.Data) > MaxBlockSize {
		return nil, fmt.Errorf("a block of %d bytes is over the %d allowed", len(d.Data), MaxBlockSize)
	}
	payload := messageHeader(messageDDB, d.DownloadID, blockHeaderSize+len(d.Data))
	payload = append(payload, byte(d.ModuleID>>8), byte(d.ModuleID), d.Version, 0xFF, byte(d.Number>>8), byte(d.Number))
	return si.Section{
		TableID: TableData, Extension: d.ModuleID, Version: d.Version,
		Number: uint8(d.Number), Last: uint8(min(last, 0xFF)), Payload: append(payload, d.Data...),
	}.Encode()
}
