package input

import (
	"errors"
	"io"
	"os"
	"sync"
)

// fifo opens a named pipe on the first read, since opening waits for a writer.
type fifo struct {
	path string
	keep bool

	mu     sync.Mutex
	file   *os.File
	closed bool
}

func (f *fifo) Read(p []byte) (int, error) {
	f.mu.Lock()
	file := f.file
	f.mu.Unlock()
	for {
		if file != nil {
			if n, err := file.Read(p); !f.keep || !errors.Is(err, io.EOF) {
				return n, err
			}
		}
		var err error
		file, err = f.awaitWriter()
		if err != nil {
			return 0, err
		}
	}
}

// awaitWriter opens the pipe before it closes the previous descriptor, so that
// a writer never finds it without a reader.
func (f *fifo) awaitWriter() (*os.File, error) {
	file, err := os.Open(f.path)
	if err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return nil, errors.Join(os.ErrClosed, file.Close())
	}
	if f.file != nil {
		_ = f.file.Close() // read to its end
	}
	f.file = file
	return file, nil
}

func (f *fifo) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	if f.file == nil {
		return nil
	}
	return f.file.Close()
}
