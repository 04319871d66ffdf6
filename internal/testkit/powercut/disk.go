package powercut

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/stbd/internal/durable"
)

// inode is a regular file's content at its last sync.
type inode struct{ content []byte }

// names maps each path that was touched to its file, or to nil if there is none.
type names map[string]*inode

// disk follows which changes to regular files have been synced. Folders and
// devices are taken to change at once.
type disk struct {
	current, synced names
	err             error
}

func newDisk() disk { return disk{current: names{}, synced: names{}} }

func (d *disk) apply(op durable.Op, perform func() error) error {
	path, newPath := filepath.Clean(op.Path), filepath.Clean(op.NewPath)
	switch op.Kind {
	case durable.OpErase, durable.OpProgram, durable.OpMarkBad, durable.OpCommand:
		return perform()
	case durable.OpRename:
		d.track(newPath)
	default:
	}
	d.track(path)
	if err := perform(); err != nil {
		return err
	}
	switch op.Kind {
	case durable.OpCreate:
		if d.current[path] == nil && isRegular(path) {
			d.current[path] = &inode{}
		}
	case durable.OpSync:
		if file := d.current[path]; file != nil {
			file.content = d.read(path)
		}
	case durable.OpRename:
		d.current[newPath], d.current[path] = d.current[path], nil
	case durable.OpRemove:
		d.current[path] = nil
	case durable.OpSyncFolder:
		d.syncFolder(path)
	default:
	}
	return nil
}

// track takes a file that is met for the first time to be synced.
func (d *disk) track(path string) {
	if _, known := d.current[path]; known {
		return
	}
	var file *inode
	if isRegular(path) {
		file = &inode{d.read(path)}
	}
	d.current[path], d.synced[path] = file, file
}

func (d *disk) syncFolder(folder string) {
	for path, file := range d.current {
		_, err := os.Stat(filepath.Dir(path))
		if filepath.Dir(path) == folder || errors.Is(err, fs.ErrNotExist) {
			d.synced[path] = file
		}
	}
}

// revert leaves the given names, each with its synced content.
func (d *disk) revert(to names) {
	for path, file := range to {
		switch {
		case file != nil:
			d.note(os.MkdirAll(filepath.Dir(path), 0o700))
			d.note(os.WriteFile(path, file.content, 0o600))
		case isRegular(path):
			d.note(os.Remove(path))
		}
	}
}

// tear makes a change, and takes back the later half of what it altered in each file.
func (d *disk) tear(paths []string, perform func() error) {
	before := map[string][]byte{}
	for _, path := range paths {
		if isRegular(path) {
			before[path] = d.read(path)
		}
	}
	_ = perform() // nobody lives to see the result
	for path, old := range before {
		d.note(os.WriteFile(path, halfway(old, d.read(path)), 0o600))
	}
}

func halfway(before, after []byte) []byte {
	var altered []int
	for i := range after {
		if i >= len(before) || before[i] != after[i] {
			altered = append(altered, i)
		}
	}
	if len(altered) == 0 {
		return before
	}
	middle := altered[len(altered)/2]
	return append(after[:middle], before[min(middle, len(before)):]...)
}

func (d *disk) read(path string) []byte {
	content, err := os.ReadFile(path)
	d.note(err)
	return content
}

func (d *disk) note(err error) { d.err = errors.Join(d.err, err) }

func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
