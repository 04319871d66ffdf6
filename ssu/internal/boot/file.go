package boot

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/durable"
)

const (
	fileHeaderPrefix = "# stbd boot variables, format "
	fileHeader       = fileHeaderPrefix + "1"
)

// File returns an environment that is a text file of name=value lines.
// A missing file holds no variables.
func File(path string) Environment { return file(path) }

type file string

func (f file) Get(_ context.Context, names []string) (Variables, error) {
	variables, err := f.load()
	maps.DeleteFunc(variables, func(name, _ string) bool { return !slices.Contains(names, name) })
	return variables, err
}

func (f file) Set(_ context.Context, changes Variables) error {
	// The file itself is replaced, so the lock against other processes is on its folder.
	folder, err := os.Open(filepath.Dir(string(f)))
	if err != nil {
		return err
	}
	defer folder.Close()
	if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX); err != nil {
		return fmt.Errorf("lock %s: %w", folder.Name(), err)
	}
	variables, err := f.load()
	if err != nil {
		return err
	}
	maps.Copy(variables, changes)
	maps.DeleteFunc(variables, func(_, value string) bool { return value == "" })
	return durable.WriteFile(string(f), []byte(fileHeader+"\n"+variables.lines()), 0o644)
}

func (f file) load() (Variables, error) {
	data, err := os.ReadFile(string(f))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	text := string(data)
	if strings.ContainsRune(text, 0) {
		return nil, fmt.Errorf("%s is not a text file", f)
	}
	if header, _, _ := strings.Cut(text, "\n"); strings.HasPrefix(header, fileHeaderPrefix) && header != fileHeader {
		return nil, fmt.Errorf("%s has the unknown format %q", f, strings.TrimPrefix(header, fileHeaderPrefix))
	}
	return parseVariables(text), nil
}
