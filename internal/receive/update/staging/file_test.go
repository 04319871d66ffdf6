package staging

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"syscall"
	"testing"
)

func fixture(t *testing.T) string {
	t.Helper()
	folder := t.TempDir()
	if err := os.CopyFS(folder, os.DirFS("testdata")); err != nil {
		t.Fatal(err)
	}
	return filepath.Join(folder, "format1")
}

func open(t *testing.T, path, key string) *File {
	t.Helper()
	f, err := Open(path, key)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(f.Close)
	return f
}

func TestFormat1Resumes(t *testing.T) {
	path := fixture(t)
	f := open(t, path, "k")
	if want := (Progress{Held: []byte{5}, Length: 4, Validator: `"v1"`}); !reflect.DeepEqual(f.Progress, want) {
		t.Fatalf("got %+v", f.Progress)
	}
	_, err := f.WriteAt([]byte("ef"), 4)
	err = errors.Join(err, f.Finish())
	left, _ := filepath.Glob(path + ".*")
	if got, _ := os.ReadFile(path); err != nil || string(got) != "abcdefgh" || len(left) > 0 {
		t.Errorf("got %q and %v, with %v left", got, err, left)
	}
}

func TestProgressThatCannotBeTrustedIsDropped(t *testing.T) {
	for name, spoil := range map[string]func(path string) error{
		"short part":  func(path string) error { return os.Truncate(path+partSuffix, 7) },
		"no part":     func(path string) error { return os.Remove(path + partSuffix) },
		"torn record": func(path string) error { return os.Truncate(path+progressSuffix, 30) },
		"other key": func(path string) error {
			return os.WriteFile(path+progressSuffix, []byte(`{"format":1,"key":"j","held":"BQ=="}`), 0o600)
		},
		"later format": func(path string) error {
			return os.WriteFile(path+progressSuffix, []byte(`{"format":2,"key":"k","held":"BQ=="}`), 0o600)
		},
	} {
		path := fixture(t)
		if err := spoil(path); err != nil {
			t.Fatal(err)
		}
		if f := open(t, path, "k"); !reflect.DeepEqual(f.Progress, Progress{}) || Whole(path+progressSuffix) {
			t.Errorf("%s: got %+v", name, f.Progress)
		}
	}
}

func TestSpaceIsCheckedAgainstTheRealDisk(t *testing.T) {
	path := filepath.Join(t.TempDir(), "image")
	if small, huge := Room(nil).Claim(path, 1), Room(nil).Claim(path, 1<<60); small != nil || !errors.Is(huge, syscall.ENOSPC) {
		t.Errorf("got %v and %v", small, huge)
	}
}
