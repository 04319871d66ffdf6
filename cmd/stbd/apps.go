package main

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/tool/cli"
)

type appsCommand struct {
	Action string `arg:"" optional:"" enum:"list,start,stop" default:"list" help:"list, start or stop."`
	ID     string `arg:"" optional:"" help:"The application, as in 0000000b.1ab6."`
	socketFlags
}

func (c *appsCommand) Run(e *cli.Env) error {
	if (c.Action == "list") != (c.ID == "") {
		return cli.Usagef("start and stop take an application's id, and list takes none")
	}
	if c.Action == "list" {
		return request(e, &c.socketFlags, http.MethodGet, "/v1/apps", nil, showApps)
	}
	return request(e, &c.socketFlags, http.MethodPost, "/v1/apps/"+url.PathEscape(c.ID)+"/"+c.Action, nil,
		func(e *cli.Env, app appmgr.Status) error { return showApps(e, []appmgr.Status{app}) })
}

func showApps(e *cli.Env, list []appmgr.Status) error {
	if len(list) == 0 {
		e.Print("the service has no applications")
		return nil
	}
	rows := [][]string{{"ID", "STATE", "CONTROL", "NAME", "ENTRY"}}
	for _, app := range list {
		rows = append(rows, []string{fmt.Sprint(app.ID), fmt.Sprint(app.State), fmt.Sprint(app.Control), app.Name, cmp.Or(app.URL, app.Entry()), app.Reason})
	}
	return table(e, rows)
}
