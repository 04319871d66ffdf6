package inflate

import (
	"bytes"
	"compress/zlib"
	"io"
	"math/rand/v2"
	"testing"

	library "github.com/klauspost/compress/zlib"
)

// sample mixes words, runs, noise and bytes of very uneven frequency, which get long codes.
func sample(seed uint64, size int) (content []byte) {
	random := rand.New(rand.NewPCG(seed, 1))
	for len(content) < size {
		kind, end := random.IntN(4), len(content)+random.IntN(20_000)
		for len(content) < end {
			switch kind {
			case 0:
				content = append(content, "a carousel repeats its modules, and a receiver collects their blocks"[random.IntN(50):][:3+random.IntN(15)]...)
			case 1:
				content = append(content, bytes.Repeat([]byte{byte(random.Uint32()), 1, 2}[:1+random.IntN(3)], random.IntN(300))...)
			case 2:
				content = append(content, byte(random.Uint32()))
			default:
				content = append(content, byte(4*random.ExpFloat64()))
			}
		}
	}
	return content[:size]
}

func compress(content []byte, level int) []byte {
	var stream bytes.Buffer
	w, _ := zlib.NewWriterLevel(&stream, level)
	_, _ = w.Write(content)
	w.Close()
	return stream.Bytes()
}

func TestAllThatTheStandardLibraryWritesIsRead(t *testing.T) {
	var d Decoder
	for seed, size := range []int{0, 1, 15, 16, 17, 100, 1000, 70_000, 200_000} {
		content := sample(uint64(seed), size)
		for _, level := range []int{zlib.HuffmanOnly, zlib.NoCompression, zlib.BestSpeed, zlib.DefaultCompression} {
			stream := compress(content, level)
			if got, ok := d.Zlib(make([]byte, size), stream); !ok || !bytes.Equal(got, content) {
				t.Errorf("%d bytes at level %d: %t, with %d bytes", size, level, ok, len(got))
			}
			if _, ok := d.Zlib(make([]byte, size), stream[:len(stream)-1]); ok {
				t.Errorf("%d bytes at level %d pass without their last byte", size, level)
			}
			if _, ok := d.Zlib(make([]byte, max(size-1, 0)), stream); ok && size > 0 {
				t.Errorf("%d bytes at level %d fit into one less", size, level)
			}
		}
	}
}

// FuzzZlib holds the result against the standard library's. It also compares
// what fails the checksum, so that the checksum hides nothing.
func FuzzZlib(f *testing.F) {
	for seed := range uint64(8) {
		f.Add(compress(sample(seed, 10<<seed), zlib.DefaultCompression))
	}
	f.Add(compress(sample(1, 20), zlib.NoCompression))
	var d Decoder
	output := make([]byte, 10_000)
	f.Fuzz(func(t *testing.T, stream []byte) {
		got, ok := d.Zlib(output, stream)
		r, err := zlib.NewReader(bytes.NewReader(stream))
		var want []byte
		if err == nil {
			want, err = io.ReadAll(io.LimitReader(r, int64(len(output))+1))
		}
		hasDictionary := len(stream) > 1 && stream[1]&0x20 != 0
		if len(want) > len(output) || hasDictionary && !ok {
			return
		}
		if ok != (err == nil) || (ok || err == zlib.ErrChecksum) && !bytes.Equal(got, want) { //nolint:errorlint // never wrapped
			t.Errorf("%t with %d bytes, where the library has %v with %d", ok, len(got), err, len(want))
		}
	})
}

func BenchmarkInflate(b *testing.B) {
	output := sample(1, 320_000)
	stream := compress(output, zlib.DefaultCompression)
	b.Run("slices", func(b *testing.B) {
		b.SetBytes(int64(len(output)))
		for d := new(Decoder); b.Loop(); {
			d.Zlib(output, stream)
		}
	})
	b.Run("streaming", func(b *testing.B) {
		b.SetBytes(int64(len(output)))
		for b.Loop() {
			r, _ := library.NewReader(bytes.NewReader(stream))
			_, _ = io.ReadFull(r, output)
		}
	})
}
