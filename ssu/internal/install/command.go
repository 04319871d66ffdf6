package install

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/stbd/internal/durable"
	"example.com/stbd/ssu/internal/tool"
)

// Placeholder stands for the downloaded file in a Command's arguments.
const Placeholder = "{file}"

// Command is a maker's own installer, which verifies, writes and activates by itself.
type Command struct {
	// Args is the program and its arguments. If none holds Placeholder, the file is added at the end.
	Args    []string
	Timeout time.Duration // zero is an hour
}

// Run hands a file to the installer. An error holds the end of the installer's output.
func (c Command) Run(ctx context.Context, file string) error {
	if len(c.Args) == 0 {
		return errors.New("the install command is empty")
	}
	// An absolute path cannot pass for an option or a URL, and means the same to the installer's own daemon.
	file, err := filepath.Abs(file)
	if err != nil {
		return err
	}
	args := slices.Clone(c.Args)
	placed := false
	for i := 1; i < len(args); i++ {
		placed = placed || strings.Contains(args[i], Placeholder)
		args[i] = strings.ReplaceAll(args[i], Placeholder, file)
	}
	if !placed {
		args = append(args, file)
	}
	writing.Lock()
	defer writing.Unlock()
	return durable.Do(durable.Op{Kind: durable.OpCommand, Path: args[0]}, func() error {
		_, err := tool.Command{Args: args, Timeout: cmp.Or(c.Timeout, time.Hour)}.Run(ctx)
		return err
	})
}
