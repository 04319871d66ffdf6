package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing/fstest"
)

const (
	// The targets are shares of what libdsmcc takes.
	wallTarget, cpuTarget, peakTarget = 0.30, 0.40, 0.33

	peerName     = "libdsmcc"
	peerVariable = "DSMCC_READER"
	// peerCache is fixed in dsmcc_reader, which would skip what it finds there.
	peerCache = "/tmp/dsmcc-cache"
)

func benchExtract(s *harness) error {
	files, stream := makeFiles(workloadFiles, largestFile), filepath.Join(s.dir, "in.ts")
	carousel, err := writeMultiplex(stream, files, workloadCycles)
	if err != nil {
		return err
	}
	info, err := os.Stat(stream)
	if err != nil {
		return err
	}
	fmt.Fprintf(s.out, "  %d files in %d modules of %.1f MB in all, %d cycles, %.0f MB of stream; medians of %d runs\n",
		len(files), len(carousel.Modules), float64(carousel.Size())/1e6, workloadCycles, float64(info.Size())/1e6, s.runs)
	contenders, err := extractContenders(s, stream, files)
	if err != nil {
		return err
	}
	medians, err := s.contest(contenders...)
	if err != nil {
		return err
	}
	for i, other := range contenders[1:] {
		medians[0].printRatio(s.out, "stbd / "+other.name, medians[i+1])
	}
	if peer := len(contenders) - 1; contenders[peer].name == peerName {
		own, other := medians[0], medians[peer]
		fmt.Fprintf(s.out, "  targets: wall %.2f %s; CPU %.2f %s; memory %.2f %s\n",
			wallTarget, verdict(own.Wall.Seconds()/other.Wall.Seconds(), wallTarget),
			cpuTarget, verdict(own.CPU.Seconds()/other.CPU.Seconds(), cpuTarget),
			peakTarget, verdict(float64(own.PeakBytes)/float64(other.PeakBytes), peakTarget))
	}
	return nil
}

func extractContender(s *harness, name, stream string, files fstest.MapFS) contender {
	out := filepath.Join(s.dir, "out")
	return contender{
		name:      name,
		command:   []string{s.stbd, "extract", stream, "-o", out},
		leftovers: []string{out},
		verify:    func() error { return compareTree(filepath.Join(out, fmt.Sprintf("%04x", carouselPID)), files) },
	}
}

func extractContenders(s *harness, stream string, files fstest.MapFS) ([]contender, error) {
	contenders := []contender{extractContender(s, "stbd extract", stream, files), {
		name:    "plain read",
		command: []string{"dd", "if=" + stream, "of=" + os.DevNull, "bs=256k"},
	}}
	peer, err := findPeer(s)
	if peer == "" {
		return contenders, err
	}
	out := filepath.Join(s.dir, "out")
	return append(contenders, contender{
		name:      peerName,
		command:   []string{peer, "-q", stream, strconv.Itoa(carouselPID), out},
		leftovers: []string{out, peerCache},
		verify:    func() error { return compareTree(out, files) },
	}), nil
}

// findPeer returns the path of libdsmcc's reader, which is empty without one.
func findPeer(s *harness) (string, error) {
	peer := os.Getenv(peerVariable)
	if peer == "" {
		fmt.Fprintf(s.out, "  set %s to libdsmcc's dsmcc_reader to compare with it\n", peerVariable)
	} else if _, err := os.Lstat(peerCache); err == nil {
		return "", fmt.Errorf("%s is left from an earlier run of the peer: remove it", peerCache)
	}
	return peer, nil
}
