package launch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"
)

// Process describes one run of a program.
type Process struct {
	Arguments []string
	// Environment is added to the daemon's own.
	Environment []string
	// Grace is the time from SIGTERM to SIGKILL.
	Grace time.Duration
}

// Run runs the program, and returns once it and all its descendants are gone.
// The end of ctx sends SIGTERM to its process group; the closing of kill, or
// the end of the grace period, kills everything. The error tells of a failure
// to start, an exit status other than 0, or a fatal signal.
func (p Process) Run(ctx context.Context, kill <-chan struct{}) error {
	keeper := &exec.Cmd{
		Path:        "/proc/self/exe",
		Args:        append([]string{keeperName}, p.Arguments...),
		Env:         append(slices.DeleteFunc(os.Environ(), belongsToDaemon), p.Environment...),
		Stderr:      os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	orders, inErr := keeper.StdinPipe()
	reports, outErr := keeper.StdoutPipe()
	if err := errors.Join(inErr, outErr, keeper.Start()); err != nil {
		return fmt.Errorf("starting %s: %w", p.Arguments[0], err)
	}
	gone := make(chan struct{})
	go p.relay(ctx, kill, gone, orders)
	report, _ := io.ReadAll(reports)
	close(gone)
	// This matters if the keeper was itself killed. Until Wait, the id is ours.
	_ = syscall.Kill(-keeper.Process.Pid, syscall.SIGKILL)
	err := keeper.Wait()
	switch string(report) {
	case reportSuccess:
		return nil
	case "":
		return fmt.Errorf("the keeper of %s ended: %w", p.Arguments[0], err)
	}
	return errors.New(string(report))
}

// relay passes the wish to stop on to the keeper.
func (p Process) relay(ctx context.Context, kill, gone <-chan struct{}, orders io.WriteCloser) {
	defer func() { _ = orders.Close() }()
	select {
	case <-ctx.Done():
	case <-kill:
	case <-gone:
	}
	select {
	case <-kill:
		return
	case <-gone:
		return
	default:
	}
	_, _ = orders.Write([]byte{orderTerminate}) // fails only if the keeper is gone
	select {
	case <-time.After(p.Grace):
	case <-kill:
	case <-gone:
	}
}

// belongsToDaemon picks the variables through which systemd talks to stbd.
func belongsToDaemon(variable string) bool {
	return slices.ContainsFunc([]string{"NOTIFY_SOCKET=", "LISTEN_", "WATCHDOG_"}, func(prefix string) bool {
		return strings.HasPrefix(variable, prefix)
	})
}
