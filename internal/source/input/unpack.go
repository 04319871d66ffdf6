package input

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"example.com/stbd/internal/format/pcap"
)

// maxZstdWindow is what the zstd program takes unless it is told otherwise.
const maxZstdWindow = 128 << 20

// content is a stream of bytes, decompressed if it was compressed.
type content struct {
	*bufio.Reader
	isCompressed bool
}

// start waits for enough bytes to tell a format by, and returns those that have come.
func (c content) start() ([]byte, error) {
	const magicSize = 4
	start, err := c.Peek(magicSize)
	if err != nil && !isEOF(err) {
		return start, err
	}
	return c.Peek(min(c.Buffered(), sniffSize))
}

func decompress(raw io.Reader) (content, error) {
	c := content{Reader: bufio.NewReader(raw)}
	start, err := c.start()
	var plain io.Reader
	switch {
	case bytes.HasPrefix(start, []byte(gzipMagic)):
		plain, err = gzip.NewReader(c.Reader)
	case bytes.HasPrefix(start, []byte(zstdMagic)), bytes.HasPrefix(start, []byte(skippableMagic)):
		// With one decoder it starts no goroutine, and so needs no closing.
		plain, err = zstd.NewReader(c.Reader, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
			zstd.WithDecoderMaxWindow(maxZstdWindow))
	default:
		return c, err
	}
	if err != nil {
		return c, decompressionError(err)
	}
	return content{bufio.NewReader(decompressor{plain}), true}, nil
}

// decompressor says in its errors what failed.
type decompressor struct{ plain io.Reader }

func (d decompressor) Read(p []byte) (int, error) {
	n, err := d.plain.Read(p)
	if err != nil && !isEOF(err) {
		err = decompressionError(err)
	}
	return n, err
}

func decompressionError(err error) error {
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return fmt.Errorf("its zstd window is larger than %d MiB; pipe it through zstd -dc --long=31", maxZstdWindow>>20)
	}
	return fmt.Errorf("decompressing: %w", err)
}

// unpack returns the transport stream in raw, which may be compressed, or a
// network capture, or both. isPacked tells that it was either.
func (in *Input) unpack(raw io.Reader) (stream io.Reader, isPacked bool, err error) {
	c, err := decompress(raw)
	if err != nil {
		return nil, false, err
	}
	start, err := c.start()
	if err != nil {
		return nil, false, err
	}
	if pcap.Is(start) {
		in.kind.Store(new(""))
		capture, err := pcap.NewStream(c, in.flow)
		return &salvage{in: in, packed: capture, raw: raw}, true, err
	}
	if in.flow != "" {
		return nil, false, errors.New("a flow can be chosen only in a pcap or pcapng capture")
	}
	in.kind.Store(new(kindOf(start)))
	if c.isCompressed {
		return &salvage{in: in, packed: c, raw: raw}, true, nil
	}
	return c, false, nil
}

// checkFlows reads a network capture through, so that a missing choice is told
// before anything is done, and with the whole list.
func (in *Input) checkFlows(raw io.Reader) error {
	c, err := decompress(raw)
	if err != nil {
		return err
	}
	start, err := c.start()
	if err != nil || !pcap.Is(start) {
		return err
	}
	return withFlowHint(pcap.Survey(c, in.flow))
}

func withFlowHint(err error) error {
	if choice, ok := errors.AsType[*pcap.ChoiceError](err); ok && len(choice.Flows) > 0 {
		return fmt.Errorf("%w\nchoose one by adding %sNUMBER or %[2]sADDRESS:PORT to the source's name", err, flowOption)
	}
	return err
}

// salvage ends a packed stream where it is cut off or damaged, with a warning,
// so that all before that place is used.
type salvage struct {
	in          *Input
	packed, raw io.Reader
	hasYielded  bool
}

func (s *salvage) Read(p []byte) (int, error) {
	n, err := s.packed.Read(p)
	s.hasYielded = s.hasYielded || n > 0
	_, isChoice := errors.AsType[*pcap.ChoiceError](err)
	_, isSystem := errors.AsType[*fs.PathError](err)
	if err == nil || isChoice || isSystem || !s.hasYielded {
		return n, withFlowHint(err)
	}
	if capture, ok := s.packed.(*pcap.Stream); ok && capture.Cut() > 0 {
		s.in.warn(fmt.Sprintf("%d packets are left out, because only their start was captured", capture.Cut()))
	}
	if !isEOF(err) {
		s.in.warn(fmt.Sprintf("it is cut off or damaged, and is read only that far (%v)", err))
		if s.in.options.KeepOpen && !s.in.Reconnects {
			_, _ = io.Copy(io.Discard, s.raw) // The rest must not pass for the next writer's stream.
		}
	}
	return n, io.EOF
}
