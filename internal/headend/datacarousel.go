package headend

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

// DataOptions shape a data carousel. The zero value gives one layer.
type DataOptions struct {
	// TwoLayers adds a DSI that lists the groups, in this Layout.
	TwoLayers bool
	Layout    dsmcc.GroupLayout
	// SSU makes two layers with the ids of TS 102 006, 8.1: a group's download
	// id is its transaction id, whose low byte starts its module ids. Every
	// version but the DSI's is then Versioning.First, which the caller raises.
	SSU bool
	// ISDB signals the stream, and compresses, as ARIB STD-B24 does.
	ISDB bool

	// DownloadID is that of groups that have none. Zero stands for 1.
	DownloadID uint32
	// Tags are the component tags of the streams to spread the modules over.
	Tags      []uint8
	BlockSize int
	// ModuleSize splits a larger file into a linked chain. Zero stands for the
	// most that blocks can number.
	ModuleSize int64
	// CRC gives each module a CRC32 descriptor.
	CRC bool
	// Compress uses zlib on each module that it makes smaller. Only then are
	// modules held in memory.
	Compress   bool
	Versioning Versioning
}

// DataGroup is what one DII describes. In a two-layer carousel other than SSU,
// a group too large for that becomes several, with group link descriptors.
type DataGroup struct {
	Files      []DataFile
	DownloadID uint32
	// Compatibility and Attributes go in the DSI.
	Compatibility dsmcc.Compatibility
	Attributes    dsmcc.Attributes
}

// DataBuilder makes a data carousel (EN 301 192, 10). Each further Build keeps
// module ids, and gives a new version only to the modules that changed.
type DataBuilder struct {
	Options DataOptions

	ids     map[partKey]uint16
	history history
}

// DataCarousel builds a carousel that will have no other version.
func DataCarousel(options DataOptions, groups ...DataGroup) (*Carousel, error) {
	return (&DataBuilder{Options: options}).Build(groups...)
}

// dataBuild is the state of one Build.
type dataBuild struct {
	DataOptions
	ids      map[partKey]uint16
	history  history
	carousel *Carousel
	list     dsmcc.GroupList
}

// BuildFolder makes one group of every file in fsys, held in memory.
func (b *DataBuilder) BuildFolder(fsys fs.FS) (*Carousel, error) {
	files, err := ReadFiles(fsys)
	if err != nil {
		return nil, err
	}
	return b.Build(DataGroup{Files: files})
}

// Build reads each file once, and the carousel reads it again in every cycle.
// After an error the builder is as it was.
func (b *DataBuilder) Build(groups ...DataGroup) (*Carousel, error) {
	o, err := b.Options.withDefaults()
	if err != nil {
		return nil, err
	}
	if !o.TwoLayers && len(groups) != 1 {
		return nil, fmt.Errorf("a one-layer carousel has one group, not %d", len(groups))
	}
	d := dataBuild{DataOptions: o, ids: map[partKey]uint16{}, history: b.history.fork(), list: dsmcc.GroupList{Layout: o.Layout}}
	d.carousel = &Carousel{Tags: o.Tags, BroadcastID: si.BroadcastDataCarousel, isdb: o.ISDB}
	if o.SSU {
		d.carousel.BroadcastID, d.history = si.BroadcastSSU, history{}
	}
	maps.Copy(d.ids, b.ids)
	for i, g := range groups {
		if err := d.addGroup(i, g); err != nil {
			return nil, err
		}
	}
	if err := d.addDSI(); err != nil {
		return nil, fmt.Errorf("the list of %d groups: %w", len(d.list.Groups), err)
	}
	b.ids, b.history = d.ids, d.history
	return d.carousel, nil
}

func (o DataOptions) withDefaults() (DataOptions, error) {
	blockSize, err := checkBlockSize(o.BlockSize)
	if err != nil {
		return o, err
	}
	limit := maxModuleSize(blockSize)
	if o.ModuleSize < 0 || o.ModuleSize > limit {
		return o, fmt.Errorf("a module size of %d is not within 1 to %d", o.ModuleSize, limit)
	}
	if len(o.Tags) == 0 {
		o.Tags = []uint8{DefaultTag}
	}
	if o.SSU {
		o.TwoLayers = true
	}
	o.BlockSize, o.ModuleSize, o.DownloadID = int(blockSize), cmp.Or(o.ModuleSize, limit), cmp.Or(o.DownloadID, 1)
	return o, nil
}

func (d *dataBuild) groupVersioning() Versioning {
	if d.SSU {
		return Versioning{First: d.Versioning.First}
	}
	return d.Versioning
}

func (d *dataBuild) addGroup(index int, g DataGroup) error {
	g.DownloadID = cmp.Or(g.DownloadID, d.DownloadID)
	if d.SSU {
		g.DownloadID = uint32(dsmcc.NewTransactionID(uint16(index+1), uint16(d.Versioning.First)))
	}
	modules, err := d.modules(index, g)
	if err != nil {
		return err
	}
	d.carousel.Modules = append(d.carousel.Modules, modules...)
	shares := shareOut(modules, dsmcc.ModuleLoopRoom, Module.EntrySize)
	if len(shares) > 1 && (d.SSU || !d.TwoLayers) {
		return fmt.Errorf("%d modules and their names do not fit one DII", len(modules))
	}
	for _, share := range shares {
		if err := d.addDII(g, share); err != nil {
			return err
		}
	}
	linkGroups(d.list.Groups[len(d.list.Groups)-len(shares):])
	return nil
}

func (d *dataBuild) addDII(g DataGroup, modules []Module) (err error) {
	var identification uint16
	if d.TwoLayers {
		identification = uint16(len(d.list.Groups) + 1)
	}
	dii := &dsmcc.DII{DownloadID: g.DownloadID, BlockSize: uint16(d.BlockSize)}
	var size int64
	for _, m := range modules {
		dii.Modules = append(dii.Modules, m.Module)
		size += int64(m.Size)
	}
	dii.TransactionID, err = d.history.transactionID(identification, dii, modules, d.groupVersioning())
	if err != nil {
		return err
	}
	if size > math.MaxUint32 {
		return errors.New("a group holds less than 4 GiB")
	}
	d.list.Groups = append(d.list.Groups,
		dsmcc.Group{ID: dii.TransactionID, Size: uint32(size), Compatibility: g.Compatibility, Attributes: g.Attributes})
	return d.carousel.addDII(dii, d.Tags[0])
}

func linkGroups(chain []dsmcc.Group) {
	if len(chain) < 2 {
		return
	}
	for i := range chain {
		link := dsmcc.GroupLink{Position: linkPosition(i, len(chain))}
		if i+1 < len(chain) {
			link.Next = chain[i+1].ID
		}
		chain[i].Attributes.GroupLink = &link
	}
}

func linkPosition(index, length int) uint8 {
	switch index {
	case 0:
		return dsmcc.LinkFirst
	case length - 1:
		return dsmcc.LinkLast
	}
	return dsmcc.LinkMiddle
}

func (d *dataBuild) addDSI() error {
	if !d.TwoLayers {
		return nil
	}
	list, err := d.list.Bytes()
	if err != nil {
		return err
	}
	return d.carousel.setDSI(list, d.history, d.Versioning)
}
