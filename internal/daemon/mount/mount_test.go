package mount

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"example.com/stbd/internal/testkit/testenv"
)

// air is a tree that a test replaces. The name "late" is never delivered.
type air struct {
	tree    atomic.Pointer[fstest.MapFS]
	waiting chan struct{}
	held    atomic.Int32
}

type content struct {
	*bytes.Reader
	air *air
}

func (c content) Close() error {
	c.air.held.Add(-1)
	return nil
}

func (a *air) send(files map[string]string) {
	tree := fstest.MapFS{}
	for name, text := range files {
		tree[name] = &fstest.MapFile{Data: []byte(text)}
	}
	a.tree.Store(&tree)
}

func (a *air) open(ctx context.Context, name string) (*Node, error) {
	if name == "late" {
		a.waiting <- struct{}{}
		<-ctx.Done()
		return nil, ctx.Err()
	}
	tree := *a.tree.Load()
	if file := tree[name]; file != nil {
		a.held.Add(1)
		return &Node{Size: int64(len(file.Data)), Version: string(file.Data), Content: content{bytes.NewReader(file.Data), a}}, nil
	}
	entries, err := tree.ReadDir(name)
	node := &Node{Folder: true}
	for _, entry := range entries {
		node.Entries = append(node.Entries, Entry{entry.Name(), entry.IsDir()})
	}
	return node, err
}

func mounted(t *testing.T, files map[string]string) (*air, *Mount, string) {
	t.Helper()
	if testing.Short() {
		t.Skip("needs the kernel's byte order, which an emulator may not share")
	}
	a, folder := &air{waiting: make(chan struct{}, 8)}, filepath.Join(t.TempDir(), "air")
	a.send(files)
	m, err := New(folder, a.open, Options{})
	if err != nil {
		testenv.Lacks(t, err.Error())
	}
	t.Cleanup(func() { _ = m.Close() })
	return a, m, folder
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never saw that " + what)
		}
	}
}

func TestItBehavesAsAFileSystem(t *testing.T) {
	a, _, folder := mounted(t, map[string]string{"a/b/c.txt": "deep", "empty": "", "big": strings.Repeat("0123456", 3000)})
	if err := fstest.TestFS(os.DirFS(folder), "a/b/c.txt", "empty", "big"); err != nil {
		t.Error(err)
	}
	if err := os.WriteFile(filepath.Join(folder, "big"), nil, 0o600); !errors.Is(err, syscall.EROFS) {
		t.Errorf("writing: %v", err)
	}
	eventually(t, "all was released", func() bool { return a.held.Load() == 0 })
}

func TestAnOpenFileKeepsItsVersion(t *testing.T) {
	one, two := strings.Repeat("1", 1<<20), strings.Repeat("2", 1<<20)
	a, _, folder := mounted(t, map[string]string{"f": one})
	name := filepath.Join(folder, "f")
	old, err := os.Open(name)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = old.Close() }()
	_, _ = old.ReadAt(make([]byte, 1), 0) // part of it is now in the page cache
	a.send(map[string]string{"f": two})
	if got, err := os.ReadFile(name); string(got) != two {
		t.Errorf("a new reader got %.9q, %v", got, err)
	}
	a.send(nil)
	if _, err := os.Stat(name); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("after removal: %v", err)
	}
	if got, err := io.ReadAll(old); string(got) != one {
		t.Errorf("the old reader got %.9q, %v", got, err)
	}
}

func TestTheKernelForgetsWhatHasGone(t *testing.T) {
	a, m, folder := mounted(t, map[string]string{"stays/old": "x", "goes/f": "y"})
	for _, name := range []string{"stays/old", "goes/f"} {
		if _, err := os.ReadFile(filepath.Join(folder, name)); err != nil || m.known(name) == nil {
			t.Fatal(name, err)
		}
	}
	a.send(map[string]string{"stays/new": "x"})
	for _, name := range []string{".", "stays", "stays/old", "goes"} {
		m.Invalidate(name)
	}
	eventually(t, "they were forgotten", func() bool { return m.known("stays/old") == nil && m.known("goes") == nil })
	if m.known("stays") == nil {
		t.Error("a folder that stays was dropped")
	}
}

func TestAWaitBlocksNobodyAndEndsWithTheMount(t *testing.T) {
	a, m, folder := mounted(t, map[string]string{"f": "x"})
	done := make(chan error)
	go func() {
		_, err := os.Stat(filepath.Join(folder, "late"))
		done <- err
	}()
	<-a.waiting
	if _, err := os.ReadFile(filepath.Join(folder, "f")); err != nil {
		t.Error(err)
	}
	if err := m.Close(); err != nil {
		t.Error(err)
	}
	if err := <-done; !errors.Is(err, syscall.EIO) {
		t.Errorf("the wait ended with %v", err)
	}
}

func TestAWaitingReaderCanBeKilled(t *testing.T) {
	a, _, folder := mounted(t, nil)
	reader := exec.CommandContext(t.Context(), "cat", filepath.Join(folder, "late"))
	if err := reader.Start(); err != nil {
		t.Fatal(err)
	}
	<-a.waiting
	if target, err := exec.CommandContext(t.Context(), "ls", "-l", "/proc/self/fd").Output(); err != nil || bytes.Contains(target, []byte("/dev/fuse")) {
		t.Errorf("a child has %s, %v", target, err)
	}
	_ = reader.Process.Kill()
	if err := reader.Wait(); err == nil {
		t.Error("the read succeeded")
	}
}

func TestADeadMountIsReplaced(t *testing.T) {
	a := &air{}
	a.send(map[string]string{"f": "x"})
	if folder := os.Getenv("DIE_ON"); folder != "" {
		_, _ = New(folder, a.open, Options{})
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
	}
	_, first, folder := mounted(t, nil)
	_ = first.Close()
	daemon := exec.CommandContext(t.Context(), os.Args[0], "-test.run="+t.Name())
	daemon.Env = append(os.Environ(), "DIE_ON="+folder)
	_ = daemon.Run()
	if _, err := os.Stat(folder); !errors.Is(err, syscall.ENOTCONN) {
		t.Fatalf("no dead mount was left: %v", err)
	}
	if _, err := New(folder, a.open, Options{}); err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile(filepath.Join(folder, "f")); string(got) != "x" {
		t.Errorf("got %q, %v", got, err)
	}
}
