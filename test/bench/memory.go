package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing/fstest"
	"time"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/carousel"
)

const (
	captureVariable = "STBD_CAPTURE"

	idleTarget    = 16 * mebibyte
	servingTarget = 20 * mebibyte
	idleTime      = 3 * time.Second
	servingRounds = 200

	// The stand-in for a capture has the size of the off-air carousel.
	standInFiles    = 3
	standInFileSize = 256 << 10

	// cacheBudget is the default of cache.memory.
	cacheBudget      = 16 * mebibyte
	fullCacheTarget  = servingTarget + cacheBudget
	oversizeFileSize = 512 << 10
)

func benchMemory(s *harness) error {
	printResidenceHeader(s.out)
	return errors.Join(idleMemory(s), servingMemory(s), oversizeMemory(s))
}

func idleMemory(s *harness) error {
	path := filepath.Join(s.dir, "idle.ts")
	stream, err := oneService(headend.DefaultBitRate).For(time.Second)
	if err := errors.Join(err, os.WriteFile(path, stream, 0o600)); err != nil {
		return err
	}
	return s.withDaemon(looped(path), func(d *server) error {
		time.Sleep(idleTime)
		if status, err := client.Get[api.Status](d.ctx, d.Client, "/v1/status"); err != nil || status.Service == 0 {
			return errors.Join(err, errors.New("the daemon follows no service"))
		}
		return d.printResidence(s, "idle", idleTarget)
	})
}

func (d *server) printResidence(s *harness, name string, target int64) error {
	r, err := d.residence()
	if err == nil {
		r.print(s.out, name, target)
	}
	return err
}

func servingMemory(s *harness) error {
	name, prepare := "serving a generated carousel", generateCapture
	if os.Getenv(captureVariable) != "" {
		name, prepare = "serving "+captureVariable, extractCapture
	}
	path, filesOf, err := prepare(s)
	if err != nil {
		return err
	}
	return s.withDaemon(looped(path)+fmt.Sprintln("bitrate =", carouselRate), func(d *server) error {
		id, err := d.awaitCarousel(carousel.StateComplete)
		if err != nil {
			return err
		}
		files, err := filesOf(id)
		for round := 0; err == nil && round < servingRounds; round++ {
			err = d.readAll(id, files)
		}
		if err != nil {
			return err
		}
		return d.printResidence(s, name, servingTarget)
	})
}

// contents returns the files that the carousel with this id should have.
type contents func(id string) (fstest.MapFS, error)

func generateCapture(s *harness) (string, contents, error) {
	path, files := filepath.Join(s.dir, "capture.ts"), randomFiles(standInFiles, standInFileSize)
	stream, err := oneCycle(files)
	return path, func(string) (fstest.MapFS, error) { return files, nil }, errors.Join(err, os.WriteFile(path, stream, 0o600))
}

func extractCapture(s *harness) (string, contents, error) {
	path, err := filepath.Abs(os.Getenv(captureVariable))
	if err != nil {
		return "", nil, err
	}
	out := filepath.Join(s.dir, "out")
	_, err = s.runOnce(contender{command: []string{s.stbd, "extract", path, "-o", out}}, true)
	return path, func(id string) (fstest.MapFS, error) { return readTree(os.DirFS(filepath.Join(out, id))) }, err
}

func readTree(tree fs.FS) (fstest.MapFS, error) {
	files := fstest.MapFS{}
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name] = new(fstest.MapFile)
			files[name].Data, err = fs.ReadFile(tree, name)
		}
		return err
	})
	return files, err
}

// oversizeMemory has no disk cache, so that memory alone must hold what is read.
func oversizeMemory(s *harness) error {
	files := randomFiles(4*cacheBudget/oversizeFileSize, oversizeFileSize)
	cycle, err := oneCycle(files)
	if err != nil {
		return err
	}
	return s.withDaemon(input("-")+fmt.Sprintf("[cache]\nmemory = %d\ndisk = 0\n", cacheBudget), func(d *server) error {
		go func() {
			for err := error(nil); err == nil; { // until the daemon ends
				_, err = d.stdin.Write(cycle)
			}
		}()
		id, err := d.awaitCarousel(carousel.StatePartial)
		if err != nil {
			return err
		}
		if err := d.readAll(id, files); err != nil {
			return err
		}
		return d.printResidence(s, fmt.Sprintf("%d MiB through a %d MiB cache", 4*cacheBudget/mebibyte, cacheBudget/mebibyte), fullCacheTarget)
	})
}
