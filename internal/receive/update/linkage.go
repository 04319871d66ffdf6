package update

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
)

// placedLinkage is an SSU or scan linkage, and where it was found.
type placedLinkage struct {
	si.Linkage
	table string
	// ignored says why a box does not follow it from there.
	ignored string
}

func (l placedLinkage) isFor(box *unt.Box) bool {
	ouis := unt.ParseLinkOUIs(l.Data)
	return len(ouis) == 0 || slices.ContainsFunc(ouis, box.Heeds)
}

// updateLinkages returns all that concern updates. They count in the first loop
// of the NIT and of the SSU BAT, and a scan linkage in that of any BAT (TS 102 006, 6.1).
func updateLinkages(m *si.Multiplex) (links []placedLinkage) {
	const misplaced = "a box looks only in the first loop of the NIT or of a BAT"
	add := func(table string, loop si.Descriptors, ssuIgnored, scanIgnored string) {
		for _, link := range loop.Linkages() {
			switch link.Type {
			case si.LinkageSSU:
				links = append(links, placedLinkage{link, table, ssuIgnored})
			case si.LinkageSSUScan:
				links = append(links, placedLinkage{link, table, scanIgnored})
			}
		}
	}
	addNetwork := func(table string, network si.Network, ssuIgnored string) {
		add(table, network.Descriptors, ssuIgnored, "")
		for _, transport := range network.Transports {
			add(table, transport.Descriptors, misplaced, misplaced)
		}
	}
	if m.NIT != nil {
		addNetwork("NIT", *m.NIT, "")
	}
	for _, bat := range m.BATs {
		var ignored string
		if bat.ID != si.BouquetSSU {
			ignored = "of the BATs, a box follows such a linkage only in that of bouquet 0xff00"
		}
		addNetwork(fmt.Sprintf("BAT 0x%04x", bat.ID), bat, ignored)
	}
	for _, service := range m.Services {
		add("SDT", service.SIDescriptors, misplaced, misplaced)
	}
	return links
}

// Linkage is a table's word on where updates are.
type Linkage struct {
	// Type is "ssu" for a service with updates, or "scan" for a multiplex whose NIT or BAT lists them.
	Type string `json:"type"`
	// Table is where it stands, such as "NIT" or "BAT 0xff00".
	Table             string `json:"table"`
	OriginalNetworkID uint16 `json:"original_network_id"`
	TransportStreamID uint16 `json:"transport_stream_id"`
	Service           uint16 `json:"service"`
	// Here tells that it leads to this multiplex.
	Here bool     `json:"here"`
	OUIs []uint32 `json:"ouis"`
	// ForThisBox is nil without a device to match, and for a scan linkage.
	ForThisBox *bool `json:"for_this_box,omitempty"`
	// Why says what keeps a box from finding updates by it.
	Why string `json:"why,omitempty"`
}

// Linkages returns those of the present tables.
func (s *Survey) Linkages() []Linkage {
	m, box := s.watcher.multiplex, s.watcher.box
	list := []Linkage{}
	for _, link := range updateLinkages(m) {
		l := Linkage{
			Type: "scan", Table: link.table, OUIs: []uint32{}, Why: link.ignored,
			OriginalNetworkID: link.OriginalNetworkID, TransportStreamID: link.TransportStreamID, Service: link.ServiceID,
			Here: (m.HasPAT || m.HasSDT) && m.Is(link.OriginalNetworkID, link.TransportStreamID),
		}
		if link.Type == si.LinkageSSU {
			l.Type, l.OUIs = "ssu", append(l.OUIs, unt.ParseLinkOUIs(link.Data)...)
			if box != nil {
				l.ForThisBox = new(link.isFor(box))
			}
			if l.Here {
				l.Why = cmp.Or(l.Why, whyNoUpdatesIn(m.Service(link.ServiceID)))
			}
		}
		list = append(list, l)
	}
	return list
}

func whyNoUpdatesIn(service *si.Service) string {
	switch {
	case service == nil:
		return "the multiplex has no such service"
	case service.OmittedFromPAT:
		return "the PAT omits the service"
	case !service.HasPMT:
		return "the service's PMT has not come"
	case !slices.ContainsFunc(service.Streams, func(s *si.Stream) bool { return len(infosOf(s)) > 0 }):
		return "the service's PMT signals no update"
	}
	return ""
}
