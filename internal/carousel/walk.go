package carousel

import (
	"errors"
	"path"
)

// visitor gets each name of a tree, a folder before its content. A folder may
// come again with an error about names in it that are lost.
type visitor func(path string, at place, err error)

type walker struct {
	resolver
	visit   visitor
	above   []*object
	entries int
	bytes   int64
}

// walk visits the carousel's tree as it is known now. The root's path is ".".
func (c *Carousel) walk(reached map[*download]bool, visit visitor) {
	w := walker{resolver: resolver{reached: reached}, visit: visit}
	root, err := w.root(c)
	w.enter(".", root, err)
}

// enter reports false once the tree has outgrown a limit.
func (w *walker) enter(name string, at place, err error) bool {
	if errors.Is(err, errUnknownKind) {
		return true
	}
	if err == nil {
		err = w.check(at)
	}
	if w.entries++; w.entries > maxTreeEntries || w.bytes > maxTreeSize {
		w.visit(name, place{}, refuse("this and all later names: the tree exceeds %d names or %d GiB", maxTreeEntries, maxTreeSize>>30))
		return false
	}
	w.visit(name, at, err)
	if err != nil || at.folder == nil {
		return true
	}
	for _, refusal := range at.folder.refusals {
		w.visit(name, at, refusal)
	}
	if at.folder.lacking != nil {
		w.visit(name, at, at.folder.lacking)
	}
	w.above = append(w.above, at.object)
	defer func() { w.above = w.above[:len(w.above)-1] }()
	for _, childName := range at.folder.names() {
		child, err := w.child(at, childName)
		if !w.enter(path.Join(name, childName), child, err) {
			return false
		}
	}
	return true
}

func (w *walker) check(at place) error {
	if len(w.above) > maxDepth {
		return refuse("it lies more than %d folders deep", maxDepth)
	}
	if at.kind == KindFile {
		w.bytes += at.length()
	}
	for _, mod := range at.chain {
		if !mod.fetched || mod.refusal != nil || mod.fault != nil {
			return mod.lacks()
		}
	}
	return checkCycle(w.above, at)
}

// parts returns the modules that hold a file's content.
func (o *object) parts() []*module {
	if o.chain != nil {
		return o.chain
	}
	return []*module{o.module}
}

// length returns a file's size; for a data carousel's, as announced until it has come.
func (o *object) length() int64 {
	length := o.size
	for _, mod := range o.chain {
		if mod.stored {
			length += mod.length
		} else {
			length += int64(mod.inflatedSize)
		}
	}
	return length
}

// identity changes when an object's content does.
func (o *object) identity() uint64 {
	const multiplier = 0x100000001B3 // FNV's, to mix digests in order
	identity := o.digest
	for _, mod := range o.chain {
		identity = identity*multiplier ^ mod.digest
	}
	return identity
}
