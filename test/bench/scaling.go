package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing/fstest"
	"time"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/receive/carousel"
)

const (
	scalingFactor = 10
	scalingFiles  = 2000
	// scalingFileSize is small, so that a cost for each file is not lost in that of its bytes.
	scalingFileSize = 2000
	scalingRuns     = 3
	// scalingTarget is "about ten times".
	scalingTarget = 12.0
)

// load is one size of the work.
type load struct {
	name   string
	files  fstest.MapFS
	cycles int
	stream string
}

func benchScaling(s *harness) error {
	s.runs = min(s.runs, scalingRuns)
	few, many := makeFiles(scalingFiles, scalingFileSize), makeFiles(scalingFactor*scalingFiles, scalingFileSize)
	loads := []load{
		{name: "base", files: few, cycles: workloadCycles},
		{name: "10 x files", files: many, cycles: workloadCycles},
		{name: "10 x input", files: few, cycles: scalingFactor * workloadCycles},
	}
	var extracts, daemons []contender
	for i, l := range loads {
		l.stream = filepath.Join(s.dir, fmt.Sprint(i, ".ts"))
		if _, err := writeMultiplex(l.stream, l.files, l.cycles); err != nil {
			return err
		}
		extracts = append(extracts, extractContender(s, "extract, "+l.name, l.stream, l.files))
		daemons = append(daemons, contender{name: "daemon, " + l.name, run: func() (cost, error) { return l.receive(s) }})
	}
	fmt.Fprintf(s.out, "  the base has %d files in %d cycles; medians of %d runs\n", scalingFiles, workloadCycles, s.runs)
	for _, contenders := range [][]contender{extracts, daemons} {
		medians, err := s.contest(contenders...)
		if err != nil {
			return err
		}
		for i, l := range loads[1:] {
			medians[i+1].printRatio(s.out, l.name+" / base", medians[0])
		}
		wall, peak := max(medians[1].Wall, medians[2].Wall), max(medians[1].PeakBytes, medians[2].PeakBytes)
		fmt.Fprintf(s.out, "  target %.0f x the time %s; target %d MiB %s\n", scalingTarget,
			verdict(wall.Seconds()/medians[0].Wall.Seconds(), scalingTarget), fullCacheTarget/mebibyte, verdict(peak, fullCacheTarget))
	}
	return nil
}

// receive measures the daemon from its start until the input has ended and the
// carousel is complete. The peak includes serving each file once after that.
func (l load) receive(s *harness) (c cost, err error) {
	start := time.Now()
	err = s.withDaemon(input(l.stream), func(d *server) error {
		err := d.await("the end of the input", func() (bool, error) {
			status, err := client.Get[api.Status](d.ctx, d.Client, "/v1/status")
			return status.State == "ended", err
		})
		if err != nil {
			return err
		}
		id, err := d.awaitCarousel(carousel.StateComplete)
		if err != nil {
			return err
		}
		c.Wall = time.Since(start)
		c.CPU, err = d.cpu()
		if err != nil {
			return err
		}
		readErr := d.readAll(id, l.files)
		r, err := d.residence()
		c.PeakBytes = r.peak
		return errors.Join(readErr, err)
	})
	return c, err
}
