package wire

import "fmt"

// Writer builds a structure. Its zero value is ready. Like a Reader it
// latches its first error: a length that does not fit its field.
type Writer struct {
	data []byte
	err  error
}

// Data returns all that was written.
func (w *Writer) Data() []byte { return w.data }

// Len returns the number of bytes written.
func (w *Writer) Len() int { return len(w.data) }

// Err returns the first error.
func (w *Writer) Err() error { return w.err }

// Fail latches err, unless an error came first.
func (w *Writer) Fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// Uint8 writes one byte.
func (w *Writer) Uint8(value uint8) { w.data = append(w.data, value) }

// Uint16 writes 16 bits.
func (w *Writer) Uint16(value uint16) { w.Uint(2, uint64(value)) }

// Uint24 writes the low 24 bits of value.
func (w *Writer) Uint24(value uint32) { w.Uint(3, uint64(value)) }

// Uint32 writes 32 bits.
func (w *Writer) Uint32(value uint32) { w.Uint(4, uint64(value)) }

// Uint writes the low size bytes of value.
func (w *Writer) Uint(size int, value uint64) {
	for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
		w.data = append(w.data, byte(value>>shift))
	}
}

// Bytes writes data as it is.
func (w *Writer) Bytes(data []byte) { w.data = append(w.data, data...) }

// Bytes8 writes an 8-bit length and data.
func (w *Writer) Bytes8(data []byte) { w.Sized(8, func() { w.Bytes(data) }) }

// Bytes12 writes four reserved bits, a 12-bit length and data.
func (w *Writer) Bytes12(data []byte) { w.Sized(12, func() { w.Bytes(data) }) }

// Bytes16 writes a 16-bit length and data.
func (w *Writer) Bytes16(data []byte) { w.Sized(16, func() { w.Bytes(data) }) }

// Bytes32 writes a 32-bit length and data.
func (w *Writer) Bytes32(data []byte) { w.Sized(32, func() { w.Bytes(data) }) }

// Sized writes a length field of the given width in bits, then whatever body
// writes. Reserved ones pad the field to whole bytes.
func (w *Writer) Sized(bits int, body func()) {
	size := (bits + 7) / 8
	field := len(w.data)
	w.Uint(size, 0)
	body()
	length := uint64(len(w.data) - field - size)
	if length>>bits != 0 {
		w.Fail(fmt.Errorf("%d bytes do not fit a %d-bit length field", length, bits))
	}
	value := length | ^uint64(0)<<bits
	for i := range size {
		w.data[field+i] = byte(value >> (8 * (size - 1 - i)))
	}
}

// Encode returns what write writes.
func Encode(write func(*Writer)) ([]byte, error) {
	var w Writer
	write(&w)
	return w.data, w.err
}
