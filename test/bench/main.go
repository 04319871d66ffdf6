// Command bench measures stbd, against a peer where there is one. Its arguments
// name the benchmarks to run; with none it runs all.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
)

// benchmark is one entry of the list. Each has a file of its own.
type benchmark struct {
	name, about string
	run         func(*harness) error
}

var benchmarks = []benchmark{
	{"extract", "stbd extract on a busy multiplex, against libdsmcc and a plain read", benchExtract},
	{"memory", "the daemon's resident memory", benchMemory},
	{"size", "the stripped ARMv7 binary", benchSize},
	{"cycles", "the wait for an application after tuning in, in carousel cycles", benchCycles},
	{"mending", "the cycles that a whole carousel takes on a weak signal, against libdsmcc", benchMending},
	{"latency", "a cached file over the socket, against a trivial server", benchLatency},
	{"scaling", "ten times the files, and ten times the input", benchScaling},
	{"update", "the daemon's resident memory over a large signed update", benchUpdate},
	{"direct", "the daemon's resident memory over a large encrypted delta with repair, straight to the slot", benchDirect},
	{"airtime", "how long an update must be on air at a given packet loss, in lengths of its image", benchAirtime},
	{"delta", "deltas between squashfs images, against xdelta3", benchDelta},
	{"lateness", "how late events reach a socket client on a paced stream", benchLateness},
	{"loss", "what a pipe and MPE lose at 80 Mbit/s over loopback UDP", benchLoss},
}

// harness is what a benchmark works with.
type harness struct {
	ctx context.Context
	// stbd is the absolute path of the binary under test.
	stbd string
	runs int
	// dir is an empty folder that is removed afterwards.
	dir string
	out io.Writer
}

func main() {
	if len(os.Args) > 2 && os.Args[1] == launchFlag {
		exitOn(launch(os.Args[2:]))
		return
	}
	if len(os.Args) > 2 && os.Args[1] == serveFlag {
		exitOn(serveTrivially(os.Args[2]))
		return
	}
	stbd := flag.String("stbd", "bin/stbd", "the binary to measure")
	runs := flag.Int("runs", 7, "timed runs of each command")
	flag.Usage = usage
	flag.Parse()
	chosen, known := choose(flag.Args())
	if !known || *runs < 1 {
		usage()
		os.Exit(2)
	}
	path, err := filepath.Abs(*stbd)
	exitOn(err)
	_, err = os.Stat(path)
	exitOn(err)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	fmt.Printf("%s/%s, %d cores, %s\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version())
	for _, b := range chosen {
		exitOn(b.runIn(harness{ctx: ctx, stbd: path, runs: *runs, out: os.Stdout}))
	}
}

func choose(names []string) (chosen []benchmark, known bool) {
	if len(names) == 0 {
		return benchmarks, true
	}
	for _, name := range names {
		i := slices.IndexFunc(benchmarks, func(b benchmark) bool { return b.name == name })
		if i < 0 {
			return nil, false
		}
		chosen = append(chosen, benchmarks[i])
	}
	return chosen, true
}

func (b benchmark) runIn(s harness) (err error) {
	s.dir, err = os.MkdirTemp("", "stbd-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(s.dir)
	fmt.Fprintf(s.out, "\n%s: %s\n", b.name, b.about)
	if err := b.run(&s); err != nil {
		return fmt.Errorf("%s: %w", b.name, err)
	}
	return nil
}

func usage() {
	fmt.Fprintln(os.Stderr, "usage: bench [flags] [benchmark...]")
	flag.PrintDefaults()
	for _, b := range benchmarks {
		fmt.Fprintf(os.Stderr, "  %-10s %s\n", b.name, b.about)
	}
}

func exitOn(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}
