package main

import (
	"fmt"
	"time"

	"example.com/stbd/internal/source/skipped"
	"example.com/stbd/internal/tool/check"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/inspect"
)

// liveInspection spans the ten seconds within which a NIT repeats.
const liveInspection = 12 * time.Second

type inspectCommand struct {
	Check bool `help:"Hold the stream against the standards' limits, and exit with 3 if a check fails. A warning does not."`
	captureFlags
}

func (c *inspectCommand) Run(e *cli.Env) error {
	r, settings, err := c.open(e)
	if err != nil {
		return err
	}
	defer r.Close()
	if r.Live() && c.Duration == 0 {
		c.Duration = liveInspection
		e.Say("listening for %v; --duration changes that", c.Duration)
	}
	ctx, cancel := within(e.Ctx, c.Duration)
	defer cancel()
	report, err := inspect.Run(ctx, r, inspect.Options{Check: c.Check, Updates: settings.Config, Languages: settings.Apps.Languages})
	if err != nil {
		return err
	}
	reportSkipped(e, report.Skipped)
	reportDamage(e, report.Reception)
	if c.JSON {
		err = e.PrintJSON(report)
	} else {
		_, err = fmt.Fprint(e.Stdout, report)
	}
	if err == nil && c.Check && report.Check.Verdict == check.Fail {
		return cli.Incompletef("the stream fails a check")
	}
	return err
}

func reportSkipped(e *cli.Env, counts []skipped.Count) {
	for _, count := range counts {
		e.Say("%v", count)
	}
}
