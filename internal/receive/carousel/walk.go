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
	bytes   int64 // of files
	text    int64
}

// walk visits the carousel's tree as it is known now. The root's path is ".".
// It returns the number of names.
func (c *Carousel) walk(reached map[*download]bool, visit visitor) int {
	w := walker{resolver: resolver{reached: reached}, visit: visit}
	root, err := w.root(c)
	w.enter(".", root, err)
	return w.entries
}

// enter reports false once the tree has outgrown a limit.
func (w *walker) enter(name string, at place, err error) bool {
	if err == nil {
		err = w.check(at)
	}
	if excess := w.count(name, at, err); excess != nil {
		w.visit(name, place{}, excess)
		return false
	}
	if errors.Is(err, errUnknownKind) {
		return true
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

// count charges a name to the limits. One folder may have many names, so a few
// bytes on air can describe a tree without end.
func (w *walker) count(name string, at place, err error) error {
	w.entries++
	w.text += int64(len(name))
	switch {
	case err != nil:
	case at.kind == KindFile:
		w.bytes += at.length()
	case at.stream != nil:
		w.text += at.weight()
	case at.folder != nil:
		w.text += int64(len(at.folder.refusals) * (len(name) + 2*maxNameLength))
	}
	const rest = "this and all later names: the tree exceeds "
	switch {
	case w.entries > maxTreeEntries:
		return refuse(rest+"%d names", maxTreeEntries)
	case w.bytes > maxTreeSize:
		return refuse(rest+"%d GiB", maxTreeSize>>30)
	case w.text > maxTreeText:
		return refuse(rest+"%d MiB of paths and descriptions", maxTreeText>>20)
	}
	return nil
}

func (w *walker) check(at place) error {
	if len(w.above) > maxDepth {
		return refuse("it lies more than %d folders deep", maxDepth)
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
