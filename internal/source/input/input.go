// Package input opens the byte streams that the software demux reads: files,
// FIFOs, standard input and UDP.
package input

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
)

// Options say how a file is played. They do not apply to UDP.
type Options struct {
	// Loop starts a file again at its end, and implies Realtime.
	Loop bool
	// Realtime plays at the pace of the stream's programme clock.
	Realtime bool
	// Bitrate, in bits a second, paces a stream that has no clock. Zero is DefaultBitrate.
	Bitrate int64
	// KeepFIFO waits for a FIFO's next writer when one leaves.
	KeepFIFO bool
}

// Input is an open stream of bytes.
type Input struct {
	io.Reader
	io.Closer
	// Live tells that bytes arrive in real time, and may be lost if not taken.
	Live bool
	// Size is a regular file's length, and otherwise zero.
	Size int64
	// Rewind, where set, starts the input again from its first byte.
	Rewind func() error
}

// Check reports a source's name that could never be opened. It looks for no
// file, host or interface, since those may come later.
func Check(source string) error {
	scheme, address, isURL := strings.Cut(source, "://")
	if !isURL {
		return nil
	}
	if scheme != "udp" && scheme != "rtp" {
		return fmt.Errorf("%s: unknown kind of source; use a file, -, udp://HOST:PORT or dvb://adapterN", source)
	}
	if _, _, err := parseUDP(address); err != nil {
		return fmt.Errorf("%s: %w", source, err)
	}
	return nil
}

// Open opens a path, "-" or udp://HOST:PORT.
func Open(source string, options Options) (*Input, error) {
	if err := Check(source); err != nil {
		return nil, err
	}
	if _, address, isURL := strings.Cut(source, "://"); isURL {
		socket, err := listenUDP(address)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", source, err)
		}
		return &Input{Reader: socket, Closer: socket, Live: true}, nil
	}
	in, err := openFile(source, options)
	if err != nil {
		return nil, err
	}
	if options.Loop {
		if in.Rewind == nil {
			return nil, errors.Join(fmt.Errorf("%s: only a regular file can be looped", source), in.Close())
		}
		in.Reader = &looper{in.Reader, in.Rewind}
	}
	if options.Loop || options.Realtime {
		return &Input{Reader: newPacer(in.Reader, options.Bitrate), Closer: in.Closer, Live: true}, nil
	}
	return in, nil
}

func openFile(path string, options Options) (*Input, error) {
	if path == "-" {
		return &Input{Reader: os.Stdin, Closer: io.NopCloser(nil)}, nil
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, fmt.Errorf("%s is a folder, not a transport stream", path)
	case info.Mode()&fs.ModeNamedPipe != 0:
		pipe := &fifo{path: path, keep: options.KeepFIFO}
		return &Input{Reader: pipe, Closer: pipe}, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	in := &Input{Reader: file, Closer: file}
	if info.Mode().IsRegular() {
		in.Size = info.Size()
		in.Rewind = func() error {
			_, err := file.Seek(0, io.SeekStart)
			return err
		}
	}
	return in, nil
}

// looper repeats a file without end, unless the file is empty.
type looper struct {
	file   io.Reader
	rewind func() error
}

func (l *looper) Read(p []byte) (int, error) {
	n, err := l.file.Read(p)
	if n > 0 || !errors.Is(err, io.EOF) {
		return n, err
	}
	if err := l.rewind(); err != nil {
		return 0, err
	}
	return l.file.Read(p)
}
