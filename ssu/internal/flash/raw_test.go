package flash

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"
)

const (
	testPage   = 16
	testBlock  = 4 * testPage
	testBlocks = 16
)

type fault int

const (
	factoryBad fault = iota + 1
	eraseFails
	programFails
	flipsABit
	readFails
	protected
)

// faultyChip is strict flash in memory. It records each breach of the rules of flash.
type faultyChip struct {
	geometry
	data     []byte
	faults   map[int]fault
	marked   []int
	breaches []string
}

func newFaultyChip(nand bool, faults map[int]fault) *faultyChip {
	g := geometry{size: testBlocks * testBlock, blockSize: testBlock, pageSize: 1, nand: nand}
	if nand {
		g.pageSize = testPage
	}
	return &faultyChip{geometry: g, data: bytes.Repeat([]byte{0x5A}, int(g.size)), faults: faults}
}

func (c *faultyChip) target() Target {
	return rawTarget{path: "chip", open: func(string, int) (chip, geometry, error) { return c, c.geometry, nil }}
}

func (c *faultyChip) require(ok bool, breach string) {
	if !ok {
		c.breaches = append(c.breaches, breach)
	}
}

func (c *faultyChip) touch(offset int64) fault {
	bad, _ := c.isBad(offset)
	c.require(!bad, "used a bad block")
	return c.faults[int(offset/testBlock)]
}

func (c *faultyChip) isBad(offset int64) (bool, error) {
	block := int(offset / testBlock)
	return c.faults[block] == factoryBad || slices.Contains(c.marked, block), nil
}

func (c *faultyChip) markBad(offset int64) error {
	c.marked = append(c.marked, int(offset/testBlock))
	return nil
}

func (c *faultyChip) erase(offset, length int64) error {
	switch c.touch(offset) {
	case eraseFails:
		return unix.EIO
	case protected:
		return unix.EROFS
	default:
		copy(c.data[offset:], bytes.Repeat([]byte{erased}, int(length)))
		return nil
	}
}

func (c *faultyChip) WriteAt(p []byte, offset int64) (int, error) {
	c.require(int(offset)%c.pageSize == 0 && len(p)%c.pageSize == 0, "programmed part of a page")
	c.require(isErased(c.data[offset:][:len(p)]), "programmed without erasing")
	for page := range slices.Chunk(p, c.pageSize) {
		c.require(!c.nand || !isErased(page), "programmed an empty page")
	}
	copy(c.data[offset:], p)
	switch c.touch(offset) {
	case programFails:
		return 0, unix.EIO
	case flipsABit:
		c.data[offset] ^= 1
	default:
	}
	return len(p), nil
}

func (c *faultyChip) ReadAt(p []byte, offset int64) (int, error) {
	if c.touch(offset) == readFails {
		return 0, unix.EBADMSG
	}
	return copy(p, c.data[offset:]), nil
}

func (c *faultyChip) Close() error { return nil }

// dump returns the good blocks, as a boot loader reads them.
func (c *faultyChip) dump() []byte {
	var good []byte
	for offset := int64(0); offset < c.size; offset += testBlock {
		if bad, _ := c.isBad(offset); !bad {
			good = append(good, c.data[offset:][:testBlock]...)
		}
	}
	return good
}

func (c *faultyChip) holds(image []byte) bool {
	var back bytes.Buffer
	rest, found := bytes.CutPrefix(c.dump(), image)
	return found && isErased(rest) && Device{Target: c.target()}.Read(&back, int64(len(image))) == nil && bytes.Equal(back.Bytes(), image)
}

func isErased(p []byte) bool { return bytes.Count(p, []byte{erased}) == len(p) }

// testImage is noise in which the second page and the third block are empty.
func testImage(size int) []byte {
	image := make([]byte, max(size, 3*testBlock))
	_, _ = rand.NewChaCha8([32]byte{}).Read(image)
	copy(image[testPage:], bytes.Repeat([]byte{erased}, testPage))
	copy(image[2*testBlock:], bytes.Repeat([]byte{erased}, testBlock))
	return image[:size]
}

