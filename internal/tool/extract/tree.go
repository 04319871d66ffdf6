package extract

import (
	"cmp"
	"errors"
	"fmt"
	"io"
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
	root *os.Root

	mu       sync.Mutex
	written  Carousel
	refusals []string
	failure  error
}

func (x *extraction) writeCarousel(contents *carousel.Contents) error {
	w := &treeWriter{root: x.root, written: Carousel{ID: contents.ID}}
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
	for _, b := range splitByFolder(contents) {
		batches <- b
	}
	close(batches)
	writers.Wait()

	s := &x.summary
	before := len(s.Problems)
	for _, problem := range contents.Problems {
		line := fmt.Sprintf("%s: %v", path.Join(contents.ID, problem.Path), problem.Err)
		if problem.Lost {
			s.Problems = append(s.Problems, line)
		} else {
			s.Notes = append(s.Notes, line)
		}
	}
	s.Problems = append(s.Problems, w.refusals...)
	if contents.Outdated {
		s.Notes = append(s.Notes, contents.ID+": a newer version was not complete when the input ended, so the one before it is written")
	}
	w.written.Complete = len(s.Problems) == before && w.failure == nil
	s.Carousels = append(s.Carousels, w.written)
	return w.failure
}

// splitByFolder gives each folder at least one batch, so that empty ones are made.
func splitByFolder(contents *carousel.Contents) (batches []batch) {
	open := map[string]int{}
	for _, item := range contents.Items {
		folder := item.Path
		if item.File != nil {
			folder = path.Dir(item.Path)
		}
		at, exists := open[folder]
		if !exists || len(batches[at].files) == batchSize {
			at, open[folder] = len(batches), len(batches)
			batches = append(batches, batch{folder: path.Join(contents.ID, folder)})
		}
		if item.File != nil {
			batches[at].files = append(batches[at].files, item)
		}
	}
	return batches
}

func (w *treeWriter) writeBatch(b batch, buffer []byte) {
	folder, err := w.openFolder(b.folder)
	if err != nil {
		w.fail(b.folder, err)
		return
	}
	defer folder.Close()
	var files int
	var bytes int64
	for _, item := range b.files {
		name := path.Base(item.Path)
		if err := writeFile(folder, name, item.File, buffer); err != nil {
			w.fail(path.Join(b.folder, name), err)
			continue
		}
		files, bytes = files+1, bytes+item.File.Size
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.written.Files += files
	w.written.Bytes += bytes
}

func (w *treeWriter) openFolder(name string) (*os.File, error) {
	if err := w.root.MkdirAll(name, 0o777); err != nil {
		return nil, err
	}
	return w.root.Open(name)
}

// fail tells a name that the file system will not take, which costs one file,
// from a failure of the disk.
func (w *treeWriter) fail(name string, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if errors.Is(err, syscall.ENAMETOOLONG) || errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.EILSEQ) {
		w.refusals = append(w.refusals, fmt.Sprintf("%s: the file system refuses the name: %v", name, err))
	} else {
		w.failure = cmp.Or(w.failure, fmt.Errorf("writing %s: %w", path.Join(w.root.Name(), name), err))
	}
}

// writeFile uses bare system calls, three for a small file where an os.File
// takes seven. One component, with no link followed, cannot leave the folder.
func writeFile(folder *os.File, name string, content *carousel.Node, buffer []byte) error {
	defer content.Close()
	const flags = syscall.O_WRONLY | syscall.O_CREAT | syscall.O_TRUNC | syscall.O_NOFOLLOW | syscall.O_CLOEXEC
	at := int(folder.Fd())
	fd, err := syscall.Openat(at, name, flags, 0o666)
	if err != nil {
		return err
	}
	for offset := int64(0); offset < content.Size && err == nil; {
		chunk := buffer[:min(int64(len(buffer)), content.Size-offset)]
		_, err = content.ReadAt(chunk, offset)
		if err == nil {
			err = writeAll(fd, chunk)
		}
		offset += int64(len(chunk))
	}
	err = errors.Join(err, syscall.Close(fd))
	if err != nil {
		_ = syscall.Unlinkat(at, name) // a part must not pass for the file
	}
	return err
}

func writeAll(fd int, data []byte) error {
	for len(data) > 0 {
		switch n, err := syscall.Write(fd, data); {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return err
		case n == 0:
			return io.ErrShortWrite
		default:
			data = data[n:]
		}
	}
	return nil
}
