package cache

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"example.com/stbd/internal/format/wire"
)

// A cache file, format 1, is: the magic, the format in one byte, the key and
// the version each after a 16-bit length, the content, and a trailer of the
// content's length in 64 bits and the CRC-32C of all that precedes the trailer.
// Numbers are big-endian. Files are not synced: the trailer exposes one that a
// power cut tore. Their names count up, which gives their age after a restart.
const (
	fileMagic   = "STBDCACHE"
	fileFormat  = 1
	fileSuffix  = ".entry"
	trailerSize = 12
)

var (
	castagnoli   = sync.OnceValue(func() *crc32.Table { return crc32.MakeTable(crc32.Castagnoli) })
	writeBuffers = sync.Pool{New: func() any { return bufio.NewWriterSize(nil, 64<<10) }}
)

func (c *Cache) fileName(number uint64) string {
	return filepath.Join(c.dir, fmt.Sprintf("%016x%s", number, fileSuffix))
}

// writeFile stores content as e's file, and sets e's offset and size.
func writeFile(e *entry, content io.Reader) error {
	file, err := os.OpenFile(e.file, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	err = errors.Join(encode(file, e, content), file.Close())
	if err != nil {
		_ = os.Remove(e.file) // Open discards it otherwise
	}
	return err
}

func encode(file io.Writer, e *entry, content io.Reader) error {
	var header wire.Writer
	header.Bytes([]byte(fileMagic))
	header.Uint8(fileFormat)
	header.Bytes16([]byte(e.key))
	header.Bytes16([]byte(e.version))
	e.offset = int64(header.Len())

	buffer, crc := writeBuffers.Get().(*bufio.Writer), crc32.New(castagnoli())
	defer writeBuffers.Put(buffer)
	buffer.Reset(struct{ io.Writer }{file}) // without the file's own ReadFrom, which allocates
	total, err := buffer.ReadFrom(io.TeeReader(io.MultiReader(bytes.NewReader(header.Data()), content), crc))
	if err != nil {
		return err
	}
	e.size = total - e.offset
	_, _ = buffer.Write(crc.Sum(binary.BigEndian.AppendUint64(nil, uint64(e.size)))) // Flush reports a fault
	return buffer.Flush()
}

// load takes over the files in the cache's folder, oldest first.
func (c *Cache) load() error {
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return err
	}
	files, err := os.ReadDir(c.dir)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.unlock()
	for _, file := range files {
		name, ours := strings.CutSuffix(file.Name(), fileSuffix)
		number, err := strconv.ParseUint(name, 16, 63)
		if !ours || err != nil {
			continue
		}
		c.nextFile = max(c.nextFile, number)
		e := &entry{file: filepath.Join(c.dir, file.Name()), unverified: true}
		if err := readHeader(e); err != nil {
			c.onDiskError(fmt.Errorf("discarding %s: %w", e.file, err))
			c.doomed = append(c.doomed, e.file)
		} else if c.reserve(&c.disk, c.disk.charge(e.size), math.MaxUint8) {
			e.onDisk = c.disk.push(e)
			c.insert(e)
		} else {
			c.doomed = append(c.doomed, e.file)
		}
	}
	return nil
}

func readHeader(e *entry) error {
	file, err := os.Open(e.file)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	return decodeHeader(e, file, info.Size())
}

var errTorn = errors.New("the file is torn")

func decodeHeader(e *entry, file io.ReaderAt, fileSize int64) error {
	var trailer [trailerSize]byte
	if _, err := file.ReadAt(trailer[:], fileSize-trailerSize); err != nil {
		return errTorn
	}
	e.size = int64(binary.BigEndian.Uint64(trailer[:]))
	e.offset = fileSize - trailerSize - e.size
	if e.size < 0 || e.offset <= 0 || e.offset > 3*math.MaxUint16 {
		return errTorn
	}
	header := make([]byte, e.offset)
	if _, err := file.ReadAt(header, 0); err != nil {
		return err
	}
	r := wire.NewReader(header)
	if string(r.Bytes(len(fileMagic))) != fileMagic {
		return errTorn
	}
	if format := r.Uint8(); format != fileFormat {
		return fmt.Errorf("format %d is not known to this release", format)
	}
	e.key, e.version = string(r.Bytes16()), string(r.Bytes16())
	if r.Err() != nil || r.More() {
		return errTorn
	}
	return nil
}

// verify reads an open entry's file through, and discards it if it is damaged.
func (c *Cache) verify(e *entry) bool {
	if err := checkFile(e); err != nil {
		c.discard(e, err)
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	e.unverified = false
	return true
}

func checkFile(e *entry) error {
	file, err := os.Open(e.file)
	if err != nil {
		return err
	}
	defer file.Close()
	crc := crc32.New(castagnoli())
	if _, err := io.CopyN(crc, file, e.offset+e.size); err != nil {
		return err
	}
	var trailer [trailerSize]byte
	if _, err := io.ReadFull(file, trailer[:]); err != nil {
		return err
	}
	if binary.BigEndian.Uint32(trailer[8:]) != crc.Sum32() {
		return errTorn
	}
	return nil
}

func (c *Cache) discard(e *entry, cause error) {
	c.onDiskError(fmt.Errorf("discarding %s: %w", e.file, cause))
	c.mu.Lock()
	defer c.unlock()
	c.remove(e)
}
