// Package pcap reads the capture files of tcpdump and Wireshark, for their
// datagrams or for a transport stream in them, and writes datagrams.
package pcap

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

const (
	magicMicroseconds = 0xA1B2C3D4
	magicNanoseconds  = 0xA1B23C4D
	// maxFrameSize is libpcap's own limit.
	maxFrameSize = 262144
	readAhead    = 64 << 10
)

// frame is one record of a file. Its data lasts until the next is read.
type frame struct {
	at        time.Duration
	link      uint16
	iface     uint32 // pcapng's number for the interface
	data      []byte
	wholeSize uint32
}

func (f frame) isCut() bool { return uint32(len(f.data)) < f.wholeSize }

// file reads the frames of a classic or a pcapng file.
type file struct {
	input  *bufio.Reader
	order  binary.ByteOrder
	buffer []byte
	next   func() (frame, error) // io.EOF comes only between records
	// interfaces has a single entry for a classic file.
	interfaces []captureInterface
}

type captureInterface struct {
	link           uint16
	ticksPerSecond uint64
}

func (c captureInterface) time(ticks uint64) time.Duration {
	fraction := float64(ticks%c.ticksPerSecond) * (float64(time.Second) / float64(c.ticksPerSecond))
	return time.Duration(ticks/c.ticksPerSecond)*time.Second + time.Duration(fraction)
}

// Is reports whether a file that starts with these four bytes is a capture.
func Is(start []byte) bool {
	return orderOf(start, magicMicroseconds, magicNanoseconds, blockSection) != nil
}

// orderOf returns the byte order in which data starts with one of magics, or nil.
func orderOf(data []byte, magics ...uint32) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(data) >= 4 && slices.Contains(magics, order.Uint32(data)) {
			return order
		}
	}
	return nil
}

func openFile(r io.Reader) (*file, error) {
	f := &file{input: bufio.NewReaderSize(r, readAhead)}
	start, err := f.input.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	f.order = orderOf(start, magicMicroseconds, magicNanoseconds, blockSection)
	if f.order == nil {
		return nil, errors.New("not a pcap or pcapng file")
	}
	if f.order.Uint32(start) == blockSection {
		f.next = f.nextPacketBlock
		return f, nil
	}
	f.next = f.nextRecord
	return f, f.readHeader()
}

// take returns the next n bytes, which last until it is called again.
func (f *file) take(n int) ([]byte, error) {
	f.buffer = slices.Grow(f.buffer[:0], n)[:n]
	_, err := io.ReadFull(f.input, f.buffer)
	return f.buffer, unexpectedEOF(err)
}

func unexpectedEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (f *file) readHeader() error {
	header, err := f.take(24)
	if err != nil {
		return fmt.Errorf("the capture's header: %w", err)
	}
	only := captureInterface{link: uint16(f.order.Uint32(header[20:])), ticksPerSecond: 1e6}
	if f.order.Uint32(header) == magicNanoseconds {
		only.ticksPerSecond = 1e9
	}
	f.interfaces = []captureInterface{only}
	return nil
}

func (f *file) nextRecord() (frame, error) {
	if _, err := f.input.Peek(1); err != nil {
		return frame{}, err
	}
	header, err := f.take(16)
	if err != nil {
		return frame{}, err
	}
	only := f.interfaces[0]
	ticks := uint64(f.order.Uint32(header))*only.ticksPerSecond + uint64(f.order.Uint32(header[4:]))
	record := frame{at: only.time(ticks), link: only.link, wholeSize: f.order.Uint32(header[12:])}
	captured := f.order.Uint32(header[8:])
	if captured > maxFrameSize {
		return frame{}, fmt.Errorf("it claims %d bytes", captured)
	}
	record.data, err = f.take(int(captured))
	return record, err
}
