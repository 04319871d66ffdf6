package dsmcc

import (
	"errors"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	moduleEntrySize = 8
	diiFixedSize    = 22

	// ModuleLoopRoom is how many bytes of module entries fit a DII that has no
	// compatibility descriptor or private data.
	ModuleLoopRoom = si.MaxSectionSize - si.SectionOverhead - messageHeaderSize - diiFixedSize
)

// DII is a DownloadInfoIndication message (ISO/IEC 13818-6, table 7-6).
type DII struct {
	TransactionID TransactionID
	DownloadID    uint32
	// BlockSize is not zero in a parsed DII, unless every module is empty.
	BlockSize uint16
	// Scenario is tCDownloadScenario, the timeout of the whole download; zero is none.
	Scenario      time.Duration
	Compatibility Compatibility
	// CompatibilityErr tells that Compatibility was malformed and may be partial.
	CompatibilityErr error
	Modules          []Module
	PrivateData      []byte
}

// Module is an entry of a DII's module loop.
type Module struct {
	ID      uint16
	Size    uint32
	Version uint8
	// Info is for ParseModuleInfo in an object carousel, else for ParseAttributes.
	Info []byte
}

// Blocks returns the number of blocks that carry the module. From the air it
// can be more than MaxBlocks.
func (m Module) Blocks(blockSize uint16) int64 {
	if blockSize == 0 {
		return 0
	}
	return (int64(m.Size) + int64(blockSize) - 1) / int64(blockSize)
}

// EntrySize returns the bytes that the module takes in a DII.
func (m Module) EntrySize() int { return moduleEntrySize + len(m.Info) }

func parseDII(id TransactionID, r *wire.Reader) *DII {
	d := &DII{TransactionID: id, DownloadID: r.Uint32(), BlockSize: r.Uint16()}
	r.Skip(6) // windowSize, ackPeriod, tCDownloadWindow
	d.Scenario = readMicroseconds(r)
	d.Compatibility, d.CompatibilityErr = ParseCompatibility(r.Bytes16())
	count := int(r.Uint16())
	d.Modules = make([]Module, 0, min(count, r.Len()/moduleEntrySize))
	for ; count > 0 && r.Err() == nil; count-- {
		m := Module{ID: r.Uint16(), Size: r.Uint32(), Version: r.Uint8(), Info: r.Bytes8()}
		if m.Size > 0 && d.BlockSize == 0 {
			r.Fail(errors.New("the block size is zero"))
		}
		d.Modules = append(d.Modules, m)
	}
	d.PrivateData = readPrivateData(r)
	return d
}

// Section implements Control.
func (d *DII) Section() ([]byte, error) {
	var w wire.Writer
	w.Uint32(d.DownloadID)
	w.Uint16(d.BlockSize)
	w.Uint(6, 0)
	writeMicroseconds(&w, d.Scenario)
	d.Compatibility.Write(&w)
	writeCount(&w, 2, len(d.Modules), "modules")
	for _, m := range d.Modules {
		w.Uint16(m.ID)
		w.Uint32(m.Size)
		w.Uint8(m.Version)
		w.Bytes8(m.Info)
	}
	w.Bytes16(d.PrivateData)
	return controlSection(messageDII, d.TransactionID, &w)
}
