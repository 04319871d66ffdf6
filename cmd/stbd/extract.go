package main

import (
	"fmt"
	"path/filepath"

	"example.com/stbd/internal/tool/extract"
	"example.com/stbd/internal/tool/terminal"
)

// maxProblemLines keeps a wrecked capture from flooding the terminal.
const maxProblemLines = 1000

type extractCommand struct {
	Output        string  `short:"o" required:"" placeholder:"DIR" help:"The folder to write to."`
	PID           *number `name:"pid" placeholder:"N" help:"Write only what this PID carries."`
	Service       *number `placeholder:"N" help:"Write only what this service carries."`
	UntilComplete bool    `help:"Stop as soon as every carousel that was found is complete."`
	captureFlags
}

func (c *extractCommand) Run(e *environment) error {
	if c.PID != nil && *c.PID > 0x1FFF {
		return exit{exitUsage, "--pid: a PID is at most 0x1FFF"}
	}
	limitHeadroom(extractHeadroom)
	r, _, err := c.open(e)
	if err != nil {
		return err
	}
	defer r.Close()
	if r.Live() && c.Duration == 0 && !c.UntilComplete {
		e.say("receiving until interrupted; --duration and --until-complete end it sooner")
	}
	options := extract.Options{Dir: c.Output, PID: (*uint16)(c.PID), Service: (*uint16)(c.Service), UntilComplete: c.UntilComplete}
	if terminal.Is(e.stderr) {
		options.OnProgress = e.showProgress
	}
	ctx, cancel := within(e.ctx, c.Duration)
	defer cancel()
	summary, err := extract.Run(ctx, r, options)
	if options.OnProgress != nil {
		fmt.Fprint(e.stderr, clearLine)
	}
	c.report(e, summary)
	if err == nil && c.JSON {
		err = printJSON(e, summary)
	}
	if err == nil && len(summary.Problems) > 0 {
		return exit{exitIncomplete, "incomplete: " + terminal.Count(len(summary.Problems), "problem") + "; all that is whole was written"}
	}
	return err
}

const clearLine = "\r\x1b[K"

func (e *environment) showProgress(p extract.Progress) {
	read := terminal.Bytes(p.Read)
	if p.Size > 0 {
		read += fmt.Sprintf(" (%d%%)", min(100*p.Read/p.Size, 100))
	}
	fmt.Fprintf(e.stderr, "%sread %s, %s, %d of %d blocks", clearLine, read, terminal.Count(p.Carousels, "carousel"), p.BlocksReceived, p.Blocks)
}

func (c *extractCommand) report(e *environment, s extract.Summary) {
	for _, lines := range [][]string{s.Problems, s.Notes} {
		for _, line := range lines[:min(len(lines), maxProblemLines)] {
			e.say("%s", line)
		}
		if len(lines) > maxProblemLines {
			e.say("and %d more, which --json lists", len(lines)-maxProblemLines)
		}
	}
	e.reportDamage(s.Errors)
	if c.JSON {
		return
	}
	for _, carousel := range s.Carousels {
		state := "complete"
		if !carousel.Complete {
			state = "incomplete"
		}
		e.print("%s/  %s, %s, %s", filepath.Join(c.Output, carousel.ID), terminal.Count(carousel.Files, "file"), terminal.Bytes(carousel.Bytes), state)
	}
	for _, stream := range s.Streams {
		details := terminal.Bytes(int64(stream.Bytes))
		if stream.Datagrams > 0 {
			details += ", " + terminal.Count(stream.Datagrams, "datagram")
		}
		if stream.Gaps > 0 {
			details += ", " + terminal.Count(stream.Gaps, "gap")
		}
		e.print("%s  %s, %s", filepath.Join(c.Output, stream.Name), stream.Kind, details)
	}
	if s.Events > 0 {
		e.print("%s  %s", filepath.Join(c.Output, "events.jsonl"), terminal.Count(s.Events, "event"))
	}
}
