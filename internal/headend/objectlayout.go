package headend

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
)

// maxModuleID precedes the ids that DAVIC reserves (EN 301 192, 10.1.3).
const maxModuleID = 0xFFEF

// placement is where an object is: it outlasts a rebuild wherever it can.
type placement struct {
	key    uint32
	module uint16
	size   int
}

func (p placement) objectKey() string { return string(binary.BigEndian.AppendUint32(nil, p.key)) }

// bin is a module that is being filled. Folders and files are kept apart, so
// that a new name does not resend the content of other files.
type bin struct {
	nodes   []*node
	size    int
	folders bool
}

// layout assigns objects to modules. Module id n is bins[n-1].
type layout struct {
	bins              []bin
	maxSize, maxCount int
	lastKey           uint32
	firstOpen         map[bool]int // by whether the bin is for folders
}

// messageSize is the size of n's BIOP message, with a key of four bytes.
func (n *node) messageSize() int {
	const headers = 36
	return headers + len(n.info) + len(n.body)
}

// place keeps each object's key, and its module unless that has overflowed.
func (l *layout) place(nodes []*node, previous map[string]placement) error {
	var grown, unplaced []*node
	for _, n := range nodes {
		var known bool
		n.placement, known = previous[n.path]
		switch {
		case !known:
			l.lastKey++
			n.key, unplaced = l.lastKey, append(unplaced, n)
		case n.messageSize() > n.size || !l.put(n, int(n.module)-1):
			grown = append(grown, n)
		}
	}
	// What has grown comes last, so that it moves out, and not its neighbours.
	for _, n := range grown {
		if !l.put(n, int(n.module)-1) {
			unplaced = append(unplaced, n)
		}
	}
	return l.placeAnew(unplaced)
}

func (l *layout) placeAnew(unplaced []*node) error {
	for _, n := range unplaced {
		index := l.firstOpen[n.kind.IsFolder()]
		for !l.put(n, index) {
			index++
		}
		if index >= maxModuleID {
			return fmt.Errorf("the carousel needs more than %d modules: raise the module size", maxModuleID)
		}
		// Never going back keeps neighbours together, and the work linear.
		l.firstOpen[n.kind.IsFolder()] = index
	}
	for _, b := range l.bins {
		slices.SortFunc(b.nodes, func(x, y *node) int { return cmp.Compare(x.key, y.key) })
	}
	return nil
}

func (l *layout) put(n *node, index int) bool {
	for len(l.bins) <= index {
		l.bins = append(l.bins, bin{})
	}
	b := &l.bins[index]
	full := b.size+n.messageSize() > l.maxSize || len(b.nodes) >= l.maxCount
	if len(b.nodes) > 0 && (full || b.folders != n.kind.IsFolder()) {
		return false
	}
	b.nodes, b.size, b.folders = append(b.nodes, n), b.size+n.messageSize(), n.kind.IsFolder()
	n.module, n.size = uint16(index+1), n.messageSize()
	return true
}
