package headend

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"

	"github.com/klauspost/compress/zlib"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
)

// How many versions a table, a module and a control message can have.
const (
	tableVersionCount   = 1 << 5
	moduleVersionCount  = 1 << 8
	controlVersionCount = 1 << 14
)

// Versioning chooses the first version of each module and control message.
// Later builds count up from it, for what has changed.
type Versioning struct {
	First uint8
	// FromContent derives it from the content instead, so that receivers notice
	// a change across a restart of the head-end. Without a Ledger, one module
	// in 256 then keeps its version all the same.
	FromContent bool
	// Ledger notes every version, and keeps those from content apart.
	Ledger *Ledger
}

// history remembers the last version of everything that a builder has sent,
// even of what it no longer sends, since its id may come back.
type history map[historyKey]revision

type historyKey struct {
	control  bool
	download uint32
	id       uint16
}

type revision struct {
	digest  digest
	version uint16
}

// digest tells versions of the operator's own content apart.
type digest struct {
	size int64
	crc  uint32
}

func digestOf(data []byte) digest { return digest{int64(len(data)), wire.CRC(data)} }

func (d digest) number() uint64 { return uint64(d.size)<<32 | uint64(d.crc) }

// with returns the digest of the content followed by more.
func (d digest) with(more []byte) digest {
	return digest{d.size + int64(len(more)), wire.UpdateCRC(d.crc, more)}
}

func (d digest) withSections(sections [][]byte) digest {
	for _, section := range sections {
		d = d.with(withoutCRC(section))
	}
	return d
}

// fork returns a copy, so that a failed build leaves no trace.
func (h history) fork() history {
	fork := history{}
	maps.Copy(fork, h)
	return fork
}

func (h history) version(key historyKey, d digest, policy Versioning) uint16 {
	name, count := fmt.Sprintf("module %04x", key.id), moduleVersionCount
	if key.control {
		name, count = fmt.Sprintf("control %04x", key.id), controlVersionCount
	}
	last, known := h[key]
	switch {
	case known && last.digest == d:
	case known && policy.FromContent:
		last.version = policy.Ledger.assignFree(name, d, last.version+1, count)
	case known:
		last.version = policy.Ledger.record(name, d, last.version+1, count)
	case policy.FromContent:
		last.version = policy.Ledger.assign(name, d, uint16(d.crc), count)
	default:
		last.version = policy.Ledger.record(name, d, uint16(policy.First), count)
	}
	h[key] = revision{d, last.version}
	return last.version
}

// transactionID versions a control message whose own id is not yet set. A DII's
// follows its modules' content, so that it changes even where their versions collide.
func (h history) transactionID(identification uint16, message dsmcc.Control, modules []Module, policy Versioning) (dsmcc.TransactionID, error) {
	section, err := message.Section()
	if err != nil {
		return 0, err
	}
	content := digestOf(withoutCRC(section))
	for _, m := range modules {
		content = content.with(binary.BigEndian.AppendUint32(nil, m.digest.crc))
	}
	version := h.version(historyKey{control: true, id: identification}, content, policy)
	return dsmcc.NewTransactionID(identification, version), nil
}

// withoutCRC is what to digest of a section: with its CRC, all have the same.
func withoutCRC(section []byte) []byte { return section[:len(section)-4] }

// deflate returns data compressed, or as it is if that is no smaller.
func deflate(data []byte) ([]byte, *dsmcc.Compression) {
	var compressed bytes.Buffer
	w := zlib.NewWriter(&compressed)
	_, _ = w.Write(data) // a Buffer takes everything
	_ = w.Close()
	if compressed.Len() >= len(data) {
		return data, nil
	}
	return compressed.Bytes(), &dsmcc.Compression{Method: dsmcc.MethodZlib, OriginalSize: uint32(len(data))}
}

// checkBlockSize returns the size to use: zero stands for the largest.
func checkBlockSize(size int) (uint16, error) {
	if size < 0 || size > dsmcc.MaxBlockSize {
		return 0, fmt.Errorf("a block size of %d is not within 1 to %d", size, dsmcc.MaxBlockSize)
	}
	if size == 0 {
		return dsmcc.MaxBlockSize, nil
	}
	return uint16(size), nil
}

func maxModuleSize(blockSize uint16) int64 { return int64(blockSize) * dsmcc.MaxBlocks }
