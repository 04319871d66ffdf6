package cache

import (
	"bytes"
	"io"
	"os"
	"sync"
)

// Item is open content. It stays readable and unchanged until Close, even if
// another version enters the cache.
type Item struct {
	cache *Cache
	entry *entry

	mu      sync.Mutex
	content io.ReaderAt // nil until the first read from disk, so that holding an Item costs no descriptor
	file    *os.File
	closed  bool
}

// open must be called with the lock held.
func (c *Cache) open(e *entry) *Item {
	e.readers++
	c.requeue(e, e.priority)
	item := &Item{cache: c, entry: e}
	if e.inMemory != nil {
		item.content = bytes.NewReader(e.data)
	}
	return item
}

// Size returns the content's length.
func (i *Item) Size() int64 { return i.entry.size }

// Clone opens the same content again. The Item must still be open.
func (i *Item) Clone() *Item {
	i.cache.mu.Lock()
	defer i.cache.mu.Unlock()
	return i.cache.open(i.entry)
}

// ReadAt implements io.ReaderAt.
func (i *Item) ReadAt(p []byte, offset int64) (int, error) {
	content, err := i.reader()
	if err != nil {
		return 0, err
	}
	return content.ReadAt(p, offset)
}

func (i *Item) reader() (io.ReaderAt, error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.closed {
		return nil, os.ErrClosed
	}
	if i.content == nil {
		file, err := os.Open(i.entry.file)
		if os.IsNotExist(err) {
			i.cache.discard(i.entry, err)
		}
		if err != nil {
			return nil, err
		}
		i.file, i.content = file, io.NewSectionReader(file, i.entry.offset, i.entry.size)
	}
	return i.content, nil
}

// Close lets the content be evicted. Closing twice is harmless.
func (i *Item) Close() {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.closed {
		return
	}
	i.closed, i.content = true, nil
	if i.file != nil {
		_ = i.file.Close() // opened for reading only
	}
	c := i.cache
	c.mu.Lock()
	defer c.unlock()
	i.entry.readers--
	if i.entry.replaced {
		c.remove(i.entry)
	}
}
