package main

import (
	"encoding/json"

	"example.com/stbd/internal/daemon"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/view"
)

type viewCommand struct {
	Source    string `arg:"" help:"What to receive. A file is played in a loop."`
	Service   uint16 `placeholder:"N" help:"The service to start on, in place of the first with an application on air."`
	Channel   string `placeholder:"NAME" help:"Tune an adapter to this channel."`
	Bitrate   int64  `placeholder:"BITS" help:"The pace of a file that has no clock, in bits a second."`
	Reload    bool   `help:"Start the application again when a file of its carousel changes."`
	NoBrowser bool   `help:"Only print the addresses."`
	JSON      bool   `name:"json" help:"Print the addresses as JSON, on one line."`
}

func (c *viewCommand) Run(e *cli.Env) error {
	ready := func(viewerURL, appURL string) {
		if c.JSON {
			line, _ := json.Marshal(struct { // strings always encode
				Viewer string `json:"viewer"`
				App    string `json:"app"`
			}{viewerURL, appURL})
			e.Print("%s", line)
		} else {
			e.Print("viewer  %s", viewerURL)
			e.Print("app     %s", appURL)
		}
		if !c.NoBrowser {
			view.OpenBrowser(viewerURL, func(err error) { e.Say("open %s yourself, since the browser failed: %v", viewerURL, err) })
		}
	}
	return view.Run(e.Ctx, view.Options{
		Version: e.Version, Source: c.Source, Service: c.Service, Channel: c.Channel, Bitrate: c.Bitrate,
		Viewer: daemon.Viewer{Reload: c.Reload, OnReady: ready},
	})
}
