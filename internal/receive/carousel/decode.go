package carousel

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync/atomic"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/wire"
)

var errStopped = errors.New("reception has ended")

// job turns a module's blocks into content in the cache, and indexes it. It
// reads only those fields of its module that never change.
type job struct {
	module   *module
	blocks   *assembly // nil to take the module from the cache
	cache    *cache.Cache
	priority uint8
	digests  bool
	// suspect is the CRC of blocks that have proved corrupt before, if any have.
	suspect *uint32
	// indexBytes is what all indexes take, and replacedBytes the share of the module's last one.
	indexBytes    *atomic.Int64
	replacedBytes int64

	item     *cache.Item
	index    *index
	digest   uint64
	crc      uint32 // of the blocks, if they are corrupt
	repeated bool   // they are the suspect ones again
	err      error
}

func (j *job) run(halt *atomic.Bool) {
	if j.blocks != nil {
		defer j.blocks.release()
	}
	if halt.Load() {
		j.err = errStopped
		return
	}
	if j.blocks == nil {
		j.item, j.err = j.cache.Get(j.module.cacheKey, j.module.cacheVersion)
	} else {
		j.store(halt)
	}
	switch {
	case j.item != nil && j.module.objects:
		j.index, j.err = j.buildIndex()
	case j.item != nil && j.digests:
		j.digest, j.err = digestOf(j.item, 0, j.item.Size())
	}
	if j.err != nil && j.blocks != nil {
		j.crc, _ = crcOf(j.blocks.reader())
	}
}

func (j *job) store(halt *atomic.Bool) {
	mod := j.module
	var crc uint32
	if mod.hasCRC || j.suspect != nil {
		crc, j.err = crcOf(j.blocks.reader())
		if j.err != nil {
			return
		}
	}
	j.repeated = j.suspect != nil && crc == *j.suspect
	if j.repeated {
		return
	}
	content := &checkedReader{from: j.blocks.reader(), module: mod, halt: halt, crc: wire.CRCInit}
	// Encoders differ on whether the CRC is taken before or after compression.
	content.checkCRC = mod.hasCRC && crc != mod.crc
	if content.checkCRC && !mod.compressed {
		j.err = errModuleCRC
		return
	}
	if mod.compressed {
		inflater := inflaters.Get().(*inflater)
		defer inflaters.Put(inflater)
		content.from, j.err = inflater.open(j.blocks)
		if j.err != nil {
			j.err = inflateError(j.err)
			return
		}
	}
	j.item, j.err = j.cache.Put(mod.cacheKey, mod.cacheVersion, j.priority, int64(mod.inflatedSize), content)
}

var errModuleCRC = errors.New("its CRC differs from the one announced")

func inflateError(err error) error {
	if isLocal(err) {
		return err
	}
	return fmt.Errorf("it does not inflate: %w", err)
}

// isLocal tells a fault of this machine from one of the broadcast.
func isLocal(err error) bool {
	var pathError *fs.PathError
	return errors.As(err, &pathError) || errors.Is(err, cache.ErrNoRoom)
}

// checkedReader ends in an error if the content is not what the DII announced,
// which keeps it out of the cache.
type checkedReader struct {
	from     io.Reader
	module   *module
	halt     *atomic.Bool
	length   int64
	checkCRC bool
	crc      uint32
}

func (r *checkedReader) Read(p []byte) (int, error) {
	n, err := r.from.Read(p)
	if r.checkCRC {
		r.crc = wire.UpdateCRC(r.crc, p[:n])
	}
	ended := err == io.EOF
	r.length += int64(n)
	switch {
	case r.halt.Load():
		return 0, errStopped
	case r.length > int64(r.module.inflatedSize):
		return 0, fmt.Errorf("it inflates past its stated size of %d bytes", r.module.inflatedSize)
	case ended && r.checkCRC && r.crc != r.module.crc:
		return 0, errModuleCRC
	case err != nil && !ended:
		return 0, inflateError(err)
	}
	return n, err
}

func crcOf(r io.Reader) (uint32, error) {
	buffer := pages.Get().(*page)
	defer pages.Put(buffer)
	for crc := wire.CRCInit; ; {
		n, err := r.Read(buffer[:])
		crc = wire.UpdateCRC(crc, buffer[:n])
		if errors.Is(err, io.EOF) {
			return crc, nil
		} else if err != nil {
			return 0, err
		}
	}
}
