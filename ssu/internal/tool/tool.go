// Package tool runs the programs that an update relies on.
package tool

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"
	"unicode"
)

// MaxOutput is how much of the end of each output stream is kept.
const MaxOutput = 2 << 10

// stopGrace is how long a program has to obey SIGTERM, and its children to close its output.
const stopGrace = 5 * time.Second

// Command is a program with its arguments. No shell is involved.
type Command struct {
	Args    []string
	Input   string
	Timeout time.Duration
}

// Run returns the end of the program's standard output.
// An error holds the end of all that it printed.
func (c Command) Run(ctx context.Context) (string, error) {
	path, err := Find(c.Args[0])
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, c.Timeout, fmt.Errorf("timed out after %v", c.Timeout))
	defer cancel()

	var stdout, stderr tail
	cmd := exec.CommandContext(ctx, path, c.Args[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(c.Input), &stdout, &stderr
	cmd.Env = slices.DeleteFunc(os.Environ(), namesOurRuntimeFolder)
	// In a group of its own, it is spared the terminal's Ctrl-C and can be stopped with its children.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	cmd.WaitDelay = stopGrace

	err = cmd.Run()
	succeededButLeftAChild := errors.Is(err, exec.ErrWaitDelay)
	if err == nil || succeededButLeftAChild {
		return string(stdout), nil
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
		if cmd.Process != nil {
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // usually the group is gone
		}
	}
	if output := oneLine(string(stdout) + "\n" + string(stderr)); output != "" {
		return "", fmt.Errorf("%s: %w: %s", c.Args[0], err, output)
	}
	return "", fmt.Errorf("%s: %w", c.Args[0], err)
}

// namesOurRuntimeFolder finds a variable that systemd sets for the daemon alone.
// swupdate-client would take it for SWUpdate's, and look for its socket there.
func namesOurRuntimeFolder(variable string) bool {
	return strings.HasPrefix(variable, "RUNTIME_DIRECTORY=")
}

// Find looks for a program in PATH, and then in the folders that an ordinary user's PATH lacks.
func Find(name string) (string, error) {
	return find(name, "/usr/sbin", "/sbin", "/usr/bin", "/bin")
}

func find(name string, folders ...string) (string, error) {
	path, err := exec.LookPath(name)
	if err == nil || strings.Contains(name, "/") {
		return path, err
	}
	for _, folder := range folders {
		if path, err := exec.LookPath(folder + "/" + name); err == nil {
			return path, nil
		}
	}
	return "", err
}

// tail keeps the last MaxOutput bytes written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append(*t, p...)
	if excess := len(*t) - MaxOutput; excess > 0 {
		*t = append((*t)[:0], (*t)[excess:]...)
	}
	return len(p), nil
}

// oneLine makes output fit for a log line or a terminal.
func oneLine(output string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(output, "?"), unicode.IsControl), "; ")
}
