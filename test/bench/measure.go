package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"time"
)

// launchFlag makes this program run a command and print what it cost.
const launchFlag = "-launch"

// cost is what one run of a command took.
type cost struct {
	Wall, CPU time.Duration
	PeakBytes int64
}

// measure runs a command through a fresh copy of this program. A child's
// ru_maxrss starts from the peak of the process that forked it, and this one
// may have held a whole carousel; the copy has only a few MiB. log, which may
// be nil, gets the command's output.
func measure(ctx context.Context, log io.Writer, command ...string) (cost, error) {
	self, err := os.Executable()
	if err != nil {
		return cost{}, err
	}
	var report bytes.Buffer
	launcher := exec.CommandContext(ctx, self, append([]string{launchFlag}, command...)...)
	launcher.Stdout, launcher.Stderr = &report, log
	if err := launcher.Run(); err != nil {
		return cost{}, fmt.Errorf("%s: %w", command[0], err)
	}
	var c cost
	err = json.Unmarshal(report.Bytes(), &c)
	return c, err
}

func launch(command []string) error {
	child := exec.Command(command[0], command[1:]...)
	child.Stdout, child.Stderr = os.Stderr, os.Stderr
	start := time.Now()
	if err := child.Run(); err != nil {
		return err
	}
	state := child.ProcessState
	c := cost{Wall: time.Since(start), CPU: state.UserTime() + state.SystemTime()}
	if usage, ok := state.SysUsage().(*syscall.Rusage); ok {
		c.PeakBytes = kibibytes(usage.Maxrss)
	}
	return json.NewEncoder(os.Stdout).Encode(c)
}

func kibibytes[T int32 | int64](n T) int64 { return int64(n) << 10 }

// median takes each figure's own median.
func median(costs []cost) cost {
	of := func(figure func(cost) int64) int64 {
		values := make([]int64, len(costs))
		for i, c := range costs {
			values[i] = figure(c)
		}
		slices.Sort(values)
		return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
	}
	return cost{
		Wall:      time.Duration(of(func(c cost) int64 { return int64(c.Wall) })),
		CPU:       time.Duration(of(func(c cost) int64 { return int64(c.CPU) })),
		PeakBytes: of(func(c cost) int64 { return c.PeakBytes }),
	}
}

func printCostHeader(w io.Writer) {
	fmt.Fprintf(w, "  %-24s %9s %9s %12s\n", "", "wall", "CPU", "peak memory")
}

func (c cost) print(w io.Writer, name string) {
	fmt.Fprintf(w, "  %-24s %7.3f s %7.3f s %8.1f MiB\n", name, c.Wall.Seconds(), c.CPU.Seconds(), mebibytes(c.PeakBytes))
}

func (c cost) printRatio(w io.Writer, name string, base cost) {
	fmt.Fprintf(w, "  %-24s %9.2f %9.2f %12.2f\n", name,
		c.Wall.Seconds()/base.Wall.Seconds(), c.CPU.Seconds()/base.CPU.Seconds(), float64(c.PeakBytes)/float64(base.PeakBytes))
}
