package main

import (
	"fmt"
	"time"

	"example.com/stbd/internal/tool/check"
	"example.com/stbd/internal/tool/inspect"
)

// liveInspection spans the ten seconds within which a NIT repeats.
const liveInspection = 12 * time.Second

type inspectCommand struct {
	Check bool `help:"Hold the stream against the standards' limits, and exit with 3 if it breaks one."`
	captureFlags
}

func (c *inspectCommand) Run(e *environment) error {
	r, settings, err := c.open(e)
	if err != nil {
		return err
	}
	defer r.Close()
	if r.Live() && c.Duration == 0 {
		c.Duration = liveInspection
		e.say("listening for %v; --duration changes that", c.Duration)
	}
	ctx, cancel := within(e.ctx, c.Duration)
	defer cancel()
	report, err := inspect.Run(ctx, r, inspect.Options{Check: c.Check, Updates: settings.Config, Languages: settings.Apps.Languages})
	if err != nil {
		return err
	}
	e.reportDamage(report.Reception)
	if c.JSON {
		err = printJSON(e, report)
	} else {
		_, err = fmt.Fprint(e.stdout, report)
	}
	if err == nil && c.Check && report.Check.Verdict == check.Fail {
		return exit{exitIncomplete, "the stream fails a check"}
	}
	return err
}
