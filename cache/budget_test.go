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
