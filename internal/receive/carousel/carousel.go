package carousel

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"example.com/stbd/internal/receive/carousel/catalog"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/receive/carousel/refused"
	"example.com/stbd/internal/receive/carousel/tree"
)

// What readers get from the parts.
type (
	Kind   = index.Kind
	Node   = tree.Node
	Entry  = tree.Entry
	Change = tree.Change
	Stream = tree.Stream
	Event  = tree.Event
)

// The kinds of object.
const (
	KindFile        = index.KindFile
	KindFolder      = index.KindFolder
	KindStream      = index.KindStream
	KindStreamEvent = index.KindStreamEvent
)

var (
	// ErrElsewhere marks a name that leads out of the multiplex.
	ErrElsewhere = catalog.ErrElsewhere
	// ErrGone ends a wait for a carousel that is no longer received.
	ErrGone = errors.New("the carousel is no longer received")
)

// IsRefusal reports whether err blames the broadcast's content, so that
// waiting will not help.
func IsRefusal(err error) bool { return refused.Is(err) }

// Carousel is an object or data carousel. Any goroutine may use it.
type Carousel struct {
	manager *Manager
	air     *catalog.Carousel
	tree    *tree.Tree

	found         tree.Summary // by the last review
	diiTimeout    time.Duration
	gone, stalled bool
	lackingSince  time.Time
	state         State    // as last reported
	streams       []Stream // likewise

	kept map[string]*Contents // a capture's last complete versions, by top folder
}

// ID returns the PID of the DSI, or of the DII where there is none, as four hex digits.
func (c *Carousel) ID() string { return fmt.Sprintf("%04x", c.PID()) }

// PID returns the PID that ID names.
func (c *Carousel) PID() uint16 { return c.air.Feed.PID }

func (c *Carousel) end() {
	c.gone = true
	for _, contents := range c.kept {
		contents.Close()
	}
	if c.state != "" {
		c.setState(StateGone)
	}
	c.setStreams(nil)
}

// Await is ByID that waits for a carousel that may still be announced. It
// returns fs.ErrNotExist for one that the signalling rules out.
func (m *Manager) Await(ctx context.Context, id string) (*Carousel, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for {
		c, isListenedTo := m.byID(id)
		nothingKnown := len(m.catalog.Feeds) == 0 && !m.catalog.Lineup.HasPMT()
		mayCome := isListenedTo || nothingKnown
		switch {
		case c != nil:
			return c, nil
		case m.closed || !mayCome:
			return nil, fs.ErrNotExist
		case m.overdue(id) != nil:
			return nil, m.overdue(id)
		case ctx.Err() != nil:
			return nil, fmt.Errorf("no DSI or DII has been received: %w", context.Cause(ctx))
		}
		m.await(ctx)
	}
}

// Open returns the object at a path, waiting for the broadcast if need be. The
// modules that it needs are then fetched whatever the cache must give up.
//
// The error is fs.ErrNotExist as soon as the folder is known to lack the name.
// When ctx ends, the error wraps its cause and says what was missing.
func (c *Carousel) Open(ctx context.Context, path string) (*Node, error) {
	m := c.manager
	m.mu.Lock()
	defer m.mu.Unlock()
	var claim module.Claim
	defer claim.Set()
	for !c.gone {
		node, err := c.tryOpen(path, &claim)
		if module.AsMissing(err) == nil {
			return node, err
		}
		if ctx.Err() != nil {
			return nil, fmt.Errorf("%v: %w", err, context.Cause(ctx)) //nolint:errorlint // what was missing is for people only
		}
		m.await(ctx)
	}
	return nil, ErrGone
}

func (c *Carousel) tryOpen(path string, claim *module.Claim) (*Node, error) {
	at, err := c.tree.Find(path)
	if gap := module.AsMissing(err); gap != nil && gap.Module != nil {
		c.manager.fetch(claim, gap.Module)
	}
	if err != nil {
		return nil, err
	}
	if at.Kind == KindFile {
		if err := c.manager.modules.CheckRoom(at.Parts()); err != nil {
			return nil, err
		}
		c.manager.fetch(claim, at.Parts()...)
	}
	return c.tree.Open(path, at, tree.Pins{})
}

// fetch moves a reader's claim, and has the loop start on what it newly needs.
func (m *Manager) fetch(claim *module.Claim, modules ...*module.Module) {
	if claim.Set(modules...) {
		m.post(func() {
			m.modules.Begin(modules)
			m.adjustFilters()
		})
	}
}
