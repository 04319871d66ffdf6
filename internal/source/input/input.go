// Package input opens the byte streams that the software demux reads: files,
// FIFOs, standard input, UDP and HTTP. It unpacks compressed files and network
// captures.
package input

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync/atomic"
)

// Kinds lists the sources, for help and for errors.
const Kinds = "a file (plain, pcap, pcapng, gzip or zstd), a FIFO, -, udp://[SENDER@]HOST:PORT, http(s)://HOST/PATH or dvb://adapterN"

// flowOption follows the name of a network capture, to choose among its flows.
const flowOption = "?flow="

// Options say how a source is read.
type Options struct {
	// Loop starts a file again at its end, and implies Realtime.
	Loop bool
	// Realtime plays at the pace of the stream's programme clock. It does not apply to UDP.
	Realtime bool
	// Bitrate, in bits a second, paces a stream that has no clock. Zero is DefaultBitrate.
	Bitrate int64
	// KeepOpen waits for a FIFO's next writer when one leaves, and for an HTTP
	// server for as long as it takes.
	KeepOpen bool
	// Rewound, if set, hears that a Loop starts over, on the goroutine that reads.
	Rewound func()
	// Warn, if set, hears of faults that do not end the input, on the goroutine that reads.
	Warn func(message string)
}

// Input is an open stream of bytes.
type Input struct {
	io.Reader
	io.Closer
	// Live tells that bytes arrive in real time, and may be lost if not taken.
	Live bool
	// Reconnects tells that the bytes come from a server, which may yet send others.
	Reconnects bool
	// Recorded tells that the input is a file, which is there in full.
	Recorded bool
	// Size is the length of such a file if it is not packed, and otherwise zero.
	Size int64
	// Rewind, where set, starts the input again from its first byte.
	Rewind func() error

	options  Options
	flow     string
	kind     atomic.Pointer[string]
	fault    atomic.Pointer[string]
	warnings []string // the last few, which a second pass would repeat
}

// Kind completes "it is …" if the input's first bytes are those of another kind of file.
func (in *Input) Kind() string { return textOf(&in.kind) }

// Fault says why a server is not sending, while it is not.
func (in *Input) Fault() string { return textOf(&in.fault) }

func textOf(shared *atomic.Pointer[string]) string {
	if text := shared.Load(); text != nil {
		return *text
	}
	return ""
}

func (in *Input) warn(message string) {
	const remembered = 2
	if in.options.Warn != nil && !slices.Contains(in.warnings, message) {
		in.warnings = append(in.warnings[max(len(in.warnings)-remembered+1, 0):], message)
		in.options.Warn(message)
	}
}

// Check reports a source's name that could never be opened. It looks for no
// file, host or interface, since those may come later.
func Check(source string) (err error) {
	scheme, address, isURL := strings.Cut(source, "://")
	switch {
	case !isURL:
	case scheme == "udp" || scheme == "rtp":
		_, err = parseUDP(address)
	case isHTTP(source):
		_, err = parseHTTP(source)
	default:
		err = errors.New("unknown kind of source; use " + Kinds)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", Name(source), err)
	}
	return nil
}

// Open opens any of Kinds but an adapter.
func Open(source string, options Options) (*Input, error) {
	if err := Check(source); err != nil {
		return nil, err
	}
	in := &Input{options: options, Closer: io.NopCloser(nil)}
	err := in.open(source)
	if err == nil {
		return in, nil
	}
	_ = in.Close() // only read from
	if _, namesFile := errors.AsType[*fs.PathError](err); namesFile {
		return nil, err
	}
	return nil, fmt.Errorf("%s: %w", Name(source), err)
}

