package group

import (
	"cmp"
	"fmt"
	"slices"
	"sort"

	"example.com/stbd/internal/format/download"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/ssu"
)

// Module is one entry of a DII, with what it takes to find its blocks.
type Module struct {
	download.Format
	PID        uint16
	DownloadID uint32
	ID         uint16
	Version    uint8
	Name       string
	link       *dsmcc.ModuleLink
}

// NewModule describes an entry of dii whose blocks are on pid.
func NewModule(dii *dsmcc.DII, entry dsmcc.Module, attributes *dsmcc.Attributes, pid uint16) *Module {
	return &Module{
		Format: download.FormatOf(entry, dii.BlockSize, attributes), link: attributes.ModuleLink,
		PID: pid, DownloadID: dii.DownloadID, ID: entry.ID, Version: entry.Version,
		Name: cmp.Or(si.TextDecoder{}.FileName(attributes.Name), fmt.Sprintf("%04x", entry.ID)),
	}
}

// piece is a module's place in a file.
type piece struct {
	*Module
	offset     int64
	firstBlock int
}

// layout is a file as the carousel carries it: one module, or a linked chain
// (EN 301 192, 10.2.5), end to end.
type layout struct {
	pieces          []piece
	size, plainSize int64
	blocks          int
	compressed      bool
	// inPool is the number of its first block in a request's pool.
	inPool int
}

// locate returns the module that has a block of the file, and the block's number there.
func (l *layout) locate(block int) (*piece, uint16) {
	p := &l.pieces[sort.Search(len(l.pieces), func(i int) bool { return l.pieces[i].firstBlock > block })-1]
	return p, uint16(block - p.firstBlock)
}

// span returns a block's place in the file.
func (l *layout) span(block int) (offset int64, length int) {
	p, number := l.locate(block)
	return p.offset + p.Offset(number), p.BlockLength(number)
}

// blockAt returns the block that has a byte of the file.
func (l *layout) blockAt(offset int64) int {
	p := &l.pieces[sort.Search(len(l.pieces), func(i int) bool { return l.pieces[i].offset > offset })-1]
	return p.firstBlock + int((offset-p.offset)/int64(p.BlockSize))
}

// hasEvenBlocks reports whether the file is sent as it is, in blocks of which only the last is shorter.
func (l *layout) hasEvenBlocks(blockSize int) bool {
	return !l.compressed && !slices.ContainsFunc(l.pieces, func(p piece) bool {
		return int(p.BlockSize) != blockSize || p.offset != int64(p.firstBlock)*int64(blockSize)
	})
}

// key tells this version of the file from any other. It is stored with a download.
func (l *layout) key() (key string) {
	for i, p := range l.pieces {
		before := l.pieces[max(0, i-1)]
		if i == 0 || p.DownloadID != before.DownloadID || p.BlockSize != before.BlockSize {
			key += fmt.Sprintf("%08x/%d", p.DownloadID, p.BlockSize)
		}
		key += fmt.Sprintf(" %04x.%d/%d", p.ID, p.Version, p.Size)
		if p.HasCRC {
			key += fmt.Sprintf("/%08x", p.CRC)
		}
	}
	return key
}

// firstModule returns the one that starts a file, or nil.
func (g *Group) firstModule(name string) *Module {
	at := slices.IndexFunc(g.modules, func(m *Module) bool { return m.Name == name && download.StartsFile(m.link) })
	if at < 0 {
		return nil
	}
	return g.modules[at]
}

func (g *Group) layoutOf(want ssu.File) (layout, error) {
	var l layout
	first := g.firstModule(want.Name)
	if first == nil {
		return l, fmt.Errorf("the group has no module %q", want.Name)
	}
	linkOf := func(m *Module) *dsmcc.ModuleLink { return m.link }
	chain, err := download.Chain(first, linkOf, func(_ *Module, id uint16) *Module { return g.queue.modules[id] })
	if err != nil {
		return l, fmt.Errorf("%q: %w", want.Name, err)
	}
	for _, m := range chain {
		if err := m.Check(); err != nil {
			return l, fmt.Errorf("module %04x of %q %w", m.ID, want.Name, err)
		}
		l.pieces = append(l.pieces, piece{Module: m, offset: l.size, firstBlock: l.blocks})
		l.size += int64(m.Size)
		l.plainSize += int64(m.PlainSize)
		l.blocks += m.Blocks()
		l.compressed = l.compressed || m.Compressed
	}
	// Deflating what is already compressed makes it a little larger.
	if l.plainSize > want.MaxSize || l.size > l.plainSize+l.plainSize/64+64<<10 {
		return l, fmt.Errorf("%w: %q has %d bytes, where %d are allowed",
			ssu.ErrCorrupt, want.Name, max(l.size, l.plainSize), want.MaxSize)
	}
	return l, nil
}
