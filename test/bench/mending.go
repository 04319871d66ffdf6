package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing/fstest"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/airtest"
)

const (
	// Each of these files makes a module of twenty blocks.
	mendingFiles    = 50
	mendingFileSize = 20*dsmcc.MaxBlockSize - 100

	mendingCyclesOnAir = 32
	// mendingSteps is how many parts of a cycle the search tells apart.
	mendingSteps = 16
)

// mendingTargets are the most cycles for each rate of loss.
var mendingTargets = map[float64]float64{0.01: 3.25, 0.05: 5.25, 0.10: 7.5}

// extractor is a program that writes a carousel's files from a capture into tree.
type extractor struct {
	command   []string
	tree      string
	leftovers []string
	// patterns is how many patterns of loss it gets.
	patterns int
}

// weakSignal is a carousel on air, and the programs that try to receive it.
type weakSignal struct {
	*harness
	files      fstest.MapFS
	stream     []byte
	capture    string
	extractors []extractor
}

func benchMending(s *harness) error {
	w := weakSignal{harness: s, files: randomFiles(mendingFiles, mendingFileSize), capture: filepath.Join(s.dir, "in.ts")}
	carousel, err := headend.ObjectCarousel(w.files, headend.ObjectOptions{})
	if err != nil {
		return err
	}
	carousel.Packed = true
	w.stream, err = oneService(carouselRate, carousel.Components(carouselPID)...).Cycles(mendingCyclesOnAir)
	if err := cmp.Or(err, w.findExtractors()); err != nil {
		return err
	}
	fmt.Fprintf(s.out, "  1,000 blocks back to back; cycles to the whole carousel\n")
	fmt.Fprintf(s.out, "  %-20s %7s %17s %17s\n", "", "target", "stbd: mean, most", "libdsmcc")
	for _, kind := range []airtest.Loss{{}, {Flagged: true}, {Burst: 7}, {Burst: 16}} {
		for _, kind.Rate = range slices.Sorted(maps.Keys(mendingTargets)) {
			if err := w.report(kind); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *weakSignal) findExtractors() error {
	out := filepath.Join(w.dir, "out")
	w.extractors = []extractor{{
		command: []string{w.stbd, "extract", w.capture, "-o", out},
		tree:    filepath.Join(out, fmt.Sprintf("%04x", carouselPID)), leftovers: []string{out}, patterns: w.runs,
	}}
	peer, err := findPeer(w.harness)
	if peer != "" {
		command := []string{peer, "-q", w.capture, strconv.Itoa(carouselPID), out}
		const patterns = 3 // its captures are long
		w.extractors = append(w.extractors, extractor{command, out, []string{out, peerCache}, min(w.runs, patterns)})
	}
	return err
}

func (w *weakSignal) report(loss airtest.Loss) error {
	name := "missing"
	if loss.Flagged {
		name = "flagged"
	} else if loss.Burst > 0 {
		name = fmt.Sprint("bursts of ", loss.Burst)
	}
	target := mendingTargets[loss.Rate]
	fmt.Fprintf(w.out, "  %3.0f%% %-15s %7.2f", 100*loss.Rate, name, target)
	means := make([]float64, len(w.extractors))
	for i, e := range w.extractors {
		var most float64
		for seed := 0; seed < e.patterns && most <= mendingCyclesOnAir; seed++ {
			cycles, err := w.cyclesFor(e, loss, uint64(seed))
			if err != nil {
				return err
			}
			means[i], most = means[i]+cycles/float64(e.patterns), max(most, cycles)
		}
		if most > mendingCyclesOnAir {
			means[i] = most
			fmt.Fprintf(w.out, " %17s", fmt.Sprint("over ", mendingCyclesOnAir))
		} else {
			fmt.Fprintf(w.out, " %10.2f %6.2f", means[i], most)
		}
	}
	fmt.Fprintln(w.out, " "+verdict(means[0], target))
	return nil
}

// cyclesFor searches for the shortest capture that yields every file. The result
// is above mendingCyclesOnAir if none does.
func (w *weakSignal) cyclesFor(e extractor, loss airtest.Loss, seed uint64) (float64, error) {
	const allSteps = mendingCyclesOnAir * mendingSteps
	fails, suffices := mendingSteps, allSteps+1
	for suffices-fails > 1 {
		steps := min(2*fails, allSteps)
		if suffices <= allSteps {
			steps = (fails + suffices) / 2
		}
		packets := len(w.stream) / demux.PacketSize * steps / allSteps
		whole, err := w.yieldsAll(e, loss.Apply(w.stream[:packets*demux.PacketSize], seed))
		if err != nil {
			return 0, err
		}
		if whole {
			suffices = steps
		} else {
			fails = steps
		}
	}
	return float64(suffices) / mendingSteps, nil
}

// yieldsAll reports whether the files come out as they were broadcast.
func (w *weakSignal) yieldsAll(e extractor, capture []byte) (bool, error) {
	if err := os.WriteFile(w.capture, capture, 0o600); err != nil {
		return false, err
	}
	for _, path := range e.leftovers {
		defer os.RemoveAll(path)
	}
	isStbd, run := e.command[0] == w.stbd, runPeer
	if isStbd {
		run = (*exec.Cmd).Run
	}
	err := run(exec.CommandContext(w.ctx, e.command[0], e.command[1:]...))
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		return false, err
	}
	difference := compareTree(e.tree, w.files)
	if isStbd && err == nil && difference != nil {
		return false, fmt.Errorf("extract told of no problem, but: %w", difference)
	}
	return difference == nil, w.ctx.Err()
}

// runPeer ends libdsmcc's reader once it has taken in all of a capture that is
// too short, after which it would wait for a minute. Its worker saves its state
// whenever its queue is empty, so three saves show that nothing is left.
func runPeer(command *exec.Cmd) error {
	log, err := command.StderrPipe()
	if err != nil {
		return err
	}
	if err := command.Start(); err != nil {
		return err
	}
	ctx, ended := context.WithCancel(context.Background())
	defer ended()
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if strings.HasPrefix(lines.Text(), "Waiting") {
			go killAfterSaves(ctx, command.Process, 3)
		}
	}
	return command.Wait()
}

func killAfterSaves(ctx context.Context, peer *os.Process, saves int) {
	var last time.Time
	for saves >= 0 && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
		if state, err := os.Stat(filepath.Join(peerCache, "state")); err == nil && !state.ModTime().Equal(last) {
			last = state.ModTime()
			saves--
		}
	}
	_ = peer.Kill() // It may have ended.
}
