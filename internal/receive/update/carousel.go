package update

import (
	"bytes"
	"maps"
	"slices"

	"example.com/stbd/internal/format/download"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/unt"
)

// maxDIIs bounds the DIIs held for one PID. With a box to match, only those of
// groups for its hardware count.
const maxDIIs = 64

// listing is a DII, with the section that it came in.
type listing struct {
	*dsmcc.DII
	presence
	section []byte
}

// carousel follows the DSI and the DIIs on one PID.
type carousel struct {
	pidWatch
	dsi         []byte
	dsiID       *dsmcc.TransactionID
	dsiPresence presence
	listed      []dsmcc.Group
	// diis are by the low 16 bits of their transaction ids.
	diis map[uint16]*listing
	// unlisted counts the top-level DIIs since the last DSI, which lists none of them.
	unlisted int
}

func (c *carousel) receive(pid uint16, section []byte) {
	if bytes.Equal(section, c.dsi) {
		c.unlisted = 0
		c.hear(&c.dsiPresence)
		return
	}
	for _, held := range c.diis {
		if bytes.Equal(section, held.section) {
			c.hear(&held.presence)
			return
		}
	}
	section = bytes.Clone(section)
	message, err := dsmcc.ParseControl(section)
	if err != nil { // it may be another vendor's
		c.skipped.Add(pid, "unreadable control messages of updates", err)
	}
	switch message := message.(type) {
	case *dsmcc.DSI:
		c.takeDSI(message, section)
	case *dsmcc.DII:
		c.takeDII(&listing{message, presence{heard: *c.now}, section})
	case *dsmcc.Cancel:
		c.takeCancel(message)
	}
}

func (c *carousel) hear(repeated *presence) {
	if repeated.hear(*c.now) {
		c.changed()
	}
}

func (c *carousel) age() {
	changed := c.opened.age(*c.now, controlSilence)
	if c.dsi != nil && c.dsiPresence.age(*c.now, controlSilence) {
		changed = true
	}
	for _, held := range c.diis {
		if held.age(*c.now, controlSilence) {
			changed = true
		}
	}
	if changed {
		c.changed()
	}
}

func (c *carousel) takeCancel(cancel *dsmcc.Cancel) {
	var diis []*dsmcc.DII
	for _, held := range c.diis {
		diis = append(diis, held.DII)
	}
	for _, dii := range download.Cancelled(cancel, c.dsiID, diis) {
		delete(c.diis, uint16(dii.TransactionID))
	}
	c.changed()
}

func (c *carousel) takeDSI(dsi *dsmcc.DSI, section []byte) {
	c.dsi, c.dsiID, c.listed, c.unlisted = section, &dsi.TransactionID, nil, 0
	c.dsiPresence = presence{heard: *c.now}
	if !dsi.IsObjectCarousel() {
		list, _ := dsmcc.ParseGroupList(dsi.PrivateData) // the groups before a fault still count
		c.listed = list.Groups
	}
	maps.DeleteFunc(c.diis, func(_ uint16, held *listing) bool { return !c.needs(held.TransactionID) })
	c.changed()
}

func (c *carousel) takeDII(dii *listing) {
	id := dii.TransactionID
	isListed := slices.ContainsFunc(c.listed, func(g dsmcc.Group) bool { return g.ID.Matches(id) })
	if c.dsi != nil && id.Identification() == 0 && !isListed {
		c.unlisted++
		if c.unlisted > 1 { // the carousel has become one of one layer
			c.dsi, c.dsiID, c.listed = nil, nil, nil
		}
	}
	if c.dsi != nil && !c.needs(id) {
		return
	}
	if !c.listsBoth(id) {
		delete(c.diis, uint16(id^1))
	}
	if len(c.diis) >= maxDIIs {
		maps.DeleteFunc(c.diis, func(_ uint16, held *listing) bool { return held.gone })
	}
	if c.diis[uint16(id)] != nil || len(c.diis) < maxDIIs {
		c.diis[uint16(id)] = dii
		c.changed()
	}
}

func (c *carousel) needs(id dsmcc.TransactionID) bool {
	return slices.ContainsFunc(c.listed, func(g dsmcc.Group) bool {
		plain, _ := unt.Unwrap(g.Compatibility)
		return g.ID.Matches(id) && (c.box == nil || len(plain) == 0 || c.box.HasHardware(plain))
	})
}

// listsBoth reports whether two groups differ only in bit 0 of their ids. That
// bit should toggle with a group's version, but some encoders count in it.
func (c *carousel) listsBoth(id dsmcc.TransactionID) bool {
	lists := func(id dsmcc.TransactionID) bool {
		return slices.ContainsFunc(c.listed, func(g dsmcc.Group) bool { return uint16(g.ID) == uint16(id) })
	}
	return lists(id) && lists(id^1)
}

// listing returns the DII of a group, or nil if it is not on air.
func (c *carousel) listing(id dsmcc.TransactionID) *listing {
	dii := c.diis[uint16(id)]
	if dii == nil && !c.listsBoth(id) {
		dii = c.diis[uint16(id^1)]
	}
	if dii == nil || dii.gone {
		return nil
	}
	return dii
}

// groups returns those of the DSI that continue no other, or the one of a one-layer carousel.
func (c *carousel) groups() []dsmcc.Group {
	if top := c.listing(0); c.dsi == nil && top != nil {
		group := dsmcc.Group{ID: top.TransactionID, Compatibility: top.Compatibility, CompatibilityErr: top.CompatibilityErr}
		for _, module := range top.Modules {
			group.Size += module.Size
		}
		return []dsmcc.Group{group}
	}
	if c.dsiPresence.gone {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(c.listed), c.continuesAnother)
}

// isRead reports whether the top-level message has come, or has had its time to.
func (c *carousel) isRead() bool {
	return c.dsi != nil || c.diis[0] != nil || c.diis[1] != nil || c.opened.gone
}
