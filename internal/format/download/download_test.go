package download_test

import (
	"bytes"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/format/download"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
)

func deflate(plain []byte) []byte {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(plain)
	_ = w.Close()
	return packed.Bytes()
}

// read reads a module both ways, which must agree.
func read(raw io.ReaderAt, size int, attributes dsmcc.Attributes) ([]byte, error) {
	format := download.FormatOf(dsmcc.Module{Size: uint32(size)}, 4066, &attributes)
	content, err := format.Open(raw)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	streamed, err := io.ReadAll(content)
	if format.PlainSize <= 1<<20 {
		if whole, wholeErr := format.ReadAll(raw, nil); (err == nil) != (wholeErr == nil) || err == nil && !bytes.Equal(whole, streamed) {
			panic("ReadAll differs from Open")
		}
	}
	return streamed, err
}

func zlibOf(size int) *dsmcc.Compression {
	return &dsmcc.Compression{Method: 0x78, OriginalSize: uint32(size)}
}

func TestContentIsCheckedAndInflated(t *testing.T) {
	for _, size := range []int{1000, 600 << 10} {
		plain := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(plain)
		packed := deflate(plain)
		for name, test := range map[string]struct {
			raw         []byte
			compression *dsmcc.Compression
			crc         *uint32
			fault       string
		}{
			"plain":                 {raw: plain},
			"right CRC":             {raw: plain, crc: new(wire.CRC(plain))},
			"wrong CRC":             {raw: plain, crc: new(wire.CRC(packed)), fault: "CRC differs"},
			"CRC of what is on air": {raw: packed, compression: zlibOf(size), crc: new(wire.CRC(packed))},
			"CRC of the inflated":   {raw: packed, compression: zlibOf(size), crc: new(wire.CRC(plain))},
			"CRC of neither":        {raw: packed, compression: zlibOf(size), crc: new(uint32(1)), fault: "CRC differs"},
			"size overstated":       {raw: packed, compression: zlibOf(size + 1)},
			"size understated":      {raw: packed, compression: zlibOf(size - 1), fault: "past its stated size"},
			"cut short":             {raw: packed[:len(packed)-2], compression: zlibOf(size), fault: "does not inflate"},
			"not zlib":              {raw: plain, compression: zlibOf(size), fault: "does not inflate"},
		} {
			got, err := read(bytes.NewReader(test.raw), len(test.raw), dsmcc.Attributes{Compression: test.compression, CRC: test.crc})
			if test.fault == "" && (err != nil || !bytes.Equal(got, plain)) || !strings.Contains(fmt.Sprint(err), test.fault) {
				t.Errorf("%s, of %d bytes: got %d bytes and %v", name, size, len(got), err)
			}
		}
	}
}

func TestAnEmptyModuleIsNotInflated(t *testing.T) {
	if got, err := read(bytes.NewReader(nil), 0, dsmcc.Attributes{Compression: zlibOf(0)}); err != nil || len(got) != 0 {
		t.Errorf("got %q, %v", got, err)
	}
}

type failingDisk struct{}

func (failingDisk) ReadAt([]byte, int64) (int, error) { return 0, &fs.PathError{Err: fs.ErrClosed} }

func TestAFaultOfTheDiskIsNotBlamedOnTheBroadcast(t *testing.T) {
	for _, attributes := range []dsmcc.Attributes{{}, {CRC: new(uint32(1))}, {Compression: zlibOf(9)}} {
		_, err := read(failingDisk{}, 9, attributes)
		if !errors.Is(err, fs.ErrClosed) || strings.Contains(err.Error(), "inflate") {
			t.Errorf("%+v: got %v", attributes, err)
		}
	}
}

func TestOnlyTheLastBlockMayBePadded(t *testing.T) {
	format := download.Format{Size: 25, BlockSize: 10}
	for _, test := range []struct{ number, sent, want int }{
		{0, 10, 10}, {0, 9, 0}, {1, 11, 0}, {2, 5, 5}, {2, 10, 5}, {2, 4, 0}, {3, 10, 0}, {3, 0, 0},
	} {
		block := dsmcc.DDB{BlockID: dsmcc.BlockID{Number: uint16(test.number)}, Data: make([]byte, test.sent)}
		if got := format.Payload(block); len(got) != test.want || (got == nil) != (test.want == 0) {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}

func TestModulesThatCannotBeReceived(t *testing.T) {
	for _, test := range []struct {
		size      uint32
		blockSize uint16
		method    uint8
		fault     string
	}{
		{1 << 16, 1, 8, "<nil>"}, {1<<16 + 1, 1, 8, "cannot carry"}, {1<<32 - 1, 1, 8, "cannot carry"},
		{4066, 5000, 8, "<nil>"}, {4067, 5000, 8, "cannot carry"}, {9, 9, 1, "not zlib"},
	} {
		attributes := dsmcc.Attributes{Compression: &dsmcc.Compression{Method: test.method}}
		err := download.FormatOf(dsmcc.Module{Size: test.size}, test.blockSize, &attributes).Check()
		if !strings.Contains(fmt.Sprint(err), test.fault) {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}

func TestChains(t *testing.T) {
	type link = dsmcc.ModuleLink
	modules := map[uint16]*link{
		1: {Position: dsmcc.LinkFirst, Next: 2}, 2: {Position: dsmcc.LinkMiddle, Next: 3}, 3: {Position: dsmcc.LinkLast, Next: 1},
		4: {Position: dsmcc.LinkFirst, Next: 9},
		5: {Position: dsmcc.LinkFirst, Next: 6}, 6: {Position: dsmcc.LinkMiddle, Next: 6},
	}
	for first, want := range map[uint16]string{
		1: "3 <nil>",
		4: "1 its chain leads to module 0x0009, which no DII lists",
		5: "2 its chain comes to module 0x0006 a second time",
	} {
		chain, err := download.Chain(modules[first], func(l *link) *link { return l }, func(_ *link, id uint16) *link { return modules[id] })
		if got := fmt.Sprint(len(chain), err); got != want || errors.Is(err, download.ErrUnlisted) != (first == 4) {
			t.Errorf("from %d: got %s", first, got)
		}
	}
}

func TestACancelStopsItsGroupOrTheSuperGroup(t *testing.T) {
	diis := []*dsmcc.DII{{DownloadID: 1}, {DownloadID: 2}, {DownloadID: 2}}
	for _, test := range []struct {
		id   uint32
		dsi  *dsmcc.TransactionID
		want []*dsmcc.DII
	}{
		{2, nil, diis[1:]},
		{7, nil, nil},
		{7, new(dsmcc.TransactionID(8)), nil},
		{7, new(dsmcc.TransactionID(7)), diis},
		{1, new(dsmcc.TransactionID(1)), diis[:1]},
	} {
		if got := download.Cancelled(&dsmcc.Cancel{DownloadID: test.id}, test.dsi, diis); !slices.Equal(got, test.want) {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}

func FuzzContent(f *testing.F) {
	f.Add(deflate([]byte("content")), uint16(7))
	f.Fuzz(func(t *testing.T, raw []byte, size uint16) {
		got, _ := read(bytes.NewReader(raw), len(raw), dsmcc.Attributes{Compression: zlibOf(int(size))})
		if len(got) > int(size) {
			t.Errorf("%d bytes came out, where %d were stated", len(got), size)
		}
	})
}
