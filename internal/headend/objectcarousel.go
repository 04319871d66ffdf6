package headend

import (
	"bytes"
	"fmt"
	"io/fs"
	"path"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// ObjectBuilder turns a folder into an object carousel (TS 102 809, annex B),
// held in memory. Each further Build keeps ids and keys, and gives a new
// version only to the modules that changed.
type ObjectBuilder struct {
	Options ObjectOptions

	placed  map[string]placement
	lastKey uint32
	history history
}

// ObjectCarousel builds a carousel that will have no other version.
func ObjectCarousel(fsys fs.FS, options ObjectOptions) (*Carousel, error) {
	return (&ObjectBuilder{Options: options}).Build(fsys)
}

// Build reads all of fsys. After an error the builder is as it was.
func (b *ObjectBuilder) Build(fsys fs.FS) (*Carousel, error) {
	o, err := b.Options.withDefaults()
	if err != nil {
		return nil, err
	}
	t, err := o.readTree(fsys, maxModuleSize(uint16(o.BlockSize)))
	if err != nil {
		return nil, err
	}
	// A folder's size does not depend on where its objects are, but its bytes do.
	l := layout{maxSize: o.ModuleSize, maxCount: o.ObjectsPerModule, lastKey: b.lastKey, firstOpen: map[bool]int{}}
	if err := o.bindFolders(t); err != nil {
		return nil, err
	}
	if err := l.place(t.nodes, b.placed); err != nil {
		return nil, err
	}
	if err := o.bindFolders(t); err != nil {
		return nil, err
	}
	h := b.history.fork()
	c, err := o.assemble(l.bins, t.nodes[0], h)
	if err != nil {
		return nil, err
	}
	b.history, b.lastKey, b.placed = h, l.lastKey, map[string]placement{}
	for _, n := range t.nodes {
		b.placed[n.path] = n.placement
	}
	return c, nil
}

func (o *ObjectOptions) bindFolders(t *tree) (err error) {
	for _, folder := range t.nodes {
		if !folder.kind.IsFolder() {
			continue
		}
		bindings := make([]dsmcc.Binding, len(folder.children))
		for i, child := range folder.children {
			bindings[i] = o.bind(child)
		}
		folder.body, err = dsmcc.DirectoryBody(bindings)
		if err != nil {
			return fmt.Errorf("%s: %w", folder.path, err)
		}
	}
	return nil
}

func (o *ObjectOptions) bind(n *node) dsmcc.Binding {
	binding := dsmcc.Binding{Name: path.Base(n.path), IOR: dsmcc.IOR{Kind: n.kind, Remote: n.link}}
	if n.link == nil {
		binding.IOR.Local = o.locate(n.placement)
	}
	if n.kind == dsmcc.KindFile {
		// The size is "not signalled", so that an edit leaves the folder alone.
		binding.Info = make([]byte, 8)
	}
	return binding
}

func (o *ObjectOptions) assemble(bins []bin, gateway *node, h history) (*Carousel, error) {
	c := &Carousel{ID: o.CarouselID, Object: true, Tags: o.Tags, BroadcastID: si.BroadcastObjectCarousel}
	listed := make([][]Module, o.diiIndex(uint16(len(bins)))+1)
	for i, b := range bins {
		if len(b.nodes) == 0 {
			continue
		}
		m, err := o.module(uint16(i+1), b.nodes, h)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", b.nodes[0].path, err)
		}
		dii := o.diiIndex(m.ID)
		c.Modules, listed[dii] = append(c.Modules, m), append(listed[dii], m)
	}
	for i, modules := range listed {
		if err := o.addDII(c, i, modules, h); err != nil {
			return nil, err
		}
	}
	info, err := dsmcc.GatewayInfo{Gateway: *o.locate(gateway.placement)}.Bytes()
	if err != nil {
		return nil, err
	}
	return c, c.setDSI(info, h, o.Versioning)
}

func (o *ObjectOptions) addDII(c *Carousel, index int, modules []Module, h history) (err error) {
	const maxDIIs = 1<<15 - 1
	if len(modules) == 0 {
		return nil
	}
	if index >= maxDIIs {
		return fmt.Errorf("the carousel needs more than %d DIIs", maxDIIs)
	}
	dii := &dsmcc.DII{DownloadID: o.CarouselID, BlockSize: uint16(o.BlockSize)}
	for _, m := range modules {
		dii.Modules = append(dii.Modules, m.Module)
	}
	dii.TransactionID, err = h.transactionID(uint16(index+1), dii, modules, o.Versioning)
	if err != nil {
		return err
	}
	return c.addDII(dii, o.tag(index))
}

func (o *ObjectOptions) module(id uint16, nodes []*node, h history) (m Module, err error) {
	m = Module{DownloadID: o.CarouselID, BlockSize: uint16(o.BlockSize), Tag: o.tag(int(id) - 1)}
	var w wire.Writer
	for _, n := range nodes {
		dsmcc.WriteObject(&w, n.objectKey(), n.kind, n.info, n.body)
		m.Paths, n.body = append(m.Paths, n.path), nil
	}
	data := w.Data()
	info := dsmcc.ModuleInfo{
		ModuleTimeout: o.ModuleTimeout,
		BlockTimeout:  o.BlockTimeout,
		Taps:          dsmcc.Taps{{Use: dsmcc.UseObject, AssociationTag: uint16(m.Tag)}},
		Attributes:    dsmcc.Attributes{Caching: o.caching(m.Paths)},
	}
	if o.Compress {
		data, info.Attributes.Compression = deflate(data)
	}
	if limit := maxModuleSize(m.BlockSize); int64(len(data)) > limit {
		return m, fmt.Errorf("its module has %d bytes, over the %d that blocks can number", len(data), limit)
	}
	m.ID, m.Size, m.Content, m.digest = id, uint32(len(data)), bytes.NewReader(data), digestOf(data)
	m.Version = uint8(h.version(historyKey{id: id}, m.digest, o.Versioning))
	m.Info, err = info.Bytes()
	return m, err
}
