package flash

import (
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
	raw, isRaw := d.Target.(rawTarget)
	if !isRaw {
		return os.Open(d.Path)
	}
	f, err := raw.openFlash(os.O_RDONLY)
	return rawReader{f}, err
}

// Read copies the first size bytes to w, from the medium and not from a cache.
func (d Device) Read(w io.Writer, size int64) error {
	reader, err := d.OpenReader()
	if err != nil {
		return err
	}
	defer reader.Close()
	if _, hasCache := d.Target.(blockTarget); hasCache {
		if err := dropCache(reader.(*os.File).Fd()); err != nil {
			return err
		}
	}
	return eachChunk(io.NewSectionReader(reader, 0, size), size, make([]byte, chunkSize), func(chunk []byte) error {
		_, err := w.Write(chunk)
		return err
	})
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
