package headend

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/format/wire"
)

// The UNT is repeated every untInterval. A long one may take up to the limits of
// TS 102 006, 9.7: 10 s on cable and satellite, and 60 s on terrestrial networks.
const (
	untInterval            = 2 * time.Second
	untIntervalCable       = 10 * time.Second
	untIntervalTerrestrial = time.Minute
)

// Update is the broadcast of a system software update (TS 102 006).
type Update struct {
	Bundle        *Bundle
	SoftwareModel uint16
	// Replaces, if set, lists the installed versions to signal in place of the new one.
	Replaces []uint16
	// Notification is nil in the simple profile.
	Notification *Notification
	// Carousel shapes the carousel. A first version of zero is derived from the
	// manifest and its signature.
	Carousel DataOptions
}

// Notification is the update's entry in the UNT. Its location is filled in.
// With a Server there is no carousel.
type Notification struct {
	unt.Operation
	// Targets is empty for an update to all boxes.
	Targets si.Descriptors
}

// AddTo puts the update in a multiplex's first service, with its carousel on
// pid and its UNT on the next, and links to it from the NIT.
func (u Update) AddTo(m *Multiplex, pid uint16) error {
	components, err := u.Components(pid)
	if err != nil {
		return err
	}
	if u.Notification != nil {
		if err := paceTable(&components[0].Tables[0], cmp.Or(m.BitRate, DefaultBitRate)); err != nil {
			return err
		}
	}
	if len(m.Services) == 0 {
		m.Services = []Service{{}}
	}
	service := &m.Services[0]
	service.Components = append(service.Components, components...)
	m.NetworkDescriptors = append(m.NetworkDescriptors, Linkage(
		cmp.Or(m.TransportStreamID, 1), cmp.Or(m.NetworkID, 1), cmp.Or(service.ID, 1),
		si.LinkageSSU, unt.LinkData(u.Bundle.Manifest.OUI)))
	return nil
}

// Components returns the update's signalled streams: the UNT, if any, first.
func (u Update) Components(pid uint16) ([]Component, error) {
	if err := u.Bundle.Manifest.CheckSoftwareModel(u.SoftwareModel); err != nil {
		return nil, err
	}
	group := DataGroup{Files: u.Bundle.modules(), Compatibility: u.compatibility()}
	options := u.Carousel
	options.SSU, options.CRC, options.Tags = true, true, []uint8{DefaultTag}
	options.Versioning.First = cmp.Or(options.Versioning.First, uint8(wire.UpdateCRC(wire.CRC(u.Bundle.Text), u.Bundle.Signature)))
	if u.Notification == nil {
		carousel, err := DataCarousel(options, group)
		if err != nil {
			return nil, err
		}
		info := unt.Info{OUI: u.Bundle.Manifest.OUI, Type: unt.TypeCarousel, Versioned: true, Version: options.Versioning.First}
		carousel.Selector = info.Selector()
		return carousel.Components(pid), nil
	}
	entry := *u.Notification
	if entry.Server != nil {
		table, err := u.table(pid+1, unt.TypeInternet, entry)
		return []Component{table}, err
	}
	entry.Carousel, entry.Subgroup = new(uint16(DefaultTag)), new(uint64(u.Bundle.Manifest.OUI)<<16|uint64(u.Bundle.Manifest.SoftwareVersion))
	group.Compatibility, group.Attributes.Subgroup = unt.Wrap(group.Compatibility), entry.Subgroup
	carousel, carouselErr := DataCarousel(options, group)
	table, tableErr := u.table(pid+1, unt.TypeNotified, entry)
	if err := errors.Join(carouselErr, tableErr); err != nil {
		return nil, err
	}
	stream := carousel.Components(pid)[0]
	stream.Descriptors, stream.Announcements = []Descriptor{StreamIdentifier(DefaultTag)}, nil // only the UNT leads here
	return []Component{table, stream}, nil
}

