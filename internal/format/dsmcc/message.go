package dsmcc

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// ErrOtherMessage is wrapped by the error for a section that is well formed
// but holds no message of the kind asked for.
var ErrOtherMessage = errors.New("not a download message")

const (
	protocolDSMCC     = 0x11
	typeDownload      = 0x03
	messageHeaderSize = 12

	messageDII    = 0x1002
	messageDDB    = 0x1003
	messageCancel = 0x1005
	messageDSI    = 0x1006
)

// TransactionID names a control message and its version (TS 102 809, B.2.5).
type TransactionID uint32

// NewTransactionID returns the id that a broadcaster gives to a version of the
// message with this 15-bit identification.
func NewTransactionID(identification, version uint16) TransactionID {
	const assignedByNetwork = 0x80000000
	return assignedByNetwork | TransactionID(version&0x3FFF)<<16 |
		TransactionID(identification<<1) | TransactionID(version&1)
}

// Identification returns bits 1 to 15, which outlast a change of version. It
// is zero for the top-level message: a DSI, or a one-layer carousel's DII.
func (t TransactionID) Identification() uint16 { return uint16(t) >> 1 }

// Version returns bits 16 to 29.
func (t TransactionID) Version() uint16 { return uint16(t>>16) & 0x3FFF }

// Matches reports whether both ids name the same message, in any version.
func (t TransactionID) Matches(other TransactionID) bool {
	return t.Identification() == other.Identification()
}

// Control is a *DSI, a *DII or a *Cancel.
type Control interface {
	// Section returns the message as a section of table 0x3B.
	Section() ([]byte, error)
}

// ParseControl reads a section of table 0x3B.
func ParseControl(section []byte) (Control, error) {
	m, err := parseMessage(section)
	if err != nil {
		return nil, err
	}
	r, id := wire.NewReader(m.body), TransactionID(m.id)
	var control Control
	var name string
	switch m.kind {
	case messageDSI:
		control, name = parseDSI(id, r), "DSI"
	case messageDII:
		control, name = parseDII(id, r), "DII"
	case messageCancel:
		control, name = parseCancel(id, r), "DownloadCancel"
	default:
		return nil, fmt.Errorf("%w: message id %#04x in a control section", ErrOtherMessage, m.kind)
	}
	if r.Err() != nil {
		return nil, fmt.Errorf("%s %#08x: %w", name, m.id, r.Err())
	}
	return control, nil
}

// message is a dsmccMessageHeader or dsmccDownloadDataHeader with what follows
// its adaptation header (ISO/IEC 13818-6, tables 2-1 and 7-3).
type message struct {
	kind uint16
	id   uint32 // the transactionId, or a DDB's downloadId
	body []byte
}

func parseMessage(section []byte) (message, error) {
	s, err := si.ParseSection(section)
	if err != nil {
		return message{}, err
	}
	p := s.Payload
	if len(p) < messageHeaderSize {
		return message{}, fmt.Errorf("%w: a message of %d bytes", wire.ErrShort, len(p))
	}
	if p[0] != protocolDSMCC || p[1] != typeDownload {
		return message{}, fmt.Errorf("%w: protocol %#02x, type %#02x", ErrOtherMessage, p[0], p[1])
	}
	adaptation, length, rest := int(p[9]), int(binary.BigEndian.Uint16(p[10:])), p[messageHeaderSize:]
	if adaptation > length || length > len(rest) {
		return message{}, fmt.Errorf("%w: messageLength %d, with %d bytes of adaptation, where %d remain",
			wire.ErrShort, length, adaptation, len(rest))
	}
	return message{
		kind: binary.BigEndian.Uint16(p[2:]),
		id:   binary.BigEndian.Uint32(p[4:]),
		body: rest[adaptation:length:length],
	}, nil
}

// messageHeader returns a header, with room after it for the body.
func messageHeader(kind uint16, id uint32, bodySize int) []byte {
	header := append(make([]byte, 0, messageHeaderSize+bodySize), protocolDSMCC, typeDownload, byte(kind>>8), byte(kind))
	header = binary.BigEndian.AppendUint32(header, id)
	return append(header, 0xFF, 0, byte(bodySize>>8), byte(bodySize))
}

func controlSection(kind uint16, id TransactionID, body *wire.Writer) ([]byte, error) {
	if body.Err() != nil {
		return nil, body.Err()
	}
	payload := append(messageHeader(kind, uint32(id), body.Len()), body.Data()...)
	return si.Section{TableID: TableControl, Extension: uint16(id), Payload: payload}.Encode()
}

// readPrivateData reads the private data that ends a message, which some
// encoders leave out together with its length.
func readPrivateData(r *wire.Reader) []byte {
	if !r.More() {
		return nil
	}
	return r.Bytes16()
}

func readMicroseconds(r *wire.Reader) time.Duration {
	return time.Duration(r.Uint32()) * time.Microsecond
}

func writeMicroseconds(w *wire.Writer, d time.Duration) {
	w.Uint32(uint32(min(max(d.Microseconds(), 0), math.MaxUint32)))
}

// writeCount writes the number of a loop's entries in size bytes.
func writeCount(w *wire.Writer, size, count int, entries string) {
	if uint64(count)>>(8*size) != 0 {
		w.Fail(fmt.Errorf("%d %s do not fit a %d-bit count", count, entries, 8*size))
	}
	w.Uint(size, uint64(count))
}
