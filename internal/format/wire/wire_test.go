package wire

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
)

func bitwiseCRC(data []byte) uint32 {
	crc := CRCInit
	for _, b := range data {
		crc ^= uint32(b) << 24
		for range 8 {
			if crc&0x80000000 != 0 {
				crc = crc<<1 ^ 0x04C11DB7
			} else {
				crc <<= 1
			}
		}
	}
	return crc
}

func TestCRCCheckValue(t *testing.T) {
	if got := CRC([]byte("123456789")); got != 0x0376E6E7 {
		t.Fatalf("got %#x", got)
	}
}

func TestCRCImplementationsAgree(t *testing.T) {
	data := make([]byte, 9000)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(data)
	for n := 0; n < len(data); n += 1 + n/40 {
		part := data[n%7 : max(n, n%7)]
		want := bitwiseCRC(part)
		half := len(part) / 2
		for name, got := range map[string]uint32{
			"sliced":   updateSliced(CRCInit, part),
			"mirrored": updateMirrored(CRCInit, part),
			"in parts": UpdateCRC(CRC(part[:half]), part[half:]),
		} {
			if got != want {
				t.Fatalf("%s over %d bytes: got %#x, want %#x", name, len(part), got, want)
			}
		}
	}
}

func BenchmarkCRC(b *testing.B) {
	data := make([]byte, 4096)
	for name, update := range map[string]func(uint32, []byte) uint32{"sliced": updateSliced, "mirrored": updateMirrored} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				update(CRCInit, data)
			}
		})
	}
}

func TestChildErrorReachesParent(t *testing.T) {
	r := NewReader([]byte{1, 2, 3, 4})
	if got := r.Sub(1).Uint16(); got != 0 {
		t.Errorf("short read gave %d", got)
	}
	if !errors.Is(r.Err(), ErrShort) || r.More() || r.Uint8() != 0 {
		t.Errorf("the error did not latch: %v", r.Err())
	}
}

func TestWriterLengths(t *testing.T) {
	var w Writer
	w.Bytes12([]byte{7})
	w.Sized(8, func() { w.Uint24(0x010203) })
	if want := []byte{0xF0, 1, 7, 3, 1, 2, 3}; !bytes.Equal(w.Data(), want) || w.Err() != nil {
		t.Errorf("got %x, %v", w.Data(), w.Err())
	}
	if w.Bytes8(make([]byte, 256)); w.Err() == nil {
		t.Error("256 bytes passed for an 8-bit length")
	}
}

func FuzzReader(f *testing.F) {
	f.Add([]byte{1, 9, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF})
	f.Fuzz(func(t *testing.T, data []byte) {
		r := NewReader(data)
		used := 7 + len(r.Bytes8()) + len(r.Bytes12()) + len(r.Bytes32())
		if r.Err() == nil && used+r.Len() != len(data) {
			t.Fatalf("used %d and left %d of %d bytes", used, r.Len(), len(data))
		}
	})
}