func (b *Bundle) modules() []DataFile {
	files := []DataFile{MemoryFile(manifest.FileName, b.Text)}
	if b.Signature != nil {
		files = append(files, MemoryFile(manifest.SignatureName, b.Signature))
	}
	return append(files, b.Images...)
}

func (u Update) compatibility() (c dsmcc.Compatibility) {
	m := u.Bundle.Manifest
	add := func(kind uint8, model uint16, versions ...uint16) {
		for _, version := range versions {
			c = append(c, dsmcc.Requirement{Type: kind, SpecifierType: dsmcc.SpecifierOUI, OUI: m.OUI, Model: model, Version: version})
		}
	}
	add(dsmcc.RequireHardware, m.HardwareModel, m.HardwareVersions...)
	add(dsmcc.RequireSoftware, u.SoftwareModel, u.Replaces...)
	if len(u.Replaces) == 0 {
		add(dsmcc.RequireSoftware, u.SoftwareModel, m.SoftwareVersion)
	}
	return c
}

func (u Update) table(pid uint16, updateType uint8, entry Notification) (Component, error) {
	sections, err := u.tableSections(entry, 0)
	if err != nil {
		return Component{}, err
	}
	// The version follows the content, so that it changes across a restart.
	crc := wire.CRC(u.Bundle.Text)
	for _, section := range sections {
		crc = wire.UpdateCRC(crc, section[:len(section)-4])
	}
	info := unt.Info{OUI: u.Bundle.Manifest.OUI, Type: updateType, Versioned: true, Version: cmp.Or(u.Carousel.Versioning.First, uint8(crc)) & 0x1F}
	sections, err = u.tableSections(entry, info.Version)
	return Component{
		PID: pid, StreamType: si.StreamSections, Descriptors: []Descriptor{DataBroadcastID(si.BroadcastSSU, info.Selector())},
		Tables: []Table{{Interval: untInterval, Sections: sections}},
	}, err
}

// tableSections repeats the entry in as many sections as its targets take.
func (u Update) tableSections(entry Notification, version uint8) ([][]byte, error) {
	operational, err := entry.Descriptors()
	if err != nil {
		return nil, err
	}
	section := func(targets si.Descriptors) unt.Section {
		platform := unt.Platform{Compatibility: u.compatibility(), Entries: []unt.Entry{{Target: targets, Operational: operational}}}
		return unt.Section{OUI: u.Bundle.Manifest.OUI, Order: unt.Unordered, Platforms: []unt.Platform{platform}}
	}
	untargeted, err := section(nil).Encode(0, 0, 0)
	if err != nil {
		return nil, err
	}
	shares := shareOut(entry.Targets, si.MaxSectionSize-len(untargeted), func(d si.Descriptor) int { return 2 + len(d.Data) })
	if len(shares) > maxSections {
		return nil, fmt.Errorf("the targets need %d sections, and a UNT has %d: send them in turns, or address ranges", len(shares), maxSections)
	}
	sections := make([][]byte, len(shares))
	for i, share := range shares {
		sections[i], err = section(share).Encode(version, uint8(i), uint8(len(shares)-1))
		if err != nil {
			return nil, err
		}
	}
	return sections, nil
}

// paceTable keeps a UNT within a quarter of the free bit rate, or within half
// if the interval would otherwise be too long for cable.
func paceTable(table *Table, multiplexRate int) error {
	var packets int64
	for _, section := range table.Sections {
		packets += packetsFor(len(section))
	}
	airtime := Airtime(packets*PacketSize, freeRate(multiplexRate))
	table.Interval = max(untInterval, min(4*airtime, untIntervalCable), 2*airtime)
	if table.Interval > untIntervalTerrestrial {
		return fmt.Errorf("a UNT with so many targets needs a bit rate of %d", 2*packetRate(packets, untIntervalTerrestrial)+SignallingRate+1)
	}
	return nil
}
