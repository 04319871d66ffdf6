package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/terminal"
)

// replyTimeout allows for a boot confirmation on slow flash.
const replyTimeout = time.Minute

type jsonFlag struct {
	JSON bool `help:"Print JSON."`
}

// socketFlags are those of the commands that ask the daemon.
type socketFlags struct {
	Socket string `placeholder:"PATH" env:"STBD_SOCKET" help:"The daemon's socket."`
	jsonFlag
}

func (f *socketFlags) client() *client.Client {
	return client.New(cmp.Or(f.Socket, config.FindSocket()))
}

// request sends one request. It prints the reply with --json, and otherwise
// hands it to show.
func request[T any](e *cli.Env, f *socketFlags, method, path string, body []byte, show func(*cli.Env, T) error) error {
	ctx, cancel := within(e.Ctx, replyTimeout)
	defer cancel()
	reply, err := f.client().Do(ctx, method, path, body)
	if err != nil || len(reply) == 0 {
		return err
	}
	if f.JSON {
		return e.PrintJSON(json.RawMessage(reply))
	}
	var value T
	if err := json.Unmarshal(reply, &value); err != nil {
		return fmt.Errorf("the daemon's reply: %w", err)
	}
	return show(e, value)
}

// table prints rows in aligned columns.
func table(e *cli.Env, rows [][]string) error {
	w := tabwriter.NewWriter(e.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i, cell := range row {
			row[i] = terminal.Escape(cell)
		}
		fmt.Fprintln(w, strings.TrimRight(strings.Join(row, "\t"), "\t"))
	}
	return w.Flush()
}

type eventsCommand struct {
	Type []string `placeholder:"TYPE" help:"Show only these types of event."`
	socketFlags
}

func (c *eventsCommand) Run(e *cli.Env) error {
	feed, err := c.client().Events(e.Ctx, strings.Join(c.Type, ","))
	if err != nil {
		return err
	}
	defer feed.Close()
	for {
		event, err := feed.Next()
		if e.Ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		if c.JSON {
			fmt.Fprintf(e.Stdout, "%s\n", event)
		} else {
			e.Print("%s %s", time.Now().Format("15:04:05.000"), describeEvent(event))
		}
	}
}

// describeEvent gives the type, and then the simple fields in their order.
func describeEvent(event []byte) string {
	decoder := json.NewDecoder(bytes.NewReader(event))
	_, _ = decoder.Token() // the opening brace
	var words []string
	for decoder.More() {
		var value json.RawMessage
		key, err := decoder.Token()
		if err != nil || decoder.Decode(&value) != nil {
			break
		}
		isSimple := value[0] != '[' && value[0] != '{'
		if key == "type" {
			words = append(words, strings.Trim(string(value), `"`))
		} else if isSimple || key == "progress" {
			words = append(words, fmt.Sprintf("%s=%s", key, value))
		}
	}
	return strings.Join(words, " ")
}
