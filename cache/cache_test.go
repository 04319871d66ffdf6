package cache

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
)

func open(t *testing.T, options Options) *Cache {
	t.Helper()
	c, err := Open(options)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func contentOf(key, version string, size int) []byte {
	return bytes.Repeat([]byte(key+"@"+version+" "), size)[:size]
}

func put(t *testing.T, c *Cache, key, version string, priority uint8, size int) *Item {
	t.Helper()
	item, err := c.Put(key, version, priority, int64(size), bytes.NewReader(contentOf(key, version, size)))
	if err != nil {
		t.Fatal(err)
	}
	return item
}

func requireContent(t *testing.T, item *Item, key, version string) {
	t.Helper()
	got, err := io.ReadAll(io.NewSectionReader(item, 0, item.Size()))
	if err != nil || !bytes.Equal(got, contentOf(key, version, int(item.Size()))) {
		t.Fatalf("%s@%s has other content: %v", key, version, err)
	}
}

func held(c *Cache, keys string) (found string) {
	for _, key := range keys {
		if c.Has(string(key), "1") {
			found += string(key)
		}
	}
	return found
}

func TestEvictionOrder(t *testing.T) {
	for name, options := range map[string]Options{"memory": {MemoryBytes: 3 * 4096}, "disk": {DiskBytes: 3 * 4096, Dir: t.TempDir()}} {
		c := open(t, options)
		put(t, c, "a", "1", 200, 3800).Close()
		put(t, c, "b", "1", 128, 3800).Close()
		put(t, c, "c", "1", 128, 3800).Close()
		item, _ := c.Get("b", "1")
		item.Close()
		put(t, c, "d", "1", 128, 3800).Close()
		if got := held(c, "abcd"); got != "abd" {
			t.Errorf("%s holds %s, want abd", name, got)
		}
		c.SetPriority("a", 0)
		put(t, c, "e", "1", 128, 3800).Close()
		if got := held(c, "abcde"); got != "bde" {
			t.Errorf("%s holds %s, want bde", name, got)
		}
	}
}

func TestOpenContentStays(t *testing.T) {
	c := open(t, Options{DiskBytes: 2 * 4096, Dir: t.TempDir()})
	old := put(t, c, "a", "1", 0, 3800)
	current := put(t, c, "a", "2", 0, 3800)
	if _, err := c.Put("b", "1", 255, 10, strings.NewReader("x")); !errors.Is(err, ErrNoRoom) {
		t.Errorf("got %v", err)
	}
	requireContent(t, old, "a", "1")
	requireContent(t, current, "a", "2")
	old.Close()
	put(t, c, "b", "1", 0, 10).Close()
	if _, err := old.ReadAt(make([]byte, 1), 0); !errors.Is(err, os.ErrClosed) {
		t.Errorf("read after Close: %v", err)
	}
}

func TestFailedPutLeavesNothing(t *testing.T) {
	broken := errors.New("broken")
	for _, memory := range []int64{0, 1 << 20} {
		dir := t.TempDir()
		c := open(t, Options{MemoryBytes: memory, DiskBytes: 1 << 20, Dir: dir})
		if _, err := c.Put("a", "1", 0, 5, strings.NewReader("123456")); err == nil {
			t.Error("content past its stated size was taken")
		}
		if _, err := c.Put("a", "1", 0, 5, iotest.ErrReader(broken)); !errors.Is(err, broken) {
			t.Errorf("got %v", err)
		}
		files, _ := os.ReadDir(dir)
		if stats := c.Stats(); stats.MemoryBytes+stats.DiskBytes != 0 || len(files) != 0 {
			t.Errorf("%d files, %+v", len(files), stats)
		}
	}
}

func TestMemoryServesWhenTheDiskFails(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "cache")
	reports := 0
	c := open(t, Options{MemoryBytes: 1 << 20, DiskBytes: 1 << 20, Dir: dir, OnDiskError: func(error) { reports++ }})
	if err := os.Remove(dir); err != nil {
		t.Fatal(err)
	}
	requireContent(t, put(t, c, "a", "1", 0, 1000), "a", "1")
	if reports != 1 || c.Stats().DiskBytes != 0 {
		t.Errorf("%d reports, %+v", reports, c.Stats())
	}
}

