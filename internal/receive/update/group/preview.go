package group

import (
	"bytes"
	"context"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/repair"
	"example.com/stbd/ssu"
)

// maxPreviewModules bounds the filters of one Preview.
const maxPreviewModules = 4

// Preview reads a group's manifest without taking its update. It belongs to the loop.
type Preview struct {
	// Manifest is nil until a readable one has come. Its signature is not checked.
	Manifest *manifest.Manifest

	group   *Group
	filters []demux.Filter
	file    *fileStore
}

// NewPreview begins to receive the manifest among a group's modules.
func NewPreview(source demux.Source, modules []*Module) *Preview {
	p := &Preview{group: &Group{modules: modules}}
	p.group.queue.init(p.group)
	l, err := p.group.layoutOf(ssu.File{Name: manifest.FileName, MaxSize: manifest.MaxSize})
	if err != nil || len(l.pieces) > maxPreviewModules {
		return p
	}
	p.file = &fileStore{layout: &l, medium: make(memory, l.size), tally: new(tally), held: newBitmap(l.blocks), missing: l.blocks}
	for _, piece := range l.pieces {
		p.filters = append(p.filters, source.OpenSections(piece.selection(), func(_ uint16, section []byte) { p.receive(piece, section) }))
	}
	return p
}

func (p *Preview) receive(piece piece, section []byte) {
	ddb, err := dsmcc.ParseDDB(section)
	data, block := piece.Payload(ddb), piece.firstBlock+int(ddb.Number)
	if err != nil || ddb.Version != piece.Version || data == nil || p.file.has(block) {
		return
	}
	if p.file.put(block, data) != nil || !p.file.isWhole() {
		return
	}
	var text bytes.Buffer
	if p.file.unpack(context.Background(), p.file.medium, &text) == nil {
		p.Manifest, _ = manifest.Parse(text.Bytes()) // a faulty one shows nothing
	}
	p.Close()
}

// Repair returns the code that protects a file of the group, if one does.
func (p *Preview) Repair(name string) (code repair.Code, blockSize int, found bool) {
	l, err := p.group.layoutOf(ssu.File{Name: name, MaxSize: manifest.MaxImageSize})
	if err != nil {
		return code, 0, false
	}
	code, _, found = p.group.repairOf(&l)
	return code, int(l.pieces[0].BlockSize), found
}

// Close closes the filters.
func (p *Preview) Close() {
	for _, filter := range p.filters {
		filter.Close()
	}
}
