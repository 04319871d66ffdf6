package launch

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// The keeper is this same binary, run between the daemon and the program. A
// parent-death signal reaches only a direct child, and a process can leave its
// group; but a subreaper inherits every orphan below it, and so can end them
// all, even after the daemon was killed.
//
// A byte on its standard input asks for SIGTERM, and the end of that input for
// SIGKILL. It writes the outcome to its standard output.
const (
	keeperName     = "stbd-keeper"
	orderTerminate = 'T'
	reportSuccess  = "ok"
	sweepInterval  = 10 * time.Millisecond
)

// init lets any binary that can launch also act as the keeper. It runs on the
// main thread, to whose life the parent-death signal is tied.
func init() {
	if len(os.Args) > 1 && os.Args[0] == keeperName {
		_, _ = os.Stdout.WriteString(keep(os.Args[1:]))
		os.Exit(0)
	}
}

func keep(arguments []string) (report string) {
	// Caught and dropped, not ignored: the program would inherit that.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP, syscall.SIGQUIT)
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return "becoming a subreaper: " + err.Error()
	}
	program := exec.Command(arguments[0], arguments[1:]...)
	program.Stdout, program.Stderr = os.Stderr, os.Stderr
	program.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := program.Start(); err != nil {
		return err.Error()
	}
	outcome, allGone := make(chan string, 1), make(chan struct{})
	go reap(program.Process.Pid, outcome, allGone)
	report = await(outcome, allGone)
	sweep(allGone)
	if report == "" {
		report = <-outcome
	}
	return report
}

// await returns when all that is left is to be killed, with the program's
// outcome if that is the cause.
func await(outcome <-chan string, allGone <-chan struct{}) string {
	orders := make(chan struct{})
	go func() {
		defer close(orders)
		for {
			if _, err := os.Stdin.Read(make([]byte, 1)); err != nil {
				return
			}
			orders <- struct{}{}
		}
	}()
	for finished := (<-chan struct{})(nil); ; {
		select {
		case report := <-outcome:
			return report
		case <-finished:
			return ""
		case _, open := <-orders:
			if !open {
				return ""
			}
			// The grace is the whole group's: a wrapper script may go first.
			outcome, finished = nil, allGone
			_ = syscall.Kill(0, syscall.SIGTERM)
		}
	}
}

func reap(program int, outcome chan<- string, allGone chan<- struct{}) {
	defer close(allGone)
	for {
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(-1, &status, 0, nil)
		if err != nil && err != syscall.EINTR {
			return
		}
		if pid == program {
			outcome <- describe(status)
			program = 0 // its id may come round again
		}
	}
}

func describe(status syscall.WaitStatus) string {
	switch {
	case status.Signaled():
		return "signal: " + status.Signal().String()
	case status.ExitStatus() != 0:
		return fmt.Sprintf("exit status %d", status.ExitStatus())
	}
	return reportSuccess
}

// sweep kills the keeper's children, whose children thereby become its own,
// until none is left.
func sweep(allGone <-chan struct{}) {
	for {
		entries, _ := os.ReadDir("/proc")
		for _, entry := range entries {
			if pid, err := strconv.Atoi(entry.Name()); err == nil && parentOf(pid) == os.Getpid() {
				_ = syscall.Kill(pid, syscall.SIGKILL)
			}
		}
		select {
		case <-allGone:
			return
		case <-time.After(sweepInterval):
		}
	}
}

// parentOf reads "pid (name) state ppid ...", where the name may hold anything.
func parentOf(pid int) int {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	if len(fields) < 2 {
		return 0
	}
	parent, _ := strconv.Atoi(string(fields[1]))
	return parent
}
