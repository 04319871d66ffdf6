package install

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"

	"example.com/stbd/internal/durable"
)

const (
	journalMagic = "stbd chunks written, format 1\n"
	checksumSize = 4
)

// journal is the progress of a direct install: a checksum of each chunk's bytes
// in the slot, or zero. It is only a claim, which an audit of the slot tests.
//
// Its file holds the magic, the name of the index and a newline, and then the checksums, big-endian.
type journal struct {
	file       *durable.File
	headerSize int
	checksums  []uint32
}

func checksum(plain []byte) uint32 { return max(1, crc32.ChecksumIEEE(plain)) }

// openJournal goes on from a file for the same index, and replaces any other.
func openJournal(path, indexName string, chunks int) (*journal, error) {
	header := []byte(journalMagic + indexName + "\n")
	stored, _ := os.ReadFile(path) // one that cannot be read is begun again
	entries, matches := bytes.CutPrefix(stored, header)
	if !matches || len(entries) != chunks*checksumSize {
		entries = make([]byte, chunks*checksumSize)
		if err := durable.WriteFile(path, append(header, entries...), 0o600); err != nil {
			return nil, err
		}
	}
	file, err := durable.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, err
	}
	j := &journal{file: file, headerSize: len(header), checksums: make([]uint32, chunks)}
	for i := range j.checksums {
		j.checksums[i] = binary.BigEndian.Uint32(entries[i*checksumSize:])
	}
	return j, nil
}

// record notes a chunk that is on the medium. If the disk fails, the install
// goes on, and only a restart would have to fetch the chunk again.
func (j *journal) record(number int, plain []byte) {
	j.checksums[number] = checksum(plain)
	entry := binary.BigEndian.AppendUint32(nil, j.checksums[number])
	if _, err := j.file.WriteAt(entry, int64(j.headerSize+number*checksumSize)); err == nil {
		_ = j.file.Sync()
	}
}

func (j *journal) close() { _ = j.file.Close() }
