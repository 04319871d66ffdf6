package main

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/playout"
	"example.com/stbd/internal/tool/cli"
)

type carouselCommand struct {
	Dir   string `arg:"" help:"The folder to send."`
	Watch bool   `help:"Follow the folder, and give a new version to the modules that change. Implies --realtime."`

	buildFlags  `embed:"" group:"Carousel"`
	appFlags    `embed:"" group:"Application"`
	eventFlags  `embed:"" group:"Events and timelines"`
	outputFlags `embed:""`
}

func (c *carouselCommand) Run(e *cli.Env) error {
	folder := os.DirFS(c.Dir)
	if err := c.checkFlags(folder); err != nil {
		return err
	}
	watcher, err := playout.NewWatcher(folder)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Dir, err)
	}
	build, carousel, err := c.firstBuild(folder)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Dir, err)
	}
	m, err := c.describe(carousel)
	if err != nil {
		return err
	}
	e.Say("%d modules, %d bytes on PID %#04x; a cycle takes about %v",
		len(carousel.Modules), carousel.Size(), c.PID, c.cycleTime(carousel).Round(time.Millisecond))

	changes := make(chan []headend.Component)
	if c.Watch {
		c.Realtime = true
		ctx, cancel := context.WithCancel(e.Ctx)
		var watching sync.WaitGroup
		watching.Go(func() { c.follow(ctx, e, watcher, build, carousel, changes) })
		defer watching.Wait()
		defer cancel()
	}
	return c.playWithChanges(e, m, playout.Length{Duration: c.span(), Cycles: 2}, changes)
}

func (c *carouselCommand) checkFlags(folder fs.FS) error {
	if info, err := os.Stat(c.Dir); err != nil {
		return err
	} else if !info.IsDir() {
		return fmt.Errorf("%s is not a folder", c.Dir)
	}
	switch {
	case c.Watch && c.Cycles > 0:
		return cli.Usagef("--watch ends with --duration or a signal, not with --cycles")
	case c.Output != "-" && !playout.IsUDP(c.Output) && isWithin(c.Dir, c.Output):
		return cli.Usagef("the output is inside the folder, and would be sent too")
	}
	if err := c.buildFlags.check(); err != nil {
		return err
	}
	return c.appFlags.check(folder, !c.isData())
}

func isWithin(dir, file string) bool {
	folder, err := os.Stat(dir)
	parent, absErr := filepath.Abs(file)
	for err == nil && absErr == nil && parent != filepath.Dir(parent) {
		parent = filepath.Dir(parent)
		if info, err := os.Stat(parent); err == nil && os.SameFile(folder, info) {
			return true
		}
	}
	return false
}

// firstBuild builds again with longer timeouts if the cycle turns out to need them.
func (c *carouselCommand) firstBuild(folder fs.FS) (buildFunc, *headend.Carousel, error) {
	const cyclesInTimeout = 3
	build := c.builder(folder, c.objects(), c.System == "isdb")
	carousel, err := build()
	if err != nil || c.Timeout != 0 || c.isData() {
		return build, carousel, err
	}
	if needed := cyclesInTimeout * c.cycleTime(carousel); needed > headend.DefaultTimeout {
		c.Timeout = needed
		return c.firstBuild(folder)
	}
	return build, carousel, nil
}

// cycleTime allows for the headers of sections and packets, and for signalling.
func (c *carouselCommand) cycleTime(carousel *headend.Carousel) time.Duration {
	const signallingRate = 100_000
	room := max(int(c.BitRate)-signallingRate, signallingRate/2)
	if c.CarouselBitRate > 0 {
		room = min(room, int(c.CarouselBitRate))
	}
	return headend.Airtime(carousel.WireSize(), room)
}

func (c *carouselCommand) describe(carousel *headend.Carousel) (headend.Multiplex, error) {
	c.signalOn(carousel)
	app, err := c.appFlags.components(c.ServiceName, carousel)
	if err != nil {
		return headend.Multiplex{}, err
	}
	events, err := c.eventFlags.components()
	return c.multiplex(slices.Concat(c.streams(carousel), app, events)...), err
}

func (c *carouselCommand) follow(ctx context.Context, e *cli.Env, watcher *playout.Watcher,
	build buildFunc, onAir *headend.Carousel, changes chan<- []headend.Component,
) {
	rebuild := func() error {
		next, err := build()
		if err != nil || next.SameAs(onAir) {
			return err
		}
		streams := c.streams(next)
		for _, stream := range streams {
			if err := stream.Check(int(c.BitRate)); err != nil {
				return err
			}
		}
		select {
		case changes <- streams:
			e.Say("new version on air: %d of %d modules changed", next.ChangedSince(onAir), len(next.Modules))
			onAir = next
		case <-ctx.Done():
		}
		return nil
	}
	watcher.Run(ctx, rebuild, func(err error) { e.Say("%s: %v; the last version stays on air", c.Dir, err) })
}
