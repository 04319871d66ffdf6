// Package cache keeps versioned content in memory and on disk, each within a
// budget of bytes.
//
// When room is needed, content of the lowest priority goes first, and within a
// priority that which was used longest ago. Content that is open is never
// evicted. The disk is taken to be flash: content is written once, when it
// enters, and reading it writes nothing. A Cache is safe for concurrent use.
package cache

import (
	"container/list"
	"errors"
	"os"
	"sync"
)

var (
	// ErrMiss tells that the cache does not hold that version of a key.
	ErrMiss = errors.New("not in the cache")
	// ErrNoRoom tells that content exceeds the budgets, or what open content leaves of them.
	ErrNoRoom = errors.New("no room in the cache")
)

// Options configure a Cache.
type Options struct {
	// MemoryBytes and DiskBytes are the budgets. Each entry is charged its
	// size, rounded up for bookkeeping and file system blocks.
	MemoryBytes, DiskBytes int64
	// Dir is the cache's own folder. Without it nothing goes to disk.
	Dir string
	// OnDiskError, if set, learns of each file that is discarded as torn or
	// could not be written. It may be called from any goroutine.
	OnDiskError func(error)
}

// Stats describes a Cache's use.
type Stats struct {
	Entries     int    `json:"entries"`
	MemoryBytes int64  `json:"memory_bytes"`
	MemoryLimit int64  `json:"memory_limit"`
	DiskBytes   int64  `json:"disk_bytes"`
	DiskLimit   int64  `json:"disk_limit"`
	Hits        uint64 `json:"hits"`
	Misses      uint64 `json:"misses"`
	Evictions   uint64 `json:"evictions"`
	DiskWrites  uint64 `json:"disk_writes"`
}

// Cache holds at most one version of each key.
type Cache struct {
	dir         string
	onDiskError func(error)

	mu           sync.Mutex
	entries      map[string]*entry
	memory, disk tier
	doomed       []string // files to remove once the lock is released
	nextFile     uint64
	diskFailing  bool // the last write failed
	stats        Stats
}

type entry struct {
	key, version string
	size         int64
	priority     uint8
	readers      int
	replaced     bool // no longer in Cache.entries; freed with its last reader

	data     []byte
	inMemory *list.Element

	file       string
	offset     int64 // of the content in the file
	onDisk     *list.Element
	unverified bool // found by Open, and not read through since
}

// Open returns a Cache that holds what an earlier one left in options.Dir.
// Those entries have priority zero until SetPriority gives them another.
func Open(options Options) (*Cache, error) {
	c := &Cache{dir: options.Dir, onDiskError: options.OnDiskError, entries: map[string]*entry{}}
	c.memory = tier{limit: options.MemoryBytes, unit: memoryUnit}
	c.disk = tier{unit: diskUnit}
	if c.onDiskError == nil {
		c.onDiskError = func(error) {}
	}
	if c.dir == "" {
		return c, nil
	}
	c.disk.limit = options.DiskBytes
	if err := c.load(); err != nil {
		return nil, err
	}
	return c, nil
}

// Has reports whether this version of key is held. It does not count as a use.
func (c *Cache) Has(key, version string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[key]
	return e != nil && e.version == version
}

// Get opens this version of key, or returns ErrMiss. It touches the disk only
// the first time that an entry found by Open is asked for, to verify it.
func (c *Cache) Get(key, version string) (*Item, error) {
	c.mu.Lock()
	e := c.entries[key]
	if e == nil || e.version != version {
		c.stats.Misses++
		c.mu.Unlock()
		return nil, ErrMiss
	}
	c.stats.Hits++
	item, unverified := c.open(e), e.unverified
	c.mu.Unlock()
	if unverified && !c.verify(e) {
		item.Close()
		return nil, ErrMiss
	}
	return item, nil
}

// Expire forgets key unless this is the version held. Where version numbers
// come round again, it keeps old content from passing for new.
func (c *Cache) Expire(key, version string) {
	c.mu.Lock()
	defer c.mu.Unlock() // the file goes with the next Put or Close, which may wait for the disk
	if e := c.entries[key]; e != nil && e.version != version {
		c.remove(e)
	}
}

// SetPriority changes how long key stays when room is needed. Higher stays longer.
func (c *Cache) SetPriority(key string, priority uint8) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.entries[key]; e != nil {
		c.requeue(e, priority)
	}
}

// Stats returns the cache's use now.
func (c *Cache) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := c.stats
	stats.Entries = len(c.entries)
	stats.MemoryBytes, stats.MemoryLimit = c.memory.used, c.memory.limit
	stats.DiskBytes, stats.DiskLimit = c.disk.used, c.disk.limit
	return stats
}

// insert makes e the entry for its key.
func (c *Cache) insert(e *entry) {
	if old := c.entries[e.key]; old != nil {
		c.remove(old)
	}
	c.entries[e.key] = e
}

func (c *Cache) remove(e *entry) {
	if c.entries[e.key] == e {
		delete(c.entries, e.key)
	}
	e.replaced = true
	if e.readers == 0 {
		c.dropMemory(e)
		c.dropDisk(e)
	}
}

// unlock releases the lock and then removes files, so that a slow disk holds
// up nobody else.
func (c *Cache) unlock() {
	doomed := c.doomed
	c.doomed = nil
	c.mu.Unlock()
	for _, file := range doomed {
		if err := os.Remove(file); err != nil && !errors.Is(err, os.ErrNotExist) {
			c.onDiskError(err)
		}
	}
}
