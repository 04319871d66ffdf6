package headend

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
)

const (
	// maxFolderDepth stops a walk that symbolic links lead in circles.
	maxFolderDepth = 32
	// maxNameSize leaves room for the terminator behind an 8-bit length.
	maxNameSize = 254
)

// node is an object of the carousel's tree.
type node struct {
	path       string
	kind       dsmcc.Kind
	info, body []byte
	children   []*node
	// link is set for a name that refers to another carousel, and has no object.
	link *dsmcc.ServiceLocation
	placement
}

// walk calls visit for every file and folder below dir, folders first. It
// follows symbolic links.
func walk(fsys fs.FS, dir string, visit func(name string, info fs.FileInfo) error) error {
	if strings.Count(dir, "/") >= maxFolderDepth {
		return fmt.Errorf("%s: folders are nested more than %d deep", dir, maxFolderDepth)
	}
	entries, err := fs.ReadDir(fsys, dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name := path.Join(dir, entry.Name())
		info, err := fs.Stat(fsys, name)
		if err != nil {
			return err
		}
		if !info.IsDir() && !info.Mode().IsRegular() {
			return fmt.Errorf("%s is neither a file nor a folder", name)
		}
		err = visit(name, info)
		if err == nil && info.IsDir() {
			err = walk(fsys, name, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Fingerprint returns a value that changes when a name, size or modification
// time in fsys does, without reading any file.
func Fingerprint(fsys fs.FS) (uint32, error) {
	crc := wire.CRCInit
	err := walk(fsys, ".", func(name string, info fs.FileInfo) error {
		crc = wire.UpdateCRC(crc, fmt.Appendf(nil, "%s\x00%d %d\x00", name, info.Size(), info.ModTime().UnixNano()))
		return nil
	})
	return crc, err
}

// tree lists nodes with each folder before what is in it.
type tree struct {
	nodes  []*node
	byPath map[string]*node
}

func (o *ObjectOptions) readTree(fsys fs.FS, maxFileSize int64) (*tree, error) {
	root := &node{path: ".", kind: dsmcc.KindGateway}
	t := &tree{nodes: []*node{root}, byPath: map[string]*node{".": root}}
	err := walk(fsys, ".", func(name string, info fs.FileInfo) error {
		if info.IsDir() {
			return t.add(&node{path: name, kind: dsmcc.KindDirectory})
		}
		if info.Size() > maxFileSize {
			return fmt.Errorf("%s has %d bytes, and a module holds %d: use a data carousel", name, info.Size(), maxFileSize)
		}
		file, err := readFile(fsys, name)
		if err != nil {
			return err
		}
		return t.add(file)
	})
	if err != nil {
		return nil, err
	}
	return t, o.addExtraObjects(t)
}

func readFile(fsys fs.FS, name string) (*node, error) {
	content, err := fs.ReadFile(fsys, name)
	if err != nil {
		return nil, err
	}
	info, err := dsmcc.FileInfo(int64(len(content)), "")
	return &node{path: name, kind: dsmcc.KindFile, info: info, body: content}, err
}

func (o *ObjectOptions) addExtraObjects(t *tree) error {
	for _, name := range slices.Sorted(maps.Keys(o.Streams)) {
		stream, kind := o.Streams[name], dsmcc.KindStream
		if len(stream.Events) > 0 {
			kind = dsmcc.KindStreamEvent
		}
		info, body, err := stream.Encode(kind)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if err := t.add(&node{path: name, kind: kind, info: info, body: body}); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(o.Links)) {
		link, kind := o.Links[name], dsmcc.KindDirectory
		if len(link.Path) > 0 {
			kind = cmp.Or(link.Path[len(link.Path)-1].Kind, dsmcc.KindFile)
		}
		if err := t.add(&node{path: name, kind: kind, link: &link}); err != nil {
			return err
		}
	}
	return nil
}

// add makes the folders above n, where they are missing.
func (t *tree) add(n *node) error {
	dir := path.Dir(n.path)
	switch {
	case !fs.ValidPath(n.path):
		return fmt.Errorf("%q is not a path within the carousel, in UTF-8", n.path)
	case t.byPath[n.path] != nil:
		return fmt.Errorf("%s is in the carousel twice", n.path)
	case len(path.Base(n.path)) > maxNameSize:
		return fmt.Errorf("%s: the name is over %d bytes", n.path, maxNameSize)
	case t.byPath[dir] == nil:
		if err := t.add(&node{path: dir, kind: dsmcc.KindDirectory}); err != nil {
			return err
		}
	}
	parent := t.byPath[dir]
	if !parent.kind.IsFolder() || parent.link != nil {
		return fmt.Errorf("%s is not in a folder", n.path)
	}
	parent.children, t.byPath[n.path] = append(parent.children, n), n
	if n.link == nil {
		t.nodes = append(t.nodes, n)
	}
	return nil
}
