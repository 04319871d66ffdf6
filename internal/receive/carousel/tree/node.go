package tree

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"sync/atomic"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
)

// Node is an open object. It keeps its version until Close.
type Node struct {
	Kind index.Kind
	Size int64
	// ETag is a quoted entity tag that depends on a file's content alone.
	ETag string
	// MediaType is the one that the broadcast states, if any. It is not checked.
	MediaType string
	// Entries lists a folder.
	Entries []Entry
	// Stream describes a stream or stream-event object.
	Stream *Stream

	// Exported, if set, is the file that holds the content. ReadAt then gives none.
	Exported string

	extents []extent
	closed  atomic.Bool
}

// Entry is a name in a folder. Size is zero while it is not known.
type Entry struct {
	Name string     `json:"name"`
	Kind index.Kind `json:"kind"`
	Size int64      `json:"size"`
}

// pin is a module's content, open until the last Node in it closes.
type pin struct {
	*cache.Item
	nodes atomic.Int32
}

type extent struct {
	item           *pin
	offset, length int64
}

// ReadAt reads a file's content.
func (n *Node) ReadAt(p []byte, offset int64) (total int, err error) {
	if offset < 0 {
		return 0, fmt.Errorf("read at offset %d", offset)
	}
	for _, e := range n.extents {
		if offset < e.length && total < len(p) {
			part := p[total:][:min(int64(len(p)-total), e.length-offset)]
			read, err := e.item.ReadAt(part, e.offset+offset)
			total += read
			if read < len(part) {
				return total, err
			}
		}
		offset = max(offset-e.length, 0)
	}
	if total < len(p) {
		return total, io.EOF
	}
	return total, nil
}

// Close lets the cache evict the content.
func (n *Node) Close() error {
	if n.closed.Swap(true) {
		return nil
	}
	for _, e := range n.extents {
		if e.item.nodes.Add(-1) == 0 {
			e.item.Close()
		}
	}
	return nil
}

// Pins lets the files of one module share one descriptor. All must be open
// before the first is closed.
type Pins map[*module.Module]*pin

// Open opens the object that a path has led to. A file's modules are all taken
// at this moment, so that they are of one version.
func (t *Tree) Open(path string, at Place, pins Pins) (*Node, error) {
	switch {
	case at.Folder != nil:
		return &Node{Kind: index.KindFolder, Entries: t.entries(at)}, nil
	case at.Stream != nil:
		return &Node{Kind: at.Kind, Stream: new(at.describeStream(strings.Join(index.SplitPath(path), "/")))}, nil
	}
	for _, m := range at.Parts() {
		if !m.Readable() {
			return nil, m.Lack()
		}
	}
	n := &Node{Kind: index.KindFile, Size: at.length(), MediaType: cmp.Or(at.MediaType, at.statedType), ETag: fmt.Sprintf(`"%016x"`, at.identity())}
	n.Exported = at.Exported
	if n.Exported != "" {
		return n, nil
	}
	for _, m := range at.Parts() {
		if pins[m] == nil {
			pins[m] = &pin{Item: m.Content()}
		}
		pins[m].nodes.Add(1)
		e := extent{pins[m], at.Offset, at.Size}
		if at.chain != nil {
			e.length = m.Length
		}
		n.extents = append(n.extents, e)
	}
	return n, nil
}

// entries lists a folder without waiting: for a name whose module has not come,
// it goes by what the folder states.
func (t *Tree) entries(p Place) []Entry {
	entries, r := []Entry{}, resolver{tree: t}
	for _, name := range p.Folder.Names() {
		direct, _ := p.Folder.Lookup(name)
		switch child, err := r.child(p, name); {
		case err == nil && child.Kind == index.KindFile:
			entries = append(entries, Entry{name, child.Kind, child.length()})
		case err == nil:
			entries = append(entries, Entry{Name: name, Kind: child.Kind})
		case module.AsMissing(err) != nil && direct != nil:
			entries = append(entries, Entry{name, cmp.Or(index.Kinds[direct.Reference.Kind], index.KindFile), direct.Size})
		}
	}
	return entries
}

// Stream describes a stream or stream-event object.
type Stream struct {
	Path        string     `json:"path"`
	Kind        index.Kind `json:"kind"`
	Description string     `json:"description"`
	Seconds     float64    `json:"duration_seconds"`
	Audio       bool       `json:"audio"`
	Video       bool       `json:"video"`
	Data        bool       `json:"data"`
	Taps        []Tap      `json:"taps"`
	Events      []Event    `json:"events"`
}

// Tap points at an elementary stream.
type Tap struct {
	ID             uint16 `json:"id"`
	Use            uint16 `json:"use"`
	AssociationTag uint16 `json:"association_tag"`
	// PID is zero where no PMT resolves the tag.
	PID uint16 `json:"pid,omitempty"`
}

// Event names a stream event.
type Event struct {
	ID   uint16 `json:"event_id"`
	Name string `json:"name"`
}

func (p Place) describeStream(path string) Stream {
	s := p.Stream
	described := Stream{
		Path: path, Kind: p.Kind, Description: index.Text(s.Description), Seconds: s.Duration.Seconds(),
		Audio: s.Audio, Video: s.Video, Data: s.Data, Taps: []Tap{}, Events: []Event{},
	}
	for _, tap := range s.Taps {
		var pid uint16
		if tap.Use != dsmcc.UseProgram { // whose tag names a service
			pid, _ = p.carousel.Feed.Tags.Resolve(tap.AssociationTag)
		}
		described.Taps = append(described.Taps, Tap{tap.ID, tap.Use, tap.AssociationTag, pid})
	}
	for _, event := range s.Events {
		described.Events = append(described.Events, Event{event.ID, index.Text(event.Name)})
	}
	return described
}
