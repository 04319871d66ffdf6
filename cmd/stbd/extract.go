package main

import (
	"fmt"
	"path/filepath"

	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/extract"
	"example.com/stbd/internal/tool/terminal"
)

type extractCommand struct {
	Output        string  `short:"o" required:"" placeholder:"DIR" help:"The folder to write to."`
	PID           *uint16 `name:"pid" placeholder:"N" help:"Write only what this PID carries."`
	Service       *uint16 `placeholder:"N" help:"Write only what this service carries."`
	UntilComplete bool    `help:"Stop as soon as every carousel that was found is complete."`
	captureFlags
}

func (c *extractCommand) Run(e *cli.Env) error {
	if c.PID != nil && *c.PID > 0x1FFF {
		return cli.Usagef("--pid: a PID is at most 0x1FFF")
	}
	limitHeadroom(extractHeadroom)
	r, _, err := c.open(e)
	if err != nil {
		return err
	}
	defer r.Close()
	if r.Live() && c.Duration == 0 && !c.UntilComplete {
		e.Say("receiving until interrupted; --duration and --until-complete end it sooner")
	}
	options := extract.Options{Dir: c.Output, PID: c.PID, Service: c.Service, UntilComplete: c.UntilComplete}
	if terminal.Is(e.Stderr) {
		options.OnProgress = func(p extract.Progress) { showProgress(e, p) }
	}
	ctx, cancel := within(e.Ctx, c.Duration)
	defer cancel()
	summary, err := extract.Run(ctx, r, options)
	if options.OnProgress != nil {
		fmt.Fprint(e.Stderr, clearLine)
	}
	c.report(e, summary)
	if err == nil && c.JSON {
		err = e.PrintJSON(summary)
	}
	if err == nil && len(summary.Problems) > 0 {
		return cli.Incompletef("incomplete: %s; all that is whole was written", terminal.Count(len(summary.Problems), "problem"))
	}
	return err
}

const clearLine = "\r\x1b[K"

func showProgress(e *cli.Env, p extract.Progress) {
	read := terminal.Bytes(p.Read)
	if p.Size > 0 {
		read += fmt.Sprintf(" (%d%%)", min(100*p.Read/p.Size, 100))
	}
	fmt.Fprintf(e.Stderr, "%sread %s, %s, %d of %d blocks", clearLine, read, terminal.Count(p.Carousels, "carousel"), p.BlocksReceived, p.Blocks)
}

func (c *extractCommand) report(e *cli.Env, s extract.Summary) {
	for _, line := range s.Brief {
		e.Say("%s", line)
	}
	reportSkipped(e, s.Skipped)
	reportDamage(e, s.Errors)
	if c.JSON {
		return
	}
	for _, carousel := range s.Carousels {
		state := "complete"
		if !carousel.Complete {
			state = "incomplete"
		}
		e.Print("%s/  %s, %s, %s", filepath.Join(c.Output, carousel.ID), terminal.Count(carousel.Files, "file"), terminal.Bytes(carousel.Bytes), state)
	}
	for _, stream := range s.Streams {
		details := terminal.Bytes(int64(stream.Bytes))
		if stream.Datagrams > 0 {
			details += ", " + terminal.Count(stream.Datagrams, "datagram")
		}
		if stream.Gaps > 0 {
			details += ", " + terminal.Count(stream.Gaps, "gap")
		}
		e.Print("%s  %s, %s", filepath.Join(c.Output, stream.Name), stream.Kind, details)
	}
	if s.Events > 0 {
		e.Print("%s  %s", filepath.Join(c.Output, "events.jsonl"), terminal.Count(s.Events, "event"))
	}
}
