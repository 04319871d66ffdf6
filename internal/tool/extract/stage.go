package extract

import (
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"syscall"

	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
)

// The stage takes no more than this, and no longer paths. The rest goes through the spool.
const (
	maxStagedNames = 100_000
	maxStagedBytes = 4 << 30
	maxStagedPath  = 255
)

// stage writes files as their modules arrive, into a hidden folder, under the
// names that they are likely to end with. Mostly that folder then only needs
// renaming. The names are guesses: the finished tree alone says what is written.
type stage struct {
	root *os.Root
	dir  string

	mu   sync.Mutex
	part int
	// paths are those of objects that have not come, and unnamed the folders that have no path yet.
	paths   map[objectID]stagedPath
	unnamed map[objectID]*index.Folder
	names   int
	bytes   int64
	// files counts, by top folder, those that it has written or tried to.
	files map[string]int
}

type objectID struct {
	pid, module uint16
	carousel    uint32
	key         string
}

type stagedPath struct{ top, below string }

type stagedFile struct {
	stagedPath
	object *index.Object
}

func newStage(root *os.Root, dir string) *stage {
	s := &stage{root: root, dir: dir, files: map[string]int{}}
	s.startAfresh()
	return s
}

// startAfresh begins the next multiplex.
func (s *stage) startAfresh() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.part++
	s.paths, s.unnamed = map[objectID]stagedPath{}, map[objectID]*index.Folder{}
}

func (s *stage) folder(part int, pid uint16) string {
	return fmt.Sprintf("%s/%d-%04x", s.dir, part, pid)
}

// export implements carousel.Options.Export. It takes a module only if each of its files has a name that is free.
func (s *stage) export(m module.Identity, objects *index.Index, content []byte) bool {
	files, named := s.name(m, objects, len(content))
	if !named || s.write(files, content) != nil {
		return false
	}
	for _, file := range files {
		file.object.Exported = file.top + "/" + file.below
	}
	return true
}

// name learns from a module's folders, and returns its files in the order of their paths.
func (s *stage) name(m module.Identity, objects *index.Index, size int) (files []stagedFile, named bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	idOf := func(key string) objectID { return objectID{m.ControlPID, m.ID, m.Download, key} }
	for key, object := range objects.Objects {
		if object.Folder == nil || s.names >= maxStagedNames {
			continue
		}
		s.unnamed[idOf(key)], s.names = object.Folder, s.names+1+len(object.Folder.Bindings)
		if object.Folder.IsGateway {
			s.learn(idOf(key), stagedPath{s.folder(s.part, m.ControlPID), "."})
		} else if at, known := s.paths[idOf(key)]; known {
			s.learn(idOf(key), at)
		}
	}
	named = s.bytes+int64(size) <= maxStagedBytes
	for key, object := range objects.Objects {
		at, known := s.paths[idOf(key)]
		if object.Kind == index.KindFile {
			files, named = append(files, stagedFile{at, object}), named && known
			delete(s.paths, idOf(key))
		}
	}
	if !named {
		return nil, false
	}
	s.bytes += int64(size)
	for _, file := range files {
		s.files[file.top]++
	}
	slices.SortFunc(files, func(a, b stagedFile) int { return strings.Compare(a.below, b.below) })
	return files, true
}

// learn gives an object its path, and if it is a folder that has come, all below it theirs.
func (s *stage) learn(id objectID, at stagedPath) {
	folder := s.unnamed[id]
	if folder == nil {
		if _, known := s.paths[id]; !known {
			s.paths[id] = at
		}
		return
	}
	delete(s.unnamed, id)
	delete(s.paths, id)
	for _, binding := range folder.Bindings {
		below, target := path.Join(at.below, binding.Path()), binding.Reference.Local
		if target != nil && len(below) <= maxStagedPath {
			s.learn(objectID{id.pid, target.ModuleID, target.CarouselID, target.Key}, stagedPath{at.top, below})
		}
	}
}

func (s *stage) write(files []stagedFile, content []byte) (err error) {
	var folder *os.File
	defer func() { _ = folder.Close() }() // only read from, or nil
	var folderName string
	for _, file := range files {
		if name := path.Join(file.top, path.Dir(file.below)); name != folderName {
			_ = folder.Close()
			folderName = name
			folder, err = openFolder(s.root, name)
		}
		if err == nil {
			err = writeFile(folder, path.Base(file.below), syscall.O_EXCL, func(w io.Writer) error {
				_, err := w.Write(content[file.object.Offset:][:file.object.Size])
				return err
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
