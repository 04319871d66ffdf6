package headend

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
)

// The UNT is repeated every untInterval. A long one may take up to the limits of
// TS 102 006, 9.7: 10 s on cable and satellite, and 60 s on terrestrial networks.
const (
	untInterval            = 2 * time.Second
	untIntervalCable       = 10 * time.Second
	untIntervalTerrestrial = time.Minute
)

// tableEntry is an update in a UNT, with the component tag of its carousel if it has one.
type tableEntry struct {
	Update
	tag uint8
}

// notificationTable returns the UNT of updates that share an OUI and an update
// type. A box takes the first entry that is for it, so those with targets lead.
func notificationTable(pid uint16, entries []tableEntry, multiplexRate int, ledger *Ledger) (Component, error) {
	isGeneral := func(e tableEntry) uint8 { return flag(len(e.Notification.Targets) == 0, 1) }
	slices.SortStableFunc(entries, func(a, b tableEntry) int { return cmp.Compare(isGeneral(a), isGeneral(b)) })
	var bodies []unt.Section
	content := digestOf(nil)
	for _, entry := range entries {
		more, err := entry.sections()
		if err != nil {
			return Component{}, err
		}
		bodies, content = append(bodies, more...), content.with(entry.Bundle.Text)
	}
	unversioned, err := encodeTable(bodies, 0)
	if err != nil {
		return Component{}, err
	}
	content = content.withSections(unversioned)
	first := entries[0].Update
	if len(entries) > 1 {
		first.Carousel.Versioning.First = 0 // one update's revision cannot speak for the others
	}
	info := unt.Info{OUI: first.Bundle.Manifest.OUI, Type: first.updateType(), Versioned: true, Version: first.signalledVersion(pid, content, ledger)}
	sections, encodeErr := encodeTable(bodies, info.Version)
	interval, err := tableInterval(sectionPackets(sections), multiplexRate)
	return Component{
		PID: pid, StreamType: si.StreamSections, Descriptors: []Descriptor{DataBroadcastID(si.BroadcastSSU, info.Selector())},
		Tables: []Table{{Interval: interval, Sections: sections}},
	}, errors.Join(encodeErr, err)
}

// sections repeats the entry in as many sections as its targets take.
func (e tableEntry) sections() (bodies []unt.Section, err error) {
	operation := e.Notification.Operation
	if operation.Server == nil {
		operation.Carousel, operation.Subgroup = new(uint16(e.tag)), e.subgroup()
	}
	operational, err := operation.Descriptors()
	if err != nil {
		return nil, err
	}
	body := func(targets si.Descriptors) unt.Section {
		platform := unt.Platform{Compatibility: e.compatibility(), Entries: []unt.Entry{{Target: targets, Operational: operational}}}
		return unt.Section{OUI: e.Bundle.Manifest.OUI, Order: unt.Unordered, Platforms: []unt.Platform{platform}}
	}
	untargeted, err := body(nil).Encode(0, 0, 0)
	if err != nil {
		return nil, err
	}
	for _, share := range shareOut(e.Notification.Targets, si.MaxSectionSize-len(untargeted), func(d si.Descriptor) int { return 2 + len(d.Data) }) {
		bodies = append(bodies, body(share))
	}
	return bodies, nil
}

func encodeTable(bodies []unt.Section, version uint8) (sections [][]byte, err error) {
	if len(bodies) > maxSections {
		return nil, fmt.Errorf("the targets need %d sections, and a UNT has %d: send them in turns, or address ranges", len(bodies), maxSections)
	}
	for i, body := range bodies {
		section, err := body.Encode(version, uint8(i), uint8(len(bodies)-1))
		if err != nil {
			return nil, err
		}
		sections = append(sections, section)
	}
	return sections, nil
}

// tableInterval keeps a UNT within a quarter of the free bit rate, or within
// half if the interval would otherwise be too long for cable.
func tableInterval(packets int64, multiplexRate int) (time.Duration, error) {
	airtime := Airtime(packets*PacketSize, freeRate(multiplexRate))
	interval := max(untInterval, min(4*airtime, untIntervalCable), 2*airtime)
	if interval > untIntervalTerrestrial {
		return 0, fmt.Errorf("a UNT with so many targets needs a bit rate of %d", 2*packetRate(packets, untIntervalTerrestrial)+SignallingRate+1)
	}
	return interval, nil
}
