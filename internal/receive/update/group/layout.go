package group

import (
	"fmt"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/ssu"
)

// maxBlocks bounds the blocks of one request, and so its bitmaps. In blocks of
// the usual size it is 16 GB.
const maxBlocks = 1 << 22

// Module is one entry of a DII, with what it takes to find its blocks.
type Module struct {
	dsmcc.Module
	PID        uint16
	DownloadID uint32
	BlockSize  uint16
}

// module is a Module whose descriptors have been read.
type module struct {
	Module
	name       string
	attributes dsmcc.Attributes
}

// blockLength returns the size that a block must have, or 0 if there is no such block.
func (m *module) blockLength(number uint16) int {
	size := int64(m.BlockSize)
	return int(max(0, min(size, int64(m.Size)-int64(number)*size)))
}

func (m *module) startsFile() bool {
	return m.attributes.ModuleLink == nil || m.attributes.ModuleLink.Position == dsmcc.LinkFirst
}

func (m *module) endsFile() bool {
	return m.attributes.ModuleLink == nil || m.attributes.ModuleLink.Position == dsmcc.LinkLast
}

// plainSize is the module's size once inflated.
func (m *module) plainSize() int64 {
	if c := m.attributes.Compression; c != nil {
		return int64(c.OriginalSize)
	}
	return int64(m.Size)
}

func describeModules(entries []Module) []module {
	modules := make([]module, len(entries))
	for i, entry := range entries {
		attributes, _ := dsmcc.ParseAttributes(entry.Info) // whole descriptors still count
		modules[i] = module{Module: entry, name: si.TextDecoder{}.FileName(attributes.Name), attributes: attributes}
		if modules[i].name == "" {
			modules[i].name = fmt.Sprintf("%04x", entry.ID)
		}
	}
	return modules
}

// piece is a module's place in a file.
type piece struct {
	*module
	offset             int64
	firstBlock, blocks int
}

// layout is a file as the carousel carries it: one module, or a linked chain
// (EN 301 192, 10.2.5), end to end.
type layout struct {
	pieces          []piece
	size, plainSize int64
	blocks          int
}

// key tells this version of the file from any other.
func (l *layout) key() (key string) {
	for i, p := range l.pieces {
		if before := l.pieces[max(0, i-1)]; i == 0 || p.DownloadID != before.DownloadID || p.BlockSize != before.BlockSize {
			key += fmt.Sprintf("%08x/%d", p.DownloadID, p.BlockSize)
		}
		key += fmt.Sprintf(" %04x.%d/%d", p.ID, p.Version, p.Size)
		if crc := p.attributes.CRC; crc != nil {
			key += fmt.Sprintf("/%08x", *crc)
		}
	}
	return key
}

func (g *Group) head(name string) *module {
	for i := range g.modules {
		if m := &g.modules[i]; m.name == name && m.startsFile() {
			return m
		}
	}
	return nil
}

func (g *Group) layoutOf(want ssu.File) (layout, error) {
	var l layout
	m := g.head(want.Name)
	if m == nil {
		return l, fmt.Errorf("the group has no module %q", want.Name)
	}
	for {
		if err := l.add(m); err != nil {
			return l, fmt.Errorf("module %04x of %q: %w", m.ID, want.Name, err)
		}
		if m.endsFile() {
			break
		}
		next := m.attributes.ModuleLink.Next
		at := slices.IndexFunc(g.modules, func(m module) bool { return m.ID == next })
		if at < 0 || slices.ContainsFunc(l.pieces, func(p piece) bool { return p.ID == next }) {
			return l, fmt.Errorf("the chain of %q breaks at module %04x", want.Name, next)
		}
		m = &g.modules[at]
	}
	// Deflating what is already compressed makes it a little larger.
	if l.plainSize > want.MaxSize || l.size > l.plainSize+l.plainSize/64+64<<10 {
		return l, fmt.Errorf("%w: %q has %d bytes, where %d are allowed",
			ssu.ErrCorrupt, want.Name, max(l.size, l.plainSize), want.MaxSize)
	}
	return l, nil
}

func (l *layout) add(m *module) error {
	blocks := m.Blocks(m.BlockSize)
	if blocks > dsmcc.MaxBlocks {
		return fmt.Errorf("it has %d blocks, more than can be numbered", blocks)
	}
	if c := m.attributes.Compression; c != nil && !c.IsZlib() {
		return fmt.Errorf("compression method %#02x is unknown", c.Method)
	}
	l.pieces = append(l.pieces, piece{module: m, offset: l.size, firstBlock: l.blocks, blocks: int(blocks)})
	l.size, l.plainSize, l.blocks = l.size+int64(m.Size), l.plainSize+m.plainSize(), l.blocks+int(blocks)
	return nil
}

func (l *layout) isCompressed() bool {
	return slices.ContainsFunc(l.pieces, func(p piece) bool { return p.attributes.Compression != nil })
}
