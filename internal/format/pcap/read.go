package pcap

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"example.com/stbd/internal/format/mpe"
)

// Packet is a datagram with its time.
type Packet struct {
	At time.Duration
	mpe.Datagram
}

// Read yields the packets of a capture, timed from the first.
// Frames without an EtherType (IEEE 802.3 with LLC) are left out.
func Read(r io.Reader) iter.Seq2[Packet, error] {
	return func(yield func(Packet, error) bool) {
		const firstEtherType = 0x0600
		f, err := openFile(r)
		if err != nil {
			yield(Packet{}, err)
			return
		}
		var origin time.Duration
		for number := 1; ; number++ {
			d, err := f.readPacket()
			if number == 1 {
				origin = d.At
			}
			d.At = max(d.At-origin, 0)
			switch {
			case errors.Is(err, io.EOF):
				return
			case err != nil:
				yield(Packet{}, inPacket(number, err))
				return
			case d.EtherType >= firstEtherType && !yield(d, nil):
				return
			}
		}
	}
}

func inPacket(number int, err error) error {
	return fmt.Errorf("packet %d of the capture: %w", number, err)
}

func (f *file) readPacket() (Packet, error) {
	record, err := f.next()
	if err != nil {
		return Packet{}, err
	}
	if record.isCut() {
		return Packet{}, fmt.Errorf("only %d of its %d bytes were captured", len(record.data), record.wholeSize)
	}
	record.data = bytes.Clone(record.data)
	d, _, err := record.datagram()
	return Packet{record.at, d}, err
}
