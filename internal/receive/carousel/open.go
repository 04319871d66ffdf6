package carousel

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"example.com/stbd/internal/format/si"
)

// Await is ByID that waits for a carousel that may still be announced. It
// returns fs.ErrNotExist for one that the signalling rules out.
func (m *Manager) Await(ctx context.Context, id string) (*Carousel, error) {
	for {
		m.mu.Lock()
		var c *Carousel
		f := m.feedByID(id)
		if f != nil {
			c = f.carousel
		}
		signalled := slices.ContainsFunc(m.relevantServices(), func(s *si.Service) bool { return s.HasPMT })
		possible := !m.closed && (f != nil || !signalled && len(m.feeds) == 0)
		changed := m.nextChange()
		m.mu.Unlock()
		if c != nil {
			return c, nil
		}
		if !possible {
			return nil, fs.ErrNotExist
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, fmt.Errorf("no DSI or DII has been received: %w", ctx.Err())
		}
	}
}

// Open returns the object at a path, waiting for the broadcast if need be. The
// modules that it needs are then fetched whatever the cache must give up.
//
// The error is fs.ErrNotExist as soon as the folder is known to lack the name.
// When ctx ends, the error wraps ctx's and says what was missing.
func (c *Carousel) Open(ctx context.Context, path string) (*Node, error) {
	if strings.Contains(path, separator) {
		return nil, fs.ErrNotExist
	}
	m := c.manager
	request := request{manager: m}
	m.mu.Lock()
	defer m.mu.Unlock()
	defer request.demand(nil)
	for components := splitPath(path); ; {
		if c.gone {
			return nil, ErrGone
		}
		node, err := request.try(c, components)
		if asMissing(err) == nil {
			return node, err
		}
		if ctx.Err() != nil {
			return nil, fmt.Errorf("%v: %w", err, ctx.Err()) //nolint:errorlint // the cause is for people only
		}
		changed := m.nextChange()
		m.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		m.mu.Lock()
	}
}

// request is one reader's claim on modules.
type request struct {
	manager *Manager
	modules []*module
}

func (q *request) try(c *Carousel, components []string) (*Node, error) {
	var r resolver
	at, err := r.path(c, components)
	if gap := asMissing(err); gap != nil && gap.module != nil {
		q.demand([]*module{gap.module})
	}
	switch {
	case err != nil:
		return nil, err
	case at.kind == KindFolder:
		return newFolder(at), nil
	case at.kind != KindFile:
		return &Node{Kind: at.kind, Stream: at.carousel.describeStream(strings.Join(components, "/"), at.object)}, nil
	}
	items, err := q.pin(at.parts())
	if err != nil {
		return nil, err
	}
	var mediaType string // the folder may state it where the file does not
	if parent, err := r.path(c, components[:len(components)-1]); err == nil {
		if direct, _ := parent.folder.lookup(components[len(components)-1]); direct != nil {
			mediaType = direct.mediaType
		}
	}
	return newFile(at.object, mediaType, items), nil
}

// pin opens all of a file's modules at one moment, so that they are of one version.
func (q *request) pin(parts []*module) ([]*pin, error) {
	store := q.manager.options.Cache
	var charge int64
	for _, mod := range parts {
		charge += store.Charge(int64(mod.inflatedSize))
	}
	if charge > store.Capacity() {
		return nil, refuse("its modules have %d bytes, more than the whole cache", charge)
	}
	q.demand(parts)
	for _, mod := range parts {
		if mod.item == nil || mod.decoding || mod.refusal != nil {
			return nil, mod.lacks()
		}
	}
	items := make([]*pin, len(parts))
	for i, mod := range parts {
		items[i] = &pin{Item: mod.item.Clone()}
	}
	return items, nil
}

// demand replaces the claim. Claimed modules are fetched, and stay in the cache.
func (q *request) demand(modules []*module) {
	m := q.manager
	fetch := false
	for _, mod := range modules {
		mod.demand++
		if mod.stored && mod.item == nil && !mod.decoding {
			mod.item, _ = m.options.Cache.Get(mod.cacheKey, mod.cacheVersion)
			mod.stored = mod.item != nil
		}
		fetch = fetch || mod.demand == 1 && mod.wanted()
	}
	for _, mod := range q.modules {
		mod.demand--
		m.releaseIfUnasked(mod)
	}
	q.modules = modules
	if fetch {
		m.loop.Post(m.locked(func() {
			for _, mod := range modules {
				if mod.owners > 0 {
					m.begin(mod)
				}
			}
			m.schedule(m.adjustFilters())
		}))
	}
}
