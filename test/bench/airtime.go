package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/stbd/ssu"
)

const (
	airtimeSize = 16 * mebibyte
	// imagePackets is the packets that the image alone would fill.
	imagePackets = airtimeSize / 184
	maxAirtime   = 40
)

func benchAirtime(s *harness) error {
	image := randomBytes(1, airtimeSize)
	fmt.Fprintf(s.out, "  %-6s %9s %9s %7s\n", "loss", "format 1", "format 2", "target")
	for _, row := range []struct{ loss, target float64 }{{0, 1.2}, {0.01, 1.4}, {0.05, 1.8}} {
		percent := fmt.Sprintf("%g%%", 100*row.loss)
		first, err := medianAirtime(s, lossyUpdate{image: image, loss: row.loss, staging: "always"})
		if err != nil {
			return err
		}
		flags := []string{"--format", "2", "--survive-loss", percent}
		second, err := medianAirtime(s, lossyUpdate{image: image, loss: row.loss, staging: "never", flags: flags})
		if err != nil {
			return err
		}
		fmt.Fprintf(s.out, "  %-6s %9.2f %9.2f %7.1f %s\n", percent, first, second, row.target, verdict(second, row.target))
	}
	return nil
}

func medianAirtime(s *harness, u lossyUpdate) (float64, error) {
	figures := make([]float64, 3)
	for i := range figures {
		u.random = rand.New(rand.NewPCG(uint64(i), 0))
		err := u.run(s, func(c *lossyChannel) (err error) {
			figures[i], err = airtime(c)
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	slices.Sort(figures)
	return figures[1], nil
}

// airtime tunes in at random, and returns the first step by which the update is installed.
func airtime(c *lossyChannel) (float64, error) {
	if err := c.skip(c.random.IntN(imagePackets)); err != nil {
		return 0, err
	}
	for hundredths := 100; hundredths <= 100*maxAirtime; hundredths += airtimeStep(hundredths) {
		if err := c.sendUpTo(hundredths * imagePackets / 100); err != nil {
			return 0, err
		}
		if installed, err := c.settle(); installed || err != nil {
			return float64(hundredths) / 100, err
		}
	}
	return 0, fmt.Errorf("the update is not installed after %d times its length", maxAirtime)
}

func airtimeStep(hundredths int) int {
	if hundredths < 200 {
		return 2
	}
	return 25
}

// settle waits until the daemon has used what was sent, and reports whether that was enough.
func (c *lossyChannel) settle() (installed bool, err error) {
	const quietTime = 150 * time.Millisecond
	var last ssu.Update
	changed := time.Now()
	err = c.await("the daemon to catch up", func() (bool, error) {
		now, err := c.update()
		if now.State != last.State || now.Progress != last.Progress {
			last, changed = now, time.Now()
		}
		hasAll := now.Progress.Total > 0 && now.Progress.Done == now.Progress.Total
		isFinishing := hasAll || now.State == ssu.Installing
		return now.State == ssu.Installed || (!isFinishing && time.Since(changed) > quietTime), err
	})
	return last.State == ssu.Installed, err
}

// benchDirect sends a delta of which each chunk is half new, so that every part of the path is in use.
func benchDirect(s *harness) error {
	const run = 128 << 10
	base := randomBytes(1, updateSize)
	image, changes := bytes.Clone(base), rand.NewChaCha8([32]byte{2})
	for at := 0; at < len(image); at += 2 * run {
		_, _ = changes.Read(image[at : at+run]) // it cannot fail
	}
	u := lossyUpdate{
		image: image, base: base, loss: 0.01, staging: "never", random: rand.New(rand.NewPCG(1, 0)),
		flags: []string{"--format", "2", "--survive-loss", "1%", "--base", "A", "--encrypt", "vendor.secret"},
	}
	return u.run(s, func(c *lossyChannel) error {
		err := c.await("the update to be installed", func() (bool, error) {
			if err := c.sendUpTo(c.sent + imagePackets/16); err != nil {
				return false, err
			}
			now, err := c.update()
			return now.State == ssu.Installed, err
		})
		if err != nil {
			return err
		}
		printResidenceHeader(s.out)
		return c.printResidence(s, fmt.Sprintf("a %d MiB delta at 1%% loss", updateSize/mebibyte), updateTarget)
	})
}
