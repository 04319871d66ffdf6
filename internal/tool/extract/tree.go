package extract

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"runtime"
	"sync"
	"syscall"

	"example.com/stbd/internal/receive/carousel"
)

const (
	maxWriters = 4
	// batchSize splits a large folder between writers.
	batchSize = 128
)

// batch is files of one folder.
type batch struct {
	folder string
	files  []carousel.Item
}

// treeWriter writes one carousel's files, several at a time.
type treeWriter struct {
	root     *os.Root
	contents *carousel.Contents
	// staged is the folder in which the stage has some of the files under their
	// right names, and target the one that the others are written to.
	staged, target string

	mu       sync.Mutex
	written  Carousel
	refusals []string
	failure  error
}

// writeCarousels closes the contents. It moves staged files only when all else
// has been written, since another name, or another carousel, may need a copy.
func (x *extraction) writeCarousels(all []*carousel.Contents) (err error) {
	var writers []*treeWriter
	for _, contents := range all {
		if x.selects(contents.PIDs) {
			w := x.newTreeWriter(contents)
			w.writeUnstaged()
			writers = append(writers, w)
		}
		contents.Close()
	}
	for _, w := range writers {
		w.moveStaged()
		x.summarise(w)
		err = errors.Join(err, w.failure)
	}
	return err
}

// newTreeWriter completes the staged folder where that can become the carousel's as it is.
func (x *extraction) newTreeWriter(contents *carousel.Contents) *treeWriter {
	w := &treeWriter{root: x.root, contents: contents, target: contents.ID, written: Carousel{ID: contents.ID}}
	w.staged = x.stage.folder(contents.Part, contents.PID)
	inPlace := 0
	for _, item := range contents.Items {
		if w.isStaged(item) {
			inPlace++
		}
	}
	_, err := x.root.Lstat(contents.ID)
	if errors.Is(err, fs.ErrNotExist) && inPlace > 0 && inPlace == x.stage.files[w.staged] {
		w.target = w.staged
	}
	return w
}

func (w *treeWriter) isStaged(item carousel.Item) bool {
	return item.File != nil && item.File.Exported == w.staged+"/"+item.Path
}

func (w *treeWriter) writeUnstaged() {
	batches := make(chan batch)
	var writers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), maxWriters) {
		writers.Go(func() {
			buffer := make([]byte, 64<<10)
			for b := range batches {
				w.writeBatch(b, buffer)
			}
		})
	}
	for _, b := range w.splitByFolder() {
		batches <- b
	}
	close(batches)
	writers.Wait()
}

func (w *treeWriter) moveStaged() {
	whole := w.target == w.staged
	if whole {
		if err := w.root.Rename(w.staged, w.contents.ID); err != nil {
			w.fail(".", err)
			return
		}
	}
	for _, item := range w.contents.Items {
		switch {
		case !w.isStaged(item):
		case whole || w.root.Rename(item.File.Exported, path.Join(w.target, item.Path)) == nil:
			w.count(item)
		default: // as into another file system
			w.writeBatch(batch{path.Dir(item.Path), []carousel.Item{item}}, make([]byte, 64<<10))
		}
	}
}

func (x *extraction) summarise(w *treeWriter) {
	contents := w.contents
	s := &x.summary
	before := len(s.Problems)
	s.addProblems(contents, w.refusals)
	if contents.Outdated {
		s.note("%s: a newer version was not complete when the input ended, so the one before it is written", contents.ID)
	}
	w.written.Complete = len(s.Problems) == before && w.failure == nil
	s.Carousels = append(s.Carousels, w.written)
}

// splitByFolder gives each folder at least one batch, so that empty ones are made.
func (w *treeWriter) splitByFolder() (batches []batch) {
	open := map[string]int{}
	for _, item := range w.contents.Items {
		if w.isStaged(item) {
			continue
		}
		folder := item.Path
		if item.File != nil {
			folder = path.Dir(item.Path)
		}
		at, exists := open[folder]
		if !exists || len(batches[at].files) == batchSize {
			at, open[folder] = len(batches), len(batches)
			batches = append(batches, batch{folder: folder})
		}
		if item.File != nil {
			batches[at].files = append(batches[at].files, item)
		}
	}
	return batches
}

func (w *treeWriter) writeBatch(b batch, buffer []byte) {
	folder, err := openFolder(w.root, path.Join(w.target, b.folder))
	if err != nil {
		w.fail(b.folder, err)
		return
	}
	defer folder.Close()
	for _, item := range b.files {
		if err := w.copyFile(folder, item, buffer); err != nil {
			w.fail(item.Path, err)
		} else {
			w.count(item)
		}
	}
}

func (w *treeWriter) copyFile(folder *os.File, item carousel.Item, buffer []byte) error {
	defer item.File.Close()
	var content io.ReaderAt = item.File
	if item.File.Exported != "" {
		file, err := w.root.Open(item.File.Exported)
		if err != nil {
			return err
		}
		defer file.Close()
		content = file
	}
	return writeFile(folder, path.Base(item.Path), syscall.O_TRUNC, func(file io.Writer) error {
		_, err := io.CopyBuffer(file, io.NewSectionReader(content, 0, item.File.Size), buffer)
		return err
	})
}

func (w *treeWriter) count(item carousel.Item) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.written.Files++
	w.written.Bytes += item.File.Size
}

// fail tells a name that the file system will not take, which costs one file,
// from a failure of the disk.
func (w *treeWriter) fail(name string, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	name = path.Join(w.contents.ID, name)
	if errors.Is(err, syscall.ENAMETOOLONG) || errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.EILSEQ) {
		w.refusals = append(w.refusals, fmt.Sprintf("%s: the file system refuses the name: %v", name, err))
	} else {
		w.failure = cmp.Or(w.failure, fmt.Errorf("writing %s: %w", path.Join(w.root.Name(), name), err))
	}
}
