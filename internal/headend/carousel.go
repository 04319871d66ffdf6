package headend

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	// DefaultTag is the component tag of a carousel that is given none.
	DefaultTag = 0x0A
	// DefaultControlInterval is well within the 5 s of TS 102 006.
	DefaultControlInterval = time.Second
)

// Carousel is one version of a built carousel.
type Carousel struct {
	// ID is the carousel id of an object carousel.
	ID     uint32
	Object bool
	// Tags are the component tags of its streams. The first has the top-level message.
	Tags []uint8
	// DSI is nil in a one-layer data carousel.
	DSI  *dsmcc.DSI
	DIIs []*dsmcc.DII
	// Modules are in the order in which they are sent.
	Modules []Module

	// ControlInterval is how often the DSI and DIIs are repeated within a cycle.
	ControlInterval time.Duration
	// BitRate caps all its streams together, and Packed is as in Component.
	BitRate int
	Packed  bool
	// BroadcastID is the data_broadcast_id in the PMT, and Selector its selector.
	BroadcastID uint16
	Selector    []byte

	isdb    bool
	control []taggedSection
}

type taggedSection struct {
	tag     uint8
	section []byte
}

// Module is a module as it is sent.
type Module struct {
	dsmcc.Module
	DownloadID uint32
	BlockSize  uint16
	Tag        uint8
	// Paths names the objects or the file in it.
	Paths   []string
	Content io.ReaderAt

	digest digest
}

func (m Module) blockID(number uint16) dsmcc.BlockID {
	return dsmcc.BlockID{DownloadID: m.DownloadID, ModuleID: m.ID, Version: m.Version, Number: number}
}

// DDBs yields the module's blocks in order, reading Content as it goes.
func (m Module) DDBs() Sections { return m.someDDBs(0, m.Blocks(m.BlockSize)) }

// someDDBs yields those of its blocks that are from first, and before end.
func (m Module) someDDBs(first, end int64) Sections {
	return func(yield func([]byte, error) bool) {
		blocks, buffer := m.Blocks(m.BlockSize), make([]byte, m.BlockSize)
		for number := max(first, 0); number < min(end, blocks); number++ {
			offset := number * int64(m.BlockSize)
			data := buffer[:min(int64(m.BlockSize), int64(m.Size)-offset)]
			if n, err := m.Content.ReadAt(data, offset); n < len(data) {
				yield(nil, fmt.Errorf("read module %#04x %q: %w", m.ID, m.Paths, err))
				return
			}
			if !yield(dsmcc.DDB{BlockID: m.blockID(uint16(number)), Data: data}.Section(uint16(blocks - 1))) {
				return
			}
		}
	}
}

// Control returns the sections of the DSI and the DIIs, of the streams with
// these tags or, given none, of all.
func (c *Carousel) Control(tags ...uint8) [][]byte {
	var sections [][]byte
	for _, message := range c.control {
		if len(tags) == 0 || slices.Contains(tags, message.tag) {
			sections = append(sections, message.section)
		}
	}
	return sections
}

// DDBs yields the blocks of the streams with these tags or, given none, of all.
func (c *Carousel) DDBs(tags ...uint8) Sections {
	var modules []Sections
	for _, m := range c.Modules {
		if len(tags) == 0 || slices.Contains(tags, m.Tag) {
			modules = append(modules, m.DDBs())
		}
	}
	return concat(modules...)
}

// Cycle yields Control and then DDBs.
func (c *Carousel) Cycle(tags ...uint8) Sections {
	return concat(Each(c.Control(tags...)...), c.DDBs(tags...))
}

// Sections returns a whole Cycle in memory.
func (c *Carousel) Sections(tags ...uint8) ([][]byte, error) { return Collect(c.Cycle(tags...)) }

func concat(parts ...Sections) Sections {
	return func(yield func([]byte, error) bool) {
		for _, part := range parts {
			for section, err := range part {
				if !yield(section, err) || err != nil {
					return
				}
			}
		}
	}
}

// Components returns the carousel's signalled streams, one for each tag, on
// PIDs that count up from firstPID.
func (c *Carousel) Components(firstPID uint16) []Component {
	interval := cmp.Or(c.ControlInterval, DefaultControlInterval)
	components := make([]Component, len(c.Tags))
	for i, tag := range c.Tags {
		component := &components[i]
		*component = Component{PID: firstPID + uint16(i), StreamType: si.StreamCarousel, Cycle: c.Cycle(tag), Packed: c.Packed}
		if c.BitRate > 0 {
			component.BitRate = max(c.BitRate/len(c.Tags), 1)
		}
		if control := c.Control(tag); len(control) > 0 {
			component.Tables = []Table{{Interval: interval, Delay: interval, Sections: control}}
		}
		c.signal(component, tag, i == 0)
	}
	return components
}

func (c *Carousel) signal(component *Component, tag uint8, boot bool) {
	component.Descriptors = []Descriptor{StreamIdentifier(tag)}
	add := func(d Descriptor) { component.Descriptors = append(component.Descriptors, d) }
	if c.isdb {
		component.StreamType = si.StreamDSMCC
		add(isdbDataComponent())
		return
	}
	if c.Object && boot {
		add(CarouselIdentifier(c.ID))
	}
	if c.Object {
		add(AssociationTag(uint16(tag), boot))
	}
	if boot {
		add(DataBroadcastID(c.BroadcastID, c.Selector))
		component.Announcements = c.announcements(tag)
	}
}

// announcements has the data_carousel_info or object_carousel_info
// (EN 301 192, tables 60 and 63). An update is found through the NIT instead.
func (c *Carousel) announcements(tag uint8) []Descriptor {
	const oneLayer, twoLayers, unstated = 0x7F, 0xBF, 0xFFFFFFFF
	if c.BroadcastID == si.BroadcastSSU {
		return nil
	}
	var info wire.Writer
	if c.DSI == nil {
		info.Uint8(oneLayer)
	} else {
		info.Uint8(twoLayers)
	}
	info.Uint32(unstated) // transaction_id
	info.Uint32(unstated) // time_out_value_DSI
	info.Uint32(unstated) // time_out_value_DII
	info.Uint24(0xFFFFFF) // the highest leak_rate, as packets may come at the multiplex's rate
	id := uint16(si.BroadcastDataCarousel)
	if c.Object {
		id = si.BroadcastObjectCarousel
	}
	return []Descriptor{DataBroadcast(id, tag, info.Data())}
}

// setDSI gives the carousel a DSI with this private data, in the version that follows from h.
func (c *Carousel) setDSI(privateData []byte, h history, policy Versioning) (err error) {
	c.DSI = &dsmcc.DSI{PrivateData: privateData}
	c.DSI.TransactionID, err = h.transactionID(0, c.DSI, nil, policy)
	if err != nil {
		return err
	}
	section, err := c.DSI.Section()
	c.control = slices.Insert(c.control, 0, taggedSection{c.Tags[0], section})
	return err
}

func (c *Carousel) addDII(dii *dsmcc.DII, tag uint8) error {
	section, err := dii.Section()
	c.DIIs, c.control = append(c.DIIs, dii), append(c.control, taggedSection{tag, section})
	return err
}
