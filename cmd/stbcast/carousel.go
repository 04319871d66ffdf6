package main

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"slices"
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
	files := os.DirFS(c.Dir)
	if err := c.checkFlags(files); err != nil {
		return err
	}
	c.Realtime = c.Realtime || c.Watch
	options, err := c.options(e, c.length(playout.Length{Duration: c.span(), Cycles: 2}))
	if err != nil {
		return err
	}
	ledger := c.ledger(e)
	folder := c.folder(files, c.objects(), c.System == "isdb", ledger)
	carousel, err := folder.Start(c.bitRate())
	if err != nil {
		return fmt.Errorf("%s: %w", c.Dir, err)
	}
	m, err := c.describe(carousel, ledger)
	if err != nil {
		return err
	}
	if c.Watch {
		options.Follow = folder.Follow
	}
	e.Say("%d modules, %d bytes on PID %#04x; a cycle takes about %v",
		len(carousel.Modules), carousel.Size(), c.PID, carousel.CycleTime(c.bitRate()).Round(time.Millisecond))
	return playout.Play(e.Ctx, m, options)
}

func (c *carouselCommand) describe(carousel *headend.Carousel, ledger *headend.Ledger) (m headend.Multiplex, err error) {
	c.signalOn(carousel)
	err = ledger.Use(func() error {
		app, appErr := c.appFlags.components(c.ServiceName, carousel, ledger)
		events, eventErr := c.eventFlags.components(c.ifLive(ledger))
		m = c.multiplex(slices.Concat(carousel.Components(c.PID), app, events)...)
		return cmp.Or(appErr, eventErr)
	})
	m.Ledger = c.ifLive(ledger)
	return m, err
}

func (c *carouselCommand) checkFlags(folder fs.FS) error {
	info, err := os.Stat(c.Dir)
	switch {
	case err != nil:
		return err
	case !info.IsDir():
		return fmt.Errorf("%s is not a folder", c.Dir)
	case c.Watch && c.Cycles > 0:
		return cli.Usagef("--watch ends with --duration or a signal, not with --cycles")
	case playout.Overwrites(c.Output, c.Dir):
		return cli.Usagef("the output is inside the folder, and would be sent too")
	}
	return cmp.Or(c.buildFlags.check(), c.appFlags.check(folder, !c.isData()))
}
