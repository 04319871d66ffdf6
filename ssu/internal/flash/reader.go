package flash

import (
	"errors"
	"fmt"
	"io"
	"os"
)

// Reader reads a device's image at any offset.
type Reader interface {
	io.ReaderAt
	io.Closer
}

// OpenReader opens a device for reading alone, so it serves for the running
// slot too, which may be mounted or write-protected.
func (d Device) OpenReader() (Reader, error) {
	file, err := os.Open(d.Path)
	if err != nil {
		return nil, err
	}
	if _, isRaw := d.Target.(rawTarget); !isRaw {
		return file, nil
	}
	g, err := mtdGeometry(file)
	f := rawFlash{chip: mtdChip{file, g.size}, geometry: g, path: d.Path}
	if err == nil {
		f.good, err = f.goodBlocks()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", d.Path, err), file.Close())
	}
	return rawReader{f}, nil
}

// rawReader passes over bad blocks.
type rawReader struct{ rawFlash }

func (r rawReader) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) && err == nil {
		block, within := offset/r.blockSize, offset%r.blockSize
		if block >= int64(len(r.good)) {
			return n, io.EOF
		}
		length := int(min(int64(len(p)-n), r.blockSize-within))
		length, err = r.chip.ReadAt(p[n:n+length], r.good[block]+within)
		n, offset = n+length, offset+int64(length)
	}
	return n, err
}
