package input

import (
	"errors"
	"io"
	"os"
	"sync"
)

// fifo is a named pipe, which has a stream for each writer.
type fifo struct {
	path string

	mu     sync.Mutex
	file   *os.File
	closed bool
}

// awaitWriter opens the pipe before it closes the previous descriptor, so that
// a writer never finds it without a reader.
func (f *fifo) awaitWriter() (io.Reader, error) {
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

// series reads one stream after another. Each is opened when it is first read,
// since that may wait.
type series struct {
	next func() (io.Reader, error)
	// goesOn tells whether another stream follows one that ended with this error.
	goesOn  func(error) bool
	current io.Reader
}

func (s *series) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil {
		if s.current == nil {
			s.current, err = s.next()
		}
		if err == nil {
			n, err = s.current.Read(p)
		}
		if err != nil && s.goesOn(err) {
			s.current, err = nil, nil
		}
	}
	return n, err
}

func never(error) bool { return false }

func isEOF(err error) bool { return errors.Is(err, io.EOF) }
