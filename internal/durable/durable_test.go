package durable_test

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/testkit/powercut"
)

const missing = "(missing)"

func content(path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		return missing
	}
	return string(data)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestWriteFileSurvivesEveryCut(t *testing.T) {
	for _, damage := range powercut.Damages() {
		for at, finished := 1, false; !finished; at++ {
			path := filepath.Join(t.TempDir(), "state")
			must(t, os.WriteFile(path, []byte("old"), 0o600))
			run := powercut.Start(powercut.Plan{At: at, Damage: damage})
			finished = durable.WriteFile(path, []byte("the new one"), 0o600) == nil
			ops, err := run.Finish()
			must(t, err)
			if got := content(path); got != "the new one" && (finished || got != "old") {
				t.Errorf("%s after %v: the file holds %q", damage, ops, got)
			}
		}
	}
}

// The simulator must punish careless code, or the tests that use it prove nothing.
func TestCutsDamageWhatWasNotSynced(t *testing.T) {
	for _, c := range []struct {
		at     int
		damage powercut.Damage
		want   string
	}{
		{2, powercut.Clean, ""}, // create, sync folder, write, sync, write
		{2, powercut.LoseAll, missing},
		{3, powercut.Torn, "ab"},
		{4, powercut.Clean, "abcd"},
		{4, powercut.LoseData, ""},
		{5, powercut.Torn, "abWX"},
		{0, powercut.Clean, "abWXYZ"},
		{0, powercut.LoseAll, "abcd"},
	} {
		path := filepath.Join(t.TempDir(), "file")
		run := powercut.Start(powercut.Plan{At: c.at, Damage: c.damage})
		if file, err := durable.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600); err == nil {
			_, _ = file.Write([]byte("abcd"))
			_ = file.Sync()
			_, _ = file.WriteAt([]byte("WXYZ"), 2)
			must(t, file.Close())
		}
		_, err := run.Finish()
		must(t, err)
		if got := content(path); got != c.want {
			t.Errorf("%s at %d: got %q, want %q", c.damage, c.at, got, c.want)
		}
	}
}

func TestRenameWithoutSyncLosesTheData(t *testing.T) {
	from, to := filepath.Join(t.TempDir(), "from"), filepath.Join(t.TempDir(), "to")
	run := powercut.Start(powercut.Plan{Damage: powercut.LoseAll})
	file, err := durable.OpenFile(from, os.O_WRONLY|os.O_CREATE, 0o600)
	must(t, err)
	_, err = file.Write([]byte("data"))
	must(t, errors.Join(err, file.Close(), durable.Rename(from, to)))
	_, err = run.Finish()
	must(t, err)
	if content(from) != missing || content(to) != "" {
		t.Errorf("from holds %q and to holds %q", content(from), content(to))
	}
}

func TestTreesAreMadeAndRemovedForGood(t *testing.T) {
	root := t.TempDir()
	kept, gone := filepath.Join(root, "kept/a/file"), filepath.Join(root, "gone/a/file")
	run := powercut.Start(powercut.Plan{Damage: powercut.LoseAll})
	for _, path := range []string{kept, gone} {
		must(t, durable.MkdirAll(filepath.Dir(path), 0o700))
		must(t, durable.WriteFile(path, []byte("data"), 0o600))
	}
	must(t, os.Symlink(filepath.Join(root, "kept"), filepath.Join(root, "gone/link")))
	must(t, durable.RemoveAll(filepath.Join(root, "gone")))
	must(t, durable.RemoveAll(filepath.Join(root, "never there")))
	_, err := run.Finish()
	must(t, err)
	if entries, _ := os.ReadDir(root); len(entries) != 1 || content(kept) != "data" {
		t.Errorf("left %v, and the kept file holds %q", entries, content(kept))
	}
}

func TestFullDiskKeepsTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	must(t, durable.WriteFile(path, []byte("old"), 0o600))
	defer durable.Intercept(func(op durable.Op, perform func() error) error {
		if op.Kind == durable.OpWrite {
			return syscall.ENOSPC
		}
		return perform()
	})()
	err := durable.WriteFile(path, []byte("new"), 0o600)
	if entries, _ := os.ReadDir(filepath.Dir(path)); !errors.Is(err, syscall.ENOSPC) || content(path) != "old" || len(entries) != 1 {
		t.Errorf("got %v, content %q, folder %v", err, content(path), entries)
	}
}
