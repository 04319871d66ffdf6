package update

import (
	"fmt"
	"slices"

	"example.com/stbd/internal/format/download"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/update/group"
)

// maxLinkedGroups bounds the DIIs that describe one update.
const maxLinkedGroups = 16

// content is one version of all that a group holds.
type content struct {
	modules []*group.Module
	size    uint32
	key     string
}

// gather follows a group's links and locations (EN 301 192, 10.2.7 and 10.2.9).
// It returns nothing until every DII has come.
func (s *search) gather(f *finding, service *si.Service) content {
	var found content
	var identity string
	for _, part := range s.carousels[f.carouselPID].chain(*f.group) {
		pid := pidOf(service, part.Attributes.Location, f.carouselPID)
		dii := s.listingOn(pid, part.ID)
		if dii == nil {
			return content{}
		}
		identity += fmt.Sprintf("%d %s", pid, dii.section)
		for _, entry := range dii.Modules {
			attributes, _ := dsmcc.ParseAttributes(entry.Info) // whole descriptors still count
			m := group.NewModule(dii.DII, entry, &attributes, pidOf(service, attributes.Location, pid))
			if m.PID != pid {
				identity += fmt.Sprintf(" %d", m.PID)
			}
			found.modules, found.size = append(found.modules, m), found.size+m.Size
		}
	}
	found.key = shortDigest(identity)
	return found
}

// pidOf falls back on the usual stream, since a remultiplexer may have dropped the tags.
func pidOf(service *si.Service, tag *uint8, usual uint16) uint16 {
	if tag != nil {
		if stream := service.Component(*tag); stream != nil {
			return stream.PID
		}
	}
	return usual
}

func (s *search) listingOn(pid uint16, id dsmcc.TransactionID) *listing {
	watch(s.carouselPIDs, pid)
	if c := s.carousels[pid]; c != nil {
		return c.listing(id)
	}
	return nil
}

// chain returns a group and those that continue it, or nil if a link is broken.
func (c *carousel) chain(first dsmcc.Group) []dsmcc.Group {
	chain := []dsmcc.Group{first}
	for last := first; isContinued(last); last = chain[len(chain)-1] {
		at := slices.IndexFunc(c.listed, func(g dsmcc.Group) bool { return continues(g, last) })
		if at < 0 || len(chain) == maxLinkedGroups {
			return nil
		}
		chain = append(chain, c.listed[at])
	}
	return chain
}

func (c *carousel) continuesAnother(g dsmcc.Group) bool {
	return slices.ContainsFunc(c.listed, func(before dsmcc.Group) bool { return continues(g, before) })
}

func isContinued(g dsmcc.Group) bool {
	_, continued := download.NextGroup(g)
	return continued
}

// continues needs the word of both groups, so that another vendor's cannot swallow ours.
func continues(g, before dsmcc.Group) bool {
	next, continued := download.NextGroup(before)
	link := g.Attributes.GroupLink
	return continued && next.Matches(g.ID) && link != nil && link.Position != dsmcc.LinkFirst
}
