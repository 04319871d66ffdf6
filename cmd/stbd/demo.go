package main

import (
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/demo"
)

type demoCommand struct {
	Keep bool   `help:"Stay on air, and serve the status page and the viewer, until interrupted."`
	HTTP string `name:"http" placeholder:"ADDR" default:"127.0.0.1:0" help:"Where --keep serves the page; by default a free port on loopback."`
}

func (c *demoCommand) Run(e *cli.Env) error {
	return demo.Run(e.Ctx, demo.Options{Version: e.Version, Out: e.Stdout, Keep: c.Keep, HTTP: c.HTTP})
}
