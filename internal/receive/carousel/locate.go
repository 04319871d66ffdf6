package carousel

import "slices"

// locate works out on which PID a module's blocks come.
func (m *Manager) locate(d *download, mod *module) {
	if !mod.hasTag {
		return
	}
	if pid, ok := mod.feed.tags.resolve(mod.tag); ok {
		if pid != mod.pid {
			m.abandon(mod)
		}
		mod.pid, mod.roaming = pid, false
		m.feed(pid)
	} else if mod.assembly == nil && !mod.fetched && !mod.decoding {
		mod.pid, mod.roaming = m.guessPID(d, mod)
	}
}

// guessPID places a module whose tag no PMT resolves. Carousels on different
// PIDs often use the same ids and tags, so in doubt it stays with its DII.
func (m *Manager) guessPID(d *download, mod *module) (pid uint16, roaming bool) {
	if !mod.objects {
		return mod.feed.pid, true
	}
	owner := mod.feed.carousel
	if owner == nil || owner.gateway == nil {
		owner = m.carouselWithID(mod.key.download)
	}
	switch {
	case owner == nil || owner.gateway.Delivery == nil:
		return mod.feed.pid, false
	case mod.tag != owner.gateway.Delivery.AssociationTag:
		return mod.feed.pid, true
	case slices.ContainsFunc(d.modules, func(other *module) bool { return other.tag != mod.tag }):
		// A DII of several streams is no namesake whose DSI is still to come.
		return owner.feed.pid, false
	}
	return mod.feed.pid, false
}

// carouselWithID returns the object carousel with this id, if there is only one.
func (m *Manager) carouselWithID(id uint32) (found *Carousel) {
	for _, f := range m.feeds {
		if c := f.carousel; c != nil && c.gateway != nil && c.gateway.CarouselID == id {
			if found != nil {
				return nil
			}
			found = c
		}
	}
	return found
}
