package headend

import (
	"fmt"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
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
	// Loss is the share of packets that a box may lose and still need one cycle.
	// Above zero it chooses the block size, and adds repair blocks.
	Loss float64
	// BitRate is that of the carousel's PID. Zero stands for a share of what is left.
	BitRate int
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
	_, err := (&Lineup{PID: pid}).AddTo(m, u)
	return err
}

// Components returns the update's signalled streams: the UNT, if any, first.
func (u Update) Components(pid uint16) ([]Component, error) {
	m := Multiplex{BitRate: DefaultBitRate + u.BitRate, Services: []Service{{}}}
	err := u.AddTo(&m, pid)
	return m.Services[0].Components, err
}

// updateType returns how a box learns of the update, and where it fetches it.
func (u Update) updateType() uint8 {
	switch {
	case u.Notification == nil:
		return unt.TypeCarousel
	case u.Notification.Server != nil:
		return unt.TypeInternet
	}
	return unt.TypeNotified
}

// CheckSoftwareModel refuses to signal another model than the signed one. Model 0
// says that it is sent privately (TS 102 006, table 15), as the manifest does.
func (u Update) CheckSoftwareModel() error {
	if u.SoftwareModel == 0 {
		return nil
	}
	return u.Bundle.Manifest.CheckSoftwareModel(u.SoftwareModel)
}

func (u Update) subgroup() *uint64 {
	return new(uint64(u.Bundle.Manifest.OUI)<<16 | uint64(u.Bundle.Manifest.SoftwareVersion))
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

// blocksDigest tells apart updates whose blocks differ.
func (u Update) blocksDigest() digest {
	d := digestOf(u.Bundle.Text).with(u.Bundle.Signature)
	if u.Loss > 0 {
		d = d.with(fmt.Append(nil, u.Loss))
	}
	return d
}

// revision returns the version of the update's modules.
func (u Update) revision(ledger *Ledger) uint8 {
	const name = "update"
	content := u.blocksDigest()
	if chosen := u.Carousel.Versioning.First; chosen != 0 {
		return uint8(ledger.record(name, content, uint16(chosen), moduleVersionCount))
	}
	return uint8(ledger.assign(name, content, uint16(content.crc), moduleVersionCount))
}

// Airing says how an update is on air.
type Airing struct {
	// PID is the carousel's and TablePID the UNT's, or zero where there is none.
	PID, TablePID uint16
	TableInterval time.Duration

	// Size is that of the images or chunks, as they are packed.
	Size      int64
	BlockSize int
	BitRate   int
	Cycle     time.Duration
	// Overhead is what the PID sends in a cycle beyond the packets that Size fills, as a share of those.
	Overhead float64
	// Burst is the gap that a box may have once in a cycle, on top of Update.Loss.
	// CleanBurst is the same where nothing else is lost.
	Burst, CleanBurst time.Duration
}

// stream returns the update's carousel, for a PID of about this bit rate.
func (u Update) stream(pid uint16, tag uint8, bitRate int, ledger *Ledger) (Component, *updateCycle, error) {
	options := u.Carousel
	options.SSU, options.CRC, options.Tags = true, true, []uint8{tag}
	options.Versioning = Versioning{First: u.revision(ledger), FromContent: options.Versioning.First == 0, Ledger: ledger}
	group := DataGroup{Compatibility: u.compatibility()}
	if u.Notification != nil {
		group.Compatibility, group.Attributes.Subgroup = unt.Wrap(group.Compatibility), u.subgroup()
	}
	cycle, err := newUpdateCycle(u.Bundle, u.Loss, options, group)
	if err != nil {
		return Component{}, nil, err
	}
	carousel := cycle.carousel
	carousel.BitRate, carousel.ControlInterval = u.BitRate, controlInterval(carousel, bitRate)
	info := unt.Info{OUI: u.Bundle.Manifest.OUI, Type: unt.TypeCarousel, Versioned: true}
	if u.Notification == nil {
		info.Version = u.signalledVersion(pid, u.blocksDigest(), ledger)
	}
	carousel.Selector = info.Selector()
	stream := carousel.Components(pid)[0]
	stream.Cycle, stream.CycleID = cycle.sections(), fmt.Sprintf("%p %v %x", u.Bundle, u.Loss, carousel.Control())
	if u.Notification != nil {
		stream.Descriptors = []Descriptor{StreamIdentifier(tag)} // only the UNT leads here
	}
	return stream, cycle, nil
}

// signalledVersion returns the update_version that the PMT gives for a PID.
func (u Update) signalledVersion(pid uint16, content digest, ledger *Ledger) uint8 {
	name := fmt.Sprintf("update_version %04x", pid)
	if chosen := u.Carousel.Versioning.First; chosen != 0 {
		return uint8(ledger.record(name, content, uint16(chosen), tableVersionCount))
	}
	return uint8(ledger.assign(name, content, uint16(content.crc), tableVersionCount))
}

// controlInterval lets the DSI and DII take 1% of a thin channel, within the 5 s of TS 102 006, 9.7.
func controlInterval(c *Carousel, bitRate int) time.Duration {
	const longest = 4 * time.Second
	return min(max(100*Airtime(sectionPackets(c.Control())*PacketSize, bitRate), DefaultControlInterval), longest)
}
