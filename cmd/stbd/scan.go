package main

import (
	"cmp"
	"errors"
	"fmt"

	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/source/receiver"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/scan"
	"example.com/stbd/internal/tool/terminal"
)

type scanCommand struct {
	Initial string `arg:"" optional:"" help:"Initial tuning data in the dvbv5 format, such as a file of dtv-scan-tables. By default, the channel list."`
	Output  string `short:"o" placeholder:"FILE" help:"Where to write the list; - is standard output. By default, the configured channel list."`
	Input   string `placeholder:"dvb://adapterN" help:"The adapter, in place of the configured one."`
	Config  string `placeholder:"FILE" help:"The configuration; /etc/stbd/stbd.toml if it exists."`
	NoNIT   bool   `name:"no-nit" help:"Try only the initial frequencies."`
	jsonFlag
}

func (c *scanCommand) Run(e *cli.Env) error {
	settings, err := config.Find(c.Config, true)
	if err != nil {
		return err
	}
	source := cmp.Or(c.Input, settings.Input)
	adapter, isAdapter, err := receiver.Adapter(source)
	if err != nil || !isAdapter {
		return cli.Usagef("a scan needs an input such as dvb://adapter0, not %s", source)
	}
	text, err := settings.Text.Decoder()
	err = errors.Join(err, settings.Tuner.Validate())
	if err != nil {
		return err
	}
	initial, err := channels.Load(cmp.Or(c.Initial, settings.Tuner.Channels))
	if err != nil {
		return fmt.Errorf("initial tuning data: %w", err)
	}
	progress := func(step scan.Step) { showStep(e, step) }
	list, err := scan.Run(e.Ctx, adapter, settings.Tuner, initial, scan.Options{Text: text, NoNIT: c.NoNIT, Progress: progress})
	if err != nil { // a part must not replace a whole list
		return err
	}
	output := cmp.Or(c.Output, settings.Tuner.Channels)
	if output != "-" {
		if err := channels.Save(output, list); err != nil {
			_, _ = e.Stdout.Write(channels.Format(list))
			return fmt.Errorf("the list went to standard output instead: %w", err)
		}
		e.Say("wrote %s to %s", terminal.Count(len(list), "channel"), output)
	}
	if c.JSON {
		return e.PrintJSON(list)
	} else if output == "-" {
		_, err = e.Stdout.Write(channels.Format(list))
	}
	return err
}

func showStep(e *cli.Env, step scan.Step) {
	outcome := terminal.Count(len(step.Channels), "service")
	if step.Err != nil {
		outcome = step.Err.Error()
	}
	e.Say("%d/%d %v: %s", step.Number, step.Total, step.Multiplex, outcome)
}
