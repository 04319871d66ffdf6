package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"syscall"

	"example.com/stbd/internal/daemon"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/terminal"
)

type runCommand struct {
	Config   string `placeholder:"FILE" help:"The configuration. Without --input, /etc/stbd/stbd.toml is read if it exists."`
	Input    string `placeholder:"SOURCE" help:"What to receive."`
	Socket   string `placeholder:"PATH" env:"STBD_SOCKET" help:"Where to listen."`
	State    string `placeholder:"DIR" help:"The folder for the cache and for updates."`
	Service  uint16 `placeholder:"N" help:"The service to start on, in place of the first in the PAT that is on air."`
	Channel  string `placeholder:"NAME" help:"The channel to start on, in place of the last one."`
	HTTP     string `name:"http" placeholder:"ADDR" help:"Serve the status page. A bare port is on loopback."`
	Loop     bool   `help:"Play a file over and over, in real time."`
	Realtime bool   `help:"Play a file at the pace of its clock."`
	Bitrate  int64  `placeholder:"BITS" help:"The pace of a file that has no clock, in bits a second."`
	LogLevel string `placeholder:"LEVEL" help:"debug, info, warn or error."`
}

// load leaves the box's own file out when an input is named, so that playing a
// capture never writes to the box's flash.
func (c *runCommand) load() (config.Config, error) {
	s, err := config.Find(c.Config, c.Input == "")
	if err != nil {
		return s, err
	}
	s.Input, s.Socket, s.State = cmp.Or(c.Input, s.Input), cmp.Or(c.Socket, s.Socket), cmp.Or(c.State, s.State)
	s.Service, s.Channel, s.HTTP = cmp.Or(c.Service, s.Service), cmp.Or(c.Channel, s.Channel), cmp.Or(c.HTTP, s.HTTP)
	s.Loop, s.Realtime, s.Bitrate = c.Loop || s.Loop, c.Realtime || s.Realtime, cmp.Or(c.Bitrate, s.Bitrate)
	s.LogLevel = cmp.Or(c.LogLevel, s.LogLevel)
	return s, s.Validate()
}

func (c *runCommand) Run(e *cli.Env) error {
	limitHeadroom(daemonHeadroom)
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	defer signal.Stop(reload)
	return daemon.Run(e.Ctx, daemon.Options{Version: e.Version, Load: c.load, Reload: reload, Attended: c.Config == "" && c.Input != ""})
}

type checkConfigCommand struct {
	File    string `arg:"" optional:"" help:"The configuration; /etc/stbd/stbd.toml by default."`
	Config  string `placeholder:"FILE" help:"The same, as for run."`
	Offline bool   `help:"Leave out the check of the slots and boot variables, as on a build host."`
	jsonFlag
}

func (c *checkConfigCommand) Run(e *cli.Env) error {
	path := cmp.Or(c.File, c.Config, config.DefaultFile)
	settings, err := config.Load(path)
	if err != nil {
		return err
	}
	list, err := channels.Load(settings.Tuner.Channels)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil // a new box has none yet
	}
	err = errors.Join(settings.Validate(), err)
	if err != nil {
		return err
	}
	if settings.Device != nil && !c.Offline {
		slots, err := settings.OpenSlots(settings.State)
		if err == nil {
			err = slots.Check(e.Ctx)
		}
		if err != nil {
			return fmt.Errorf("this system could never install an update: %w\n--offline leaves this check out, for a file that is meant for another machine", err)
		}
	}
	for _, fault := range channels.Faults(list) { // which must not hold up a reload
		e.Say("%s; that channel cannot be tuned", fault)
	}
	summary := struct {
		Input       string `json:"input"`
		Channels    int    `json:"channels"`
		CacheMemory int64  `json:"cache_memory"`
		CacheDisk   int64  `json:"cache_disk"`
		Updates     bool   `json:"updates"`
	}{input.Name(settings.Input), len(list), int64(settings.Cache.Memory), int64(settings.Cache.Disk), settings.Device != nil}
	if c.JSON {
		return e.PrintJSON(summary)
	}
	updates := "takes no updates"
	if summary.Updates {
		updates = "takes updates"
	}
	e.Print("%s is valid: receives %s, has %s, %s", path, summary.Input, terminal.Count(summary.Channels, "channel"), updates)
	return nil
}
