package carousel

import (
	"cmp"
	"fmt"
	"io"
	"sync/atomic"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/dsmcc"
)

// Kind says what a name stands for.
type Kind string

// The kinds of object.
const (
	KindFile        Kind = "file"
	KindFolder      Kind = "folder"
	KindStream      Kind = "stream"
	KindStreamEvent Kind = "stream_event"
	kindUnknown     Kind = ""
)

func kindOf(kind dsmcc.Kind) Kind {
	switch kind {
	case dsmcc.KindFile:
		return KindFile
	case dsmcc.KindGateway, dsmcc.KindDirectory:
		return KindFolder
	case dsmcc.KindStream:
		return KindStream
	case dsmcc.KindStreamEvent:
		return KindStreamEvent
	}
	return kindUnknown
}

// Node is an open object. It keeps its version until Close.
type Node struct {
	Kind Kind
	Size int64
	// ETag is a quoted entity tag that depends on a file's content alone.
	ETag string
	// MediaType is the one that the broadcast states, if any. It is not checked.
	MediaType string
	// Entries lists a folder.
	Entries []Entry
	// Stream describes a stream or stream-event object.
	Stream *Stream

	extents []extent
	closed  atomic.Bool
}

// Entry is a name in a folder. Size is zero while it is not known.
type Entry struct {
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
	Size int64  `json:"size"`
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

// newFile makes a Node of a file and its pinned parts.
func newFile(o *object, mediaType string, items []*pin) *Node {
	n := &Node{Kind: KindFile, MediaType: cmp.Or(o.mediaType, mediaType)}
	for _, item := range items {
		item.nodes.Add(1)
		e := extent{item, o.offset, o.size}
		if o.chain != nil {
			e.length = item.Size()
		}
		n.extents = append(n.extents, e)
		n.Size += e.length
	}
	n.ETag = fmt.Sprintf(`"%016x"`, o.identity())
	return n
}

// newFolder lists a folder without waiting: for a name whose module has not
// come, it goes by what the folder states.
func newFolder(at place) *Node {
	n := &Node{Kind: KindFolder, Entries: []Entry{}}
	var r resolver
	for _, name := range at.folder.names() {
		direct, _ := at.folder.lookup(name)
		switch child, err := r.child(at, name); {
		case err == nil && child.kind == KindFile:
			n.Entries = append(n.Entries, Entry{name, KindFile, child.length()})
		case err == nil:
			n.Entries = append(n.Entries, Entry{Name: name, Kind: child.kind})
		case asMissing(err) != nil && direct != nil:
			n.Entries = append(n.Entries, Entry{name, cmp.Or(kindOf(direct.reference.Kind), KindFile), direct.size})
		}
	}
	return n
}
