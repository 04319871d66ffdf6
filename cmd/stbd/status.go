package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/lineup"
	"example.com/stbd/internal/source/tuner"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/terminal"
	"example.com/stbd/ssu"
)

type statusCommand struct {
	socketFlags
}

func (c *statusCommand) Run(e *cli.Env) error {
	return request(e, &c.socketFlags, http.MethodGet, "/v1/status", nil, func(e *cli.Env, s api.Status) error {
		rows := [][]string{
			{"stbd", fmt.Sprintf("%s, up %v", s.Version, time.Duration(s.UptimeSeconds)*time.Second)},
			{"source", s.Source + ", " + describeState(s)},
			{"service", describeService(s)},
		}
		if s.Signal != nil && s.Locked {
			rows = append(rows, []string{"signal", describeSignal(*s.Signal)})
		}
		for _, wait := range s.WaitingFor {
			rows = append(rows, []string{"waiting for", wait.Setting + ": " + wait.Error})
		}
		// A box that takes no updates has no slots to tell of.
		if boot, err := client.Get[ssu.Boot](e.Ctx, c.client(), "/v1/boot"); err == nil {
			rows = append(rows, []string{"boot", strings.Join(describeBoot(boot), "; ")})
		}
		carousels, err := client.Get[[]carousel.Status](e.Ctx, c.client(), "/v1/carousels")
		if err != nil {
			return err
		}
		for _, c := range carousels {
			rows = append(rows, []string{"carousel", fmt.Sprintf("%s %s, %d of %d blocks, %s, %s",
				c.ID, c.State, c.BlocksReceived, c.Blocks, terminal.Count(c.Files, "file"), terminal.Bytes(c.InflatedSize))})
			for _, problem := range c.Problems {
				rows = append(rows, []string{"", problem})
			}
		}
		rows = append(rows,
			[]string{"cache", fmt.Sprintf("%s of %s in memory, %s of %s on disk", terminal.Bytes(s.Cache.MemoryBytes),
				terminal.Bytes(s.Cache.MemoryLimit), terminal.Bytes(s.Cache.DiskBytes), terminal.Bytes(s.Cache.DiskLimit))},
			[]string{"errors", cmp.Or(describeDamage(s.Reception), "none")})
		for _, count := range s.Skipped {
			rows = append(rows, []string{"skipped", count.String()})
		}
		return table(e, rows)
	})
}

func describeState(s api.Status) string {
	if s.Error != "" {
		return s.State + ": " + s.Error
	}
	return s.State
}

func describeSignal(signal dvbapi.Signal) string {
	var parts []string
	for name, measure := range map[string]dvbapi.Measure{
		"strength": signal.Strength, "carrier to noise": signal.CarrierToNoise, "uncorrected blocks": signal.UncorrectedBlocks,
	} {
		if measure.Unit != "" {
			parts = append(parts, strings.TrimSuffix(fmt.Sprintf("%s %.6g %s", name, measure.Value, measure.Unit), " count"))
		}
	}
	slices.Sort(parts)
	return cmp.Or(strings.Join(parts, ", "), "the driver measures nothing")
}

func describeService(s api.Status) string {
	if s.Service == 0 {
		return cmp.Or(s.Channel, "none")
	}
	return strings.TrimSpace(fmt.Sprint(s.Service, " ", cmp.Or(s.ServiceName, s.Channel)))
}

type tuneCommand struct {
	Name    string  `arg:"" optional:"" help:"A channel of the list, or a service of the multiplex. Without one, they are listed."`
	Service *uint16 `placeholder:"N" help:"A service of the multiplex, by its id."`
	NoWait  bool    `help:"Do not wait for lock."`
	socketFlags
}

func (c *tuneCommand) Run(e *cli.Env) error {
	switch {
	case c.Name != "" && c.Service != nil:
		return cli.Usagef("give either a name or --service")
	case c.Name == "" && c.Service == nil:
		return c.list(e)
	}
	body, err := json.Marshal(api.TuneRequest{Service: c.Service, Channel: c.Name})
	if err != nil {
		return err
	}
	daemon := c.client()
	ctx, cancel := within(e.Ctx, replyTimeout)
	defer cancel()
	if _, err := daemon.Do(ctx, http.MethodPost, "/v1/tune", body); err != nil {
		return err
	}
	status, err := client.Await(ctx, daemon, "/v1/status", 50*time.Millisecond, func(status api.Status) bool {
		return c.NoWait || status.State != string(tuner.Tuning)
	})
	lacksLock := status.Tuner != nil && !status.Locked && status.State != string(tuner.Idle)
	switch {
	case err != nil:
		return err
	case c.Name != "" && !c.NoWait && lacksLock:
		return fmt.Errorf("%s: %s; the daemon keeps trying", c.Name, describeState(status))
	case c.JSON:
		return e.PrintJSON(status)
	}
	e.Print("%s, %s", describeService(status), describeState(status))
	return nil
}

func (c *tuneCommand) list(e *cli.Env) error {
	list, err := client.Get[[]channels.Channel](e.Ctx, c.client(), "/v1/channels")
	if err != nil {
		return err
	}
	rows := [][]string{{"SERVICE", "NAME"}}
	if len(list) == 0 {
		return request(e, &c.socketFlags, http.MethodGet, "/v1/services", nil, func(e *cli.Env, services []lineup.Service) error {
			for _, service := range services {
				rows = append(rows, []string{fmt.Sprint(service.ID), service.Name})
			}
			return table(e, rows)
		})
	} else if c.JSON {
		return e.PrintJSON(list)
	}
	for _, channel := range list {
		rows = append(rows, []string{fmt.Sprint(channel.ServiceID), channel.Name, fmt.Sprint(channel.Multiplex)})
	}
	return table(e, rows)
}