func (in *Input) open(source string) error {
	source, in.flow = cutFlow(source)
	_, address, isURL := strings.Cut(source, "://")
	var err error
	switch {
	case isHTTP(source):
		err = in.openHTTP(source)
	case isURL:
		return in.openUDP(address)
	case source == "-":
		in.Reader = in.unpackEach(func() (io.Reader, error) { return os.Stdin, nil }, never)
	default:
		err = in.openPath(source)
	}
	if err != nil {
		return err
	}
	if in.options.Loop {
		if in.Rewind == nil {
			return errors.New("only a regular file can be looped")
		}
		in.Reader = &looper{in.Reader, in.Rewind, in.options.Rewound}
	}
	if in.options.Loop || in.options.Realtime {
		in.Reader = newPacer(in.Reader, in.options.Bitrate)
		in.Live, in.Recorded, in.Size, in.Rewind = true, false, 0, nil
	}
	return nil
}

// IsFile reports whether a source is a regular file, which can be looped.
func IsFile(source string) bool {
	name, _ := cutFlow(source)
	info, err := os.Stat(name)
	return err == nil && info.Mode().IsRegular()
}

// cutFlow leaves a name alone if a file really has it, or if it is a server's to read.
func cutFlow(source string) (name, flow string) {
	at := strings.LastIndex(source, flowOption)
	if at < 0 || strings.Contains(source, "://") && !hasCaptureSuffix(source[:at]) {
		return source, ""
	}
	if _, err := os.Stat(source); err == nil {
		return source, ""
	}
	return source[:at], source[at+len(flowOption):]
}

func hasCaptureSuffix(name string) bool {
	name = strings.TrimSuffix(strings.TrimSuffix(name, ".gz"), ".zst")
	return strings.HasSuffix(name, ".pcap") || strings.HasSuffix(name, ".pcapng")
}

func (in *Input) openUDP(address string) error {
	socket, err := listenUDP(address)
	if err != nil {
		return err
	}
	in.Reader, in.Closer, in.Live = socket, socket, true
	return nil
}

// unpackEach reads the streams that next opens, each in its own format.
func (in *Input) unpackEach(next func() (io.Reader, error), goesOn func(error) bool) *series {
	return &series{goesOn: goesOn, next: func() (io.Reader, error) {
		raw, err := next()
		if err != nil {
			return nil, err
		}
		stream, _, err := in.unpack(raw)
		return stream, err
	}}
}

func (in *Input) openPath(path string) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return errors.New("it is a folder, not a transport stream")
	case info.Mode()&fs.ModeNamedPipe != 0:
		pipe := &fifo{path: path}
		in.Closer = pipe
		in.Reader = in.unpackEach(pipe.awaitWriter, func(err error) bool { return in.options.KeepOpen && isEOF(err) })
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	in.Closer = file
	if !info.Mode().IsRegular() {
		in.Reader = in.unpackEach(func() (io.Reader, error) { return file, nil }, never)
		return nil
	}
	return in.openRegular(file, info.Size())
}

func (in *Input) openRegular(file *os.File, size int64) error {
	if err := in.checkFlows(file); err != nil {
		return err
	}
	passes := &series{goesOn: never}
	var isPacked bool
	in.Rewind = func() error {
		_, err := file.Seek(0, io.SeekStart)
		if err == nil {
			passes.current, isPacked, err = in.unpack(file)
		}
		return err
	}
	err := in.Rewind()
	in.Reader, in.Recorded = passes, true
	if !isPacked {
		in.Size = size
	}
	return err
}

// looper repeats a file without end, unless the file is empty.
type looper struct {
	file    io.Reader
	rewind  func() error
	rewound func()
}

func (l *looper) Read(p []byte) (int, error) {
	n, err := l.file.Read(p)
	if !isEOF(err) {
		return n, err
	}
	if n > 0 {
		return n, nil
	}
	if err := l.rewind(); err != nil {
		return 0, err
	}
	if l.rewound != nil {
		l.rewound()
	}
	n, err = l.file.Read(p)
	if n > 0 && isEOF(err) {
		err = nil
	}
	return n, err
}
