package cache

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"syscall"
)

// memoryShare is the part of memory that one entry may take when the disk can
// hold it instead.
const memoryShare = 4

// Put stores one version of key in place of any other, and returns it open.
// It reads content to its end, which must come within maxSize bytes; content's
// own error is returned as it is. If the disk fails, content is kept in memory
// where it had room there. If not, Put fails, and the next one prefers memory.
func (c *Cache) Put(key, version string, priority uint8, maxSize int64, content io.Reader) (*Item, error) {
	if maxSize < 0 || len(key) > math.MaxUint16 || len(version) > math.MaxUint16 {
		return nil, errors.New("cache: negative size, or a key or version over 65535 bytes")
	}
	e := &entry{key: key, version: version, priority: priority}
	inMemory, onDisk := c.makeRoom(e, maxSize)
	if !inMemory && !onDisk {
		return nil, fmt.Errorf("%w for %d bytes", ErrNoRoom, maxSize)
	}
	written, err := c.fill(e, &boundedReader{content, maxSize}, inMemory, onDisk)

	c.mu.Lock()
	defer c.unlock()
	if inMemory {
		c.memory.used -= c.memory.charge(maxSize)
	}
	if onDisk {
		c.disk.used -= c.disk.charge(maxSize)
	}
	if onDisk && (err == nil || isDiskFault(err, e)) {
		c.diskFailing = !written
	}
	if err != nil {
		return nil, err
	}
	if inMemory {
		c.memory.used += c.memory.charge(e.size)
		e.inMemory = c.memory.push(e)
	}
	if written {
		c.disk.used += c.disk.charge(e.size)
		e.onDisk = c.disk.push(e)
		c.stats.DiskWrites++
	}
	c.insert(e)
	return c.open(e), nil
}

// makeRoom reserves space for e. The first copy may displace anything; a
// second, in memory, displaces nothing of a higher priority.
func (c *Cache) makeRoom(e *entry, size int64) (inMemory, onDisk bool) {
	c.mu.Lock()
	defer c.unlock()
	if size > c.largerTier().limit {
		return false, false
	}
	if old := c.entries[e.key]; old != nil {
		c.remove(old)
	}
	onDisk = c.reserve(&c.disk, c.disk.charge(size), math.MaxUint8)
	if onDisk {
		c.nextFile++
		e.file = c.fileName(c.nextFile)
	}
	switch {
	case size > math.MaxInt32:
	case !onDisk || c.diskFailing:
		inMemory = c.reserveOnlyCopy(c.memory.charge(size))
	case size <= c.memory.limit/memoryShare:
		inMemory = c.reserve(&c.memory, c.memory.charge(size), e.priority)
	}
	return inMemory, onDisk
}

// fill reads content into the tiers that have room, and reports whether it
// reached the disk.
func (c *Cache) fill(e *entry, content *boundedReader, inMemory, onDisk bool) (written bool, err error) {
	if !inMemory {
		size := content.left
		err = writeFile(e, content)
		if isDiskFault(err, e) {
			c.onDiskError(err)
			c.yieldDisk(err, size, math.MaxUint8)
		}
		return err == nil, err
	}
	e.data, err = readAll(content)
	if err != nil {
		return false, err
	}
	e.size = int64(len(e.data))
	if onDisk {
		err := writeFile(e, bytes.NewReader(e.data))
		if e.priority > 0 && c.yieldDisk(err, e.size, e.priority-1) {
			err = writeFile(e, bytes.NewReader(e.data))
		}
		written = err == nil
		if !written {
			c.onDiskError(err)
		}
	}
	return written, nil
}

// isDiskFault tells an error of e's file from one of its content.
func isDiskFault(err error, e *entry) bool {
	fault, ok := errors.AsType[*os.PathError](err)
	return ok && fault.Path == e.file
}

// yieldDisk frees size bytes, of entries up to a priority, if err tells that
// the file system is full before the budget is.
func (c *Cache) yieldDisk(err error, size int64, priority uint8) bool {
	if !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, syscall.EDQUOT) {
		return false
	}
	c.mu.Lock()
	defer c.unlock()
	need := c.disk.limit - c.disk.used + c.disk.charge(size)
	if !c.reserve(&c.disk, need, priority) {
		return false
	}
	c.disk.used -= need
	return true
}

func readAll(content *boundedReader) ([]byte, error) {
	data := make([]byte, content.left+1) // one spare byte shows an overrun
	for n := 0; ; {
		read, err := content.Read(data[n:])
		n += read
		switch {
		case err == io.EOF && n < len(data)-memoryUnit: //nolint:errorlint // io.Reader's contract
			return append([]byte(nil), data[:n]...), nil
		case err == io.EOF: //nolint:errorlint // io.Reader's contract
			return data[:n], nil
		case err != nil:
			return nil, err
		}
	}
}

var errOverrun = fmt.Errorf("cache: content is longer than stated: %w", os.ErrInvalid)

// boundedReader fails, where io.LimitReader would end quietly.
type boundedReader struct {
	content io.Reader
	left    int64
}

func (r *boundedReader) Read(p []byte) (int, error) {
	n, err := r.content.Read(p)
	r.left -= int64(n)
	if r.left < 0 {
		return 0, errOverrun
	}
	return n, err
}
