package cache

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"testing"
)

func TestALowerDiskBudgetFreesFilesAtOnce(t *testing.T) {
	const size = 10 * diskUnit
	dir := t.TempDir()
	c, err := Open(Options{DiskBytes: 10 * size, Dir: dir})
	if err != nil {
		t.Fatal(err)
	}
	store := func(key string, priority uint8) (*Item, error) {
		return c.Put(key, "1", priority, size, bytes.NewReader(make([]byte, size)))
	}
	for priority, key := range []string{"open", "low", "high"} {
		item, err := store(key, uint8(priority))
		if err != nil {
			t.Fatal(err)
		}
		if key == "open" {
			defer item.Close()
		} else {
			item.Close()
		}
	}
	expect := func(limit int64, keys ...string) {
		t.Helper()
		c.SetDiskBytes(limit)
		files, _ := os.ReadDir(dir)
		if len(files) != len(keys) || slices.ContainsFunc(keys, func(key string) bool { return !c.Has(key, "1") }) {
			t.Errorf("within %d bytes: %d files, want %q", limit, len(files), keys)
		}
	}
	expect(2*c.Charge(size), "open", "high")
	expect(0, "open")
	if _, err := store("more", 9); !errors.Is(err, ErrNoRoom) {
		t.Errorf("without a budget: %v", err)
	}
	expect(10*size, "open")
	item, err := store("more", 9)
	if err != nil {
		t.Fatal(err)
	}
	item.Close()
}

func TestOverheadDisplacesContentButNotItsOnlyCopy(t *testing.T) {
	c, err := Open(Options{MemoryBytes: 16 << 10})
	if err != nil {
		t.Fatal(err)
	}
	store := func(key string, size int) *Item {
		t.Helper()
		item, err := c.Put(key, "", 0, int64(size), bytes.NewReader(make([]byte, size)))
		if used := c.Stats().MemoryBytes; err != nil || used > 16<<10 {
			t.Fatalf("%s: %v, with %d bytes in use", key, err, used)
		}
		return item
	}
	store("old", 5000).Close()
	store("new", 5000).Close()
	if room := c.SetOverhead(8 << 10); room != 8<<10 || c.Has("old", "") || !c.Has("new", "") {
		t.Errorf("%d bytes of room, %+v", room, c.Stats())
	}
	if room := c.SetOverhead(1 << 30); room != 2<<10 {
		t.Errorf("%d bytes are left for content", room)
	}
	defer store("large", 15_000).Close()
	c.SetOverhead(8 << 10)
	if used := c.Stats().MemoryBytes; used != 16<<10 || !c.Has("large", "") {
		t.Errorf("%d bytes are in use beside open content", used)
	}
}
