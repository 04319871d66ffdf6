package main

import (
	"cmp"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/playout"
	"example.com/stbd/internal/tool/campaign"
	"example.com/stbd/internal/tool/cli"
)

// noticeLength is how long a stream with only a UNT lasts, unless told.
const noticeLength = 5 * time.Second

// stationFlags are those of the commands that send updates.
type stationFlags struct {
	PID uint16 `name:"pid" default:"0x300" group:"Signalling" help:"PID of the first carousel. The UNT takes the next."`

	outputFlags `embed:""`
}

type updateCommand struct {
	Pack bool `help:"Make no broadcast: write the manifest and the images to the new folder -o, to sign elsewhere or to serve."`

	campaign.Update `embed:""`
	stationFlags    `embed:""`
}

func (c *updateCommand) Run(e *cli.Env) error {
	hasCarousel := !c.Pack && c.URI == ""
	if !hasCarousel && c.ShapesCarousel() {
		e.Say("--survive-loss and --carousel-bitrate count only when a carousel is sent")
	}
	if c.Pack {
		return c.pack(e)
	}
	return c.send(e, c.station(e), []campaign.Update{c.Update}, nil)
}

type updatesCommand struct {
	Plan string `arg:"" help:"A TOML file with an [[update]] table for each, whose keys are the flags of update. SIGHUP reloads it."`

	stationFlags `embed:""`
}

func (c *updatesCommand) Run(e *cli.Env) error {
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	defer signal.Stop(reload)
	updates, err := campaign.ReadPlan(c.Plan)
	if err := cmp.Or(err, c.checkOutput([]string{c.Plan})); err != nil {
		return err
	}
	station := c.station(e)
	return c.send(e, station, updates, station.Reloads(c.Plan, reload))
}

func (f *stationFlags) station(e *cli.Env) *campaign.Station {
	m, ledger := f.multiplex(), f.ledger(e)
	m.BitRate, m.Ledger = int(f.BitRate), f.ifLive(ledger)
	return &campaign.Station{Multiplex: m, Lineup: headend.Lineup{PID: f.PID, Ledger: ledger}, Say: e.Say}
}

func (f *stationFlags) send(e *cli.Env, station *campaign.Station, updates []campaign.Update, follow playout.Follower) error {
	defer station.Close()
	length := playout.Length{Duration: noticeLength}
	for _, u := range updates {
		if err := f.checkOutput(u.Paths()); err != nil {
			return err
		}
		if u.URI == "" {
			length = playout.Length{Cycles: 2}
		}
	}
	if length.Cycles == 0 && f.Cycles > 0 {
		return cli.Usagef("with --uri there is no carousel to count --cycles of; give --duration")
	}
	options, err := f.options(e, f.length(length))
	if err != nil {
		return err
	}
	var first headend.Multiplex
	err = station.Load(updates, func(m headend.Multiplex) error {
		first = m
		return nil
	})
	if err != nil {
		return err
	}
	options.Follow = follow
	return playout.Play(e.Ctx, first, options)
}

func (c *updateCommand) pack(e *cli.Env) error {
	if err := c.Update.Pack(c.Output); err != nil {
		return err
	}
	if c.SoftwareModel == nil {
		e.Say("without --software-model, a box of any software model will take this update")
	}
	if c.Key == "" {
		e.Say("now sign %s into %s", filepath.Join(c.Output, manifest.FileName), filepath.Join(c.Output, manifest.SignatureName))
	}
	return nil
}

func (f *multiplexFlags) checkOutput(inputs []string) error {
	for _, path := range inputs {
		if playout.Overwrites(f.Output, path) {
			return cli.Usagef("the output would overwrite %s", path)
		}
	}
	return nil
}
