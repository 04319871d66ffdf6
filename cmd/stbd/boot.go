package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"

	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/terminal"
	"example.com/stbd/ssu"
)

type bootCommand struct {
	Action string `arg:"" optional:"" enum:"status,confirm,rollback" default:"status" help:"status; confirm: this boot is good; or rollback: boot the other slot next."`
	Config string `placeholder:"FILE" help:"The configuration, for when no daemon answers; /etc/stbd/stbd.toml by default."`
	socketFlags
}

// Run asks the daemon, and works on the boot variables itself if none answers.
func (c *bootCommand) Run(e *cli.Env) error {
	settings, configErr := config.Load(cmp.Or(c.Config, config.DefaultFile))
	if c.Config != "" && configErr != nil {
		return configErr
	}
	// A socket of its own is another box's, such as one on a bench, and this one's slots are not meant.
	isThisBox := c.Config != "" || c.Socket == "" || c.Socket == settings.Socket
	if c.Config != "" {
		c.Socket = cmp.Or(c.Socket, settings.Socket)
	}
	method, path := http.MethodPost, "/v1/boot/"+c.Action
	if c.Action == "status" {
		method, path = http.MethodGet, "/v1/boot"
	}
	err := request(e, &c.socketFlags, method, path, nil, showBoot)
	if !errors.Is(err, client.ErrNoAnswer) || !isThisBox || e.Ctx.Err() != nil {
		return err
	}
	if configErr != nil {
		return errors.Join(err, configErr)
	}
	e.Say("no daemon answers on its socket, so the boot variables are used directly")
	boot, err := c.actAlone(e.Ctx, &settings)
	switch {
	case err != nil:
		return err
	case c.JSON:
		return e.PrintJSON(boot)
	}
	return showBoot(e, boot)
}

func (c *bootCommand) actAlone(ctx context.Context, settings *config.Config) (ssu.Boot, error) {
	slots, err := settings.OpenSlots(settings.State)
	if err != nil {
		return ssu.Boot{}, err
	}
	switch c.Action {
	case "confirm":
		// No daemon starts on a wrong file, so such a system could never be updated.
		err = settings.Validate()
		if err == nil {
			err = slots.ConfirmBoot(ctx)
		}
	case "rollback":
		err = slots.Rollback(ctx)
	}
	if err != nil {
		return ssu.Boot{}, err
	}
	return slots.Boot(ctx)
}

func showBoot(e *cli.Env, boot ssu.Boot) error {
	for _, line := range describeBoot(boot) {
		e.Print("%s", line)
	}
	return nil
}

func describeBoot(boot ssu.Boot) []string {
	lines := []string{fmt.Sprintf("slot %s is running, and not yet confirmed", boot.Booted)}
	if boot.Confirmed {
		lines[0] = fmt.Sprintf("slot %s is running, and confirmed", boot.Booted)
	}
	switch {
	case boot.Ignored > 0:
		lines = append(lines, fmt.Sprintf("slot %s should boot next, but the boot loader has ignored it in %s", boot.Other, terminal.Count(boot.Ignored, "boot")))
	case boot.Pending:
		lines = append(lines, fmt.Sprintf("slot %s boots next", boot.Other))
	case boot.Leaving:
		lines = append(lines, fmt.Sprintf("slot %s has no tries left, so slot %s boots next", boot.Booted, boot.Other))
	}
	if boot.FellBack {
		lines = append(lines, fmt.Sprintf("slot %s used up its tries, and the box fell back", boot.Other))
	}
	if boot.Fault != "" {
		lines = append(lines, "no update can be installed: "+boot.Fault)
	}
	return lines
}