func TestFlashFaults(t *testing.T) {
	dead := map[int]fault{}
	for block := range testBlocks {
		dead[block] = eraseFails
	}
	dying := maps.Clone(dead)
	delete(dying, 0)
	const some, all = 4*testBlock + 5, testBlocks * testBlock
	for name, c := range map[string]struct {
		nor    bool
		size   int
		faults map[int]fault
		marked []int
		err    string
	}{
		"healthy":                   {size: some},
		"one byte":                  {size: 1},
		"exactly full":              {size: all},
		"one byte over":             {size: all + 1, err: "holds 1024 bytes"},
		"factory bad":               {size: some, faults: map[int]fault{0: factoryBad, 2: factoryBad, 15: factoryBad}},
		"factory bad takes room":    {size: all, faults: map[int]fault{7: factoryBad}, err: "holds 960 bytes"},
		"erase fails":               {size: some, faults: map[int]fault{0: eraseFails}, marked: []int{0}},
		"program fails":             {size: some, faults: map[int]fault{4: programFails}, marked: []int{4}},
		"silent corruption":         {size: some, faults: map[int]fault{1: flipsABit}, marked: []int{1}},
		"uncorrectable":             {size: some, faults: map[int]fault{3: readFails}, marked: []int{3}},
		"the spare fails too":       {size: some, faults: map[int]fault{1: programFails, 2: factoryBad, 3: eraseFails}, marked: []int{1, 3}},
		"past the image":            {size: some, faults: map[int]fault{9: eraseFails, 15: eraseFails}, marked: []int{9, 15}},
		"no spare is left":          {size: all, faults: map[int]fault{15: programFails}, marked: []int{15}, err: "too few good"},
		"dead chip is not marked":   {size: some, faults: dead, err: "write-protected"},
		"dying chip is not marked":  {size: some, faults: dying, err: "write-protected"},
		"read-only is not wear":     {size: some, faults: map[int]fault{1: protected}, err: "read-only"},
		"NOR":                       {nor: true, size: some},
		"NOR has no spares":         {nor: true, size: some, faults: map[int]fault{1: eraseFails}, err: "block at 0x40: erase"},
		"NOR with a bit that stuck": {nor: true, size: some, faults: map[int]fault{1: flipsABit}, err: "reads back differently"},
	} {
		t.Run(name, func(t *testing.T) {
			chip, image := newFaultyChip(!c.nor, c.faults), testImage(c.size)
			err := chip.target().Write(bytes.NewReader(image), int64(c.size))
			if (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
				t.Fatalf("got %v, want %q", err, c.err)
			}
			if err == nil && !chip.holds(image) {
				t.Errorf("the good blocks hold %x", chip.dump())
			}
			if !slices.Equal(chip.marked, c.marked) || chip.breaches != nil {
				t.Errorf("marked %v, want %v; breaches: %v", chip.marked, c.marked, chip.breaches)
			}
		})
	}
}

func TestAnyFewFaultsAreWorkedAround(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		kinds := rapid.SampledFrom([]fault{factoryBad, eraseFails, programFails, flipsABit, readFails})
		faults := rapid.MapOfN(rapid.IntRange(0, testBlocks-1), kinds, 0, MaxFailuresInARow).Draw(t, "faults")
		image := testImage(rapid.IntRange(1, (testBlocks-len(faults))*testBlock).Draw(t, "size"))
		chip := newFaultyChip(true, faults)
		err := chip.target().Write(bytes.NewReader(image), int64(len(image)))
		if err != nil || !chip.holds(image) || chip.breaches != nil {
			t.Fatalf("got %v, breaches %v, content %x", err, chip.breaches, chip.dump())
		}
	})
}

func TestShortImageIsAnError(t *testing.T) {
	chip := newFaultyChip(true, nil)
	if err := chip.target().Write(strings.NewReader("short"), testBlock); err == nil || errors.Is(err, errReadBack) || chip.marked != nil {
		t.Errorf("got %v, marked %v", err, chip.marked)
	}
}

// A request number holds the size of its argument in C, in 13 bits or more on every architecture.
func TestArgumentsHaveTheKernelsSizes(t *testing.T) {
	for request, size := range map[uintptr]uintptr{
		unix.MEMGETINFO:     unsafe.Sizeof(unix.MtdInfo{}),
		unix.MEMERASE64:     unsafe.Sizeof(unix.EraseInfo64{}),
		unix.MEMISLOCKED:    unsafe.Sizeof(unix.EraseInfo{}),
		unix.MEMUNLOCK:      unsafe.Sizeof(unix.EraseInfo{}),
		unix.MEMGETBADBLOCK: unsafe.Sizeof(int64(0)),
		unix.MEMSETBADBLOCK: unsafe.Sizeof(int64(0)),
		unix.UBI_IOCVOLUP:   unsafe.Sizeof(int64(0)),
	} {
		if want := request >> 16 & (1<<13 - 1); size != want {
			t.Errorf("request %#x takes %d bytes, and gets %d", request, want, size)
		}
	}
}
