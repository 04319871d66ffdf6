package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/terminal"
	"example.com/stbd/ssu"
)

type updateCommand struct {
	Action string `arg:"" optional:"" enum:"list,approve,reject" default:"list" help:"list, approve or reject."`
	ID     string `arg:"" optional:"" help:"The update. By default, the only one that awaits approval, or for reject the one that is installed but not booted."`
	Wait   bool   `help:"Show progress until no update is downloading or installing."`
	socketFlags
}

func (c *updateCommand) Run(e *cli.Env) (err error) {
	if c.Action != "list" {
		if err := c.decide(e); err != nil {
			return err
		}
	}
	if c.Wait {
		err = c.followProgress(e)
	}
	return errors.Join(request(e, &c.socketFlags, http.MethodGet, "/v1/updates", nil, showUpdates), err)
}

func (c *updateCommand) decide(e *cli.Env) error {
	if c.ID == "" {
		updates, err := client.Get[[]ssu.Update](e.Ctx, c.client(), "/v1/updates")
		if err != nil {
			return err
		}
		c.ID, err = onlyCandidate(updates, c.Action)
		if err != nil {
			return err
		}
	}
	_, err := c.client().Do(e.Ctx, http.MethodPost, "/v1/updates/"+url.PathEscape(c.ID)+"/"+c.Action, nil)
	return err
}

// onlyCandidate finds the update that is meant where none is named. One that was
// rolled back must be named, or a script that approves everything would loop.
func onlyCandidate(updates []ssu.Update, action string) (string, error) {
	var awaiting, unbooted, all []string
	for _, u := range updates {
		all = append(all, u.ID+" is "+describeUpdate(u))
		if u.State == ssu.AwaitingApproval {
			awaiting = append(awaiting, u.ID)
		} else if u.State == ssu.Installed && !u.Running {
			unbooted = append(unbooted, u.ID)
		}
	}
	switch {
	case len(awaiting) == 1:
		return awaiting[0], nil
	case len(awaiting) == 0 && len(unbooted) > 0 && action == "reject":
		return unbooted[0], nil // only one can be, though each variant has a row
	}
	return "", errors.New(strings.Join(append([]string{fmt.Sprint("name the update: the number that await approval is ", len(awaiting))}, all...), "\n"))
}

func isUnderWay(u ssu.Update) bool { return u.State == ssu.Downloading || u.State == ssu.Installing }

func (c *updateCommand) followProgress(e *cli.Env) error {
	const interval = 250 * time.Millisecond
	time.Sleep(interval) // for an approval to take effect
	var shown string
	updates, err := client.Await(e.Ctx, c.client(), "/v1/updates", interval, func(updates []ssu.Update) bool {
		busy := slices.IndexFunc(updates, isUnderWay)
		if busy >= 0 && shown != describeUpdate(updates[busy]) {
			shown = describeUpdate(updates[busy])
			e.Say("%s %s", updates[busy].ID, shown)
		}
		return busy < 0
	})
	installed := slices.ContainsFunc(updates, func(u ssu.Update) bool { return u.ID == c.ID && u.State == ssu.Installed })
	if err == nil && c.Action == "approve" && !installed {
		return errors.New("the update is not installed")
	}
	return err
}

func describeUpdate(u ssu.Update) string {
	switch {
	case u.Progress.Total > 0 && isUnderWay(u):
		return fmt.Sprintf("%s, %d%% of %s", u.State, 100*u.Progress.Done/u.Progress.Total, terminal.Bytes(u.Progress.Total))
	case u.Reason != "":
		return fmt.Sprintf("%s (%s)", u.State, u.Reason)
	case u.Slot != "":
		return fmt.Sprintf("%s in slot %s", u.State, u.Slot)
	}
	return string(u.State)
}

func showUpdates(e *cli.Env, updates []ssu.Update) error {
	if len(updates) == 0 {
		e.Print("there is no update for this box")
		return nil
	}
	rows := [][]string{{"ID", "VERSION", "STATE", "DELIVERY"}}
	for _, u := range updates {
		var title string
		if len(u.Names) > 0 {
			title = u.Names[0].Name
		} else if len(u.Messages) > 0 {
			title = u.Messages[0].Text
		}
		rows = append(rows, []string{u.ID, fmt.Sprint(u.SoftwareVersion), describeUpdate(u), terminal.Delivery(u.Delivery), cmp.Or(u.Detail, title)})
	}
	return table(e, rows)
}
