package datacast

import (
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/requesterror"
	"example.com/stbd/internal/source/stc"
)

const (
	// maxClients bounds the clients of all streams together.
	maxClients = 16
	// maxClientQueue bounds the bytes that wait for one client.
	maxClientQueue = 2 << 20
	// pipeChunk is how much of a pipe may be joined into one piece.
	pipeChunk = 16 * 184
	// maxHold is how far ahead a PTS may lie. A piece beyond it is released at once.
	maxHold = 10 * stc.Second
)

// feed is a stream that somebody listens to.
type feed struct {
	pid     uint16
	kind    si.Kind
	filter  demux.Filter
	clock   *stc.Clock
	clients []*Client
}

func (l *Live) admit(r Request) error {
	c, listed := l.components[r.PID]
	switch {
	case len(l.components) == 0:
		return requesterror.Unavailable("the multiplex's signalling has not been received yet")
	case !listed:
		return requesterror.NotFound("no service lists PID 0x%04x", r.PID)
	case !isStream(c.Kind):
		return requesterror.NotFound("PID 0x%04x is of kind %s, not a pipe or a PES data stream", r.PID, c.Kind)
	case !isTimed(c.Kind) && (r.AtPTS || r.SubStream != nil):
		return requesterror.Invalid("PID 0x%04x is of kind %s, which has no time stamps or sub-streams", r.PID, c.Kind)
	case l.stats.Clients == maxClients:
		return requesterror.Unavailable("the limit of %d stream clients is reached", maxClients)
	}
	return nil
}

func (l *Live) subscribe(r Request) (*Client, error) {
	if err := l.admit(r); err != nil {
		return nil, err
	}
	f := l.feeds[r.PID]
	if f == nil {
		c := l.components[r.PID]
		f = &feed{pid: r.PID, kind: c.Kind}
		f.clock = stc.New(l.source, l.loop, f.release)
		f.clock.SetPID(c.service.PCRPID)
		f.filter = l.openStream(r.PID, c.Kind, func(p piece) { l.distribute(f, p) })
		l.feeds[r.PID] = f
	}
	if r.AtPTS {
		f.clock.Start()
	}
	c := &Client{Request: r, live: l, queue: newQueue(maxClientQueue), feed: f}
	f.clients = append(f.clients, c)
	l.stats.Clients++
	return c, nil
}

func (l *Live) unsubscribe(c *Client) {
	l.stats.Clients--
	f := c.feed
	f.clients = slices.DeleteFunc(f.clients, func(other *Client) bool { return other == c })
	if len(f.clients) == 0 && l.feeds[f.pid] == f {
		l.closeFeed(f)
	}
}

func (l *Live) closeFeed(f *feed) {
	f.filter.Close()
	f.clock.Close()
	for _, c := range f.clients {
		c.end()
	}
	delete(l.feeds, f.pid)
}

func (c *Client) end() {
	for _, held := range c.held {
		c.queue.push(held.piece)
	}
	c.held = nil
	c.queue.end()
}

func (l *Live) distribute(f *feed, p piece) {
	for _, c := range f.clients {
		c.gap = c.gap || p.Gap
		if !c.wants(p) || c.offer(p) {
			continue
		}
		l.stats.ClientBytesDropped += uint64(len(p.data))
		c.gap, c.dropped = true, c.dropped+uint64(len(p.data))
		if !c.Framed { // the raw form cannot mark the loss
			c.overrun.Store(true)
			c.end()
		}
	}
}

func (c *Client) wants(p piece) bool {
	if c.overrun.Load() {
		return false
	}
	return c.SubStream == nil || p.SubStream != nil && *p.SubStream == *c.SubStream
}

// offer queues a copy of p, and reports whether there was room.
func (c *Client) offer(p piece) bool {
	p.Gap, p.DroppedBytes = c.gap, c.dropped
	capacity := len(p.data)
	if c.feed.kind == si.KindPipe {
		if !c.Framed {
			p.marks = marks{}
		}
		if p.marks == (marks{}) && c.queue.extend(p.data) {
			return true
		}
		if !p.Priority && !p.UnitStart {
			capacity = pipeChunk
		}
	}
	p.data = append(make([]byte, 0, capacity), p.data...)
	if !c.queue.reserve(&p) {
		return false
	}
	c.gap, c.dropped = false, 0
	if c.AtPTS {
		c.hold(p)
	} else {
		c.queue.push(p)
	}
	return true
}

func (c *Client) hold(p piece) {
	clock := c.feed.clock
	due := clock.Now()
	if p.PTS != nil {
		clock.Hint(*p.PTS)
		due = clock.At(*p.PTS)
		if due > clock.Now()+maxHold {
			due = clock.Now()
		}
	}
	c.held = append(c.held, heldPiece{p, due})
	c.feed.release()
}

// release passes on the pieces whose time has come, in the order of the stream.
func (f *feed) release() {
	now, running := f.clock.Now(), f.clock.Running()
	isDue := func(p *heldPiece) bool { return p.PTS == nil || running && p.due <= now }
	var next *heldPiece
	for _, c := range f.clients {
		for len(c.held) > 0 && isDue(&c.held[0]) {
			c.queue.push(c.held[0].piece)
			c.held[0] = heldPiece{}
			c.held = c.held[1:]
		}
		if len(c.held) > 0 && (next == nil || c.held[0].due < next.due) {
			next = &c.held[0]
		}
	}
	if next != nil {
		f.clock.WakeAt(next.due)
	}
}