func TestDamagedFileIsDroppedNotServed(t *testing.T) {
	dir := t.TempDir()
	put(t, open(t, Options{DiskBytes: 1 << 20, Dir: dir}), "a", "1", 0, 60).Close()
	files, _ := filepath.Glob(filepath.Join(dir, "*"))
	whole, _ := os.ReadFile(files[0])
	for at := range whole {
		flipped := bytes.Clone(whole)
		flipped[at] ^= 0x10
		for _, damaged := range [][]byte{whole[:at], flipped} {
			if err := os.WriteFile(files[0], damaged, 0o600); err != nil {
				t.Fatal(err)
			}
			reports := 0
			c := open(t, Options{DiskBytes: 1 << 20, Dir: dir, OnDiskError: func(error) { reports++ }})
			for key, e := range c.entries {
				if _, err := c.Get(key, e.version); !errors.Is(err, ErrMiss) {
					t.Fatalf("damage at %d: %v", at, err)
				}
			}
			if _, err := os.Stat(files[0]); err == nil || reports != 1 {
				t.Fatalf("damage at %d: %d reports, stat gave %v", at, reports, err)
			}
		}
	}
}

func TestFormat1StillOpens(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/format1")); err != nil {
		t.Fatal(err)
	}
	item, err := open(t, Options{DiskBytes: 1 << 20, Dir: dir}).Get("key", "7")
	if err != nil || item.Size() != 30 {
		t.Fatal(err)
	}
	requireContent(t, item, "key", "7")
}

func TestRandomUseKeepsTheBudgets(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	options := Options{MemoryBytes: 40_000, DiskBytes: 100_000, Dir: t.TempDir()}
	c := open(t, options)
	type reading struct {
		item         *Item
		key, version string
	}
	var readings []reading
	for range 3000 {
		key, version, size := fmt.Sprint(random.IntN(20)), fmt.Sprint(random.IntN(2)), random.IntN(25_000)
		item, err := c.Get(key, version)
		if err != nil {
			item, err = c.Put(key, version, uint8(random.IntN(3)), int64(size+random.IntN(5000)), bytes.NewReader(contentOf(key, version, size)))
		}
		if err == nil {
			readings = append(readings, reading{item, key, version})
		}
		for len(readings) > random.IntN(6) {
			requireContent(t, readings[0].item, readings[0].key, readings[0].version)
			readings[0].item.Close()
			readings = readings[1:]
		}
		if stats := c.Stats(); stats.MemoryBytes > options.MemoryBytes || stats.DiskBytes > options.DiskBytes {
			t.Fatalf("over budget: %+v", stats)
		}
	}
	for _, r := range readings {
		r.item.Close()
	}
	if before, after := c.Stats(), open(t, options).Stats(); before.DiskBytes != after.DiskBytes || before.Evictions == 0 {
		t.Errorf("before a restart %+v, after %+v", before, after)
	}
}

func FuzzHeader(f *testing.F) {
	fixture, _ := os.ReadFile("testdata/format1/0000000000000001.entry")
	f.Add(fixture)
	f.Fuzz(func(t *testing.T, file []byte) {
		var e entry
		if decodeHeader(&e, bytes.NewReader(file), int64(len(file))) == nil && e.offset+e.size+trailerSize != int64(len(file)) {
			t.Fatalf("%d+%d bytes in a file of %d", e.offset, e.size, len(file))
		}
	})
}

func TestExpireKeepsOnlyTheVersionNamed(t *testing.T) {
	c, err := Open(Options{MemoryBytes: 1 << 20})
	if err != nil {
		t.Fatal(err)
	}
	item, err := c.Put("key", "1", 0, 3, strings.NewReader("one"))
	if err != nil {
		t.Fatal(err)
	}
	if c.Expire("key", "1"); !c.Has("key", "1") {
		t.Error("the current version has gone")
	}
	if c.Expire("key", "2"); c.Has("key", "1") {
		t.Error("the old version stays")
	}
	if n, err := item.ReadAt(make([]byte, 3), 0); n != 3 {
		t.Errorf("open content gives %v", err)
	}
	if item.Close(); c.Stats().MemoryBytes != 0 {
		t.Errorf("got %+v", c.Stats())
	}
}
