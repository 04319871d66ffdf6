package main

import (
	"path/filepath"
	"time"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend/playout"
	"example.com/stbd/internal/tool/campaign"
	"example.com/stbd/internal/tool/cli"
)

// noticeLength is how long a stream with only a UNT lasts, unless told.
const noticeLength = 5 * time.Second

type updateCommand struct {
	Pack bool   `help:"Make no broadcast: write the manifest and the images to the new folder -o, to sign elsewhere or to serve."`
	PID  uint16 `name:"pid" default:"0x300" group:"Broadcast" help:"PID of the carousel. The UNT takes the next."`

	campaign.Update `embed:""`
	outputFlags     `embed:""`
}

func (c *updateCommand) Run(e *cli.Env) error {
	if c.Pack {
		return c.pack(e)
	}
	if err := c.checkOutput(c.Paths()); err != nil {
		return err
	}
	length := playout.Length{Cycles: 2}
	if c.URI != "" {
		length = playout.Length{Duration: noticeLength}
	}
	if c.URI != "" && c.Cycles > 0 {
		return cli.Usagef("with --uri there is no carousel to count --cycles of; give --duration")
	}
	update, err := c.Prepare()
	if err != nil {
		return err
	}
	defer update.Bundle.Close()
	m := c.multiplex()
	if err := update.AddTo(&m, c.PID); err != nil {
		return err
	}
	e.Say("%s", update.Addressees())
	return c.play(e, m, length)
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
