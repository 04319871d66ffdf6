package campaign

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"reflect"

	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/audience"
	"example.com/stbd/internal/tool/cli"
)

// Notification is what the UNT says of an update.
type Notification struct {
	Profile  word   `toml:"profile" placeholder:"auto" help:"One of auto, simple, unt. auto is unt if another flag of this group is given."`
	Manual   bool   `toml:"manual" help:"Ask the user first."`
	When     word   `toml:"when" placeholder:"WHEN" help:"When the box reboots: immediate, idle, or restart (the default)."`
	Priority *uint8 `toml:"priority" placeholder:"N" help:"From 0, the most urgent, to 3 (the default)."`

	Serial        []string `toml:"serial" sep:"none" placeholder:"TEXT,..." help:"Target serial numbers."`
	MAC           []string `toml:"mac" sep:"none" name:"mac" placeholder:"ADDRESS[/BITS],..." help:"Target MAC addresses."`
	IP            []string `toml:"ip" sep:"none" name:"ip" placeholder:"ADDRESS[/BITS],..." help:"Target IPv4 or IPv6 addresses."`
	Smartcard     []string `toml:"smartcard" sep:"none" placeholder:"SYSTEM:HEX,..." help:"Target smart cards."`
	SerialFile    []word   `toml:"serial_file" sep:"none" placeholder:"FILE" help:"Target the serial numbers in a file: one on each line, or a column of a CSV table."`
	MACFile       []word   `toml:"mac_file" sep:"none" name:"mac-file" placeholder:"FILE" help:"The same for MAC addresses."`
	IPFile        []word   `toml:"ip_file" sep:"none" name:"ip-file" placeholder:"FILE" help:"The same for IP addresses."`
	SmartcardFile []word   `toml:"smartcard_file" sep:"none" placeholder:"FILE" help:"The same for smart cards."`

	Schedule     []window    `toml:"schedule" sep:"none" placeholder:"FIELDS" help:"start=RFC3339,end=RFC3339[,period=24h,duration=2h][,cycle=10m][,final=1]"`
	Name         []eventName `toml:"name" sep:"none" placeholder:"FIELDS" help:"lang=eng,name=TITLE[,text=TEXT]"`
	Message      []message   `toml:"message" sep:"none" placeholder:"FIELDS" help:"lang=eng[,index=N],text=TEXT; with an index it is an enhanced message."`
	URI          word        `toml:"uri" name:"uri" placeholder:"URL" help:"Send no carousel: boxes fetch this address of the folder's manifest.json."`
	HoldOff      duration    `toml:"hold_off" placeholder:"DURATION" help:"Longest random wait before a box connects, in whole minutes."`
	PollInterval duration    `toml:"poll_interval" placeholder:"DURATION" help:"Least time between a box's attempts, in whole hours."`
}

var methods = map[word]uint8{"immediate": unt.MethodImmediate, "idle": unt.MethodWhenIdle, "restart": unt.MethodNextRestart}

// needsTable reports whether anything is given that only a UNT can say.
func (n Notification) needsTable() bool {
	if n.Profile != "unt" {
		n.Profile = ""
	}
	return !reflect.ValueOf(n).IsZero()
}

func (n *Notification) check() error {
	address, err := url.Parse(string(n.URI))
	isWeb := err == nil && address.Host != "" && (address.Scheme == "http" || address.Scheme == "https")
	switch {
	case n.URI == "" && (n.HoldOff.Duration != 0 || n.PollInterval.Duration != 0):
		return cli.Usagef("--hold-off and --poll-interval need --uri")
	case n.URI != "" && !isWeb:
		return cli.Usagef("--uri: %q is not an http or https address", n.URI)
	case n.Profile == "simple" && n.needsTable():
		return cli.Usagef("the simple profile has no targets, schedule, messages, consent, timing or URI")
	}
	return cmp.Or(oneOf("profile", n.Profile, "auto", "simple", "unt"), oneOf("when", n.When, "immediate", "idle", "restart"))
}

// entry returns nil for the simple profile.
func (n *Notification) entry(boxes *audience.Audience) (*headend.Notification, error) {
	if err := n.check(); err != nil || !n.needsTable() {
		return nil, err
	}
	entry := &headend.Notification{Operation: n.operation(), Targets: boxes.Descriptors()}
	if _, err := entry.Descriptors(); err != nil {
		return nil, cli.Usagef("%w", err)
	}
	return entry, nil
}

func (n *Notification) operation() unt.Operation {
	o := unt.Operation{Policy: unt.DefaultPolicy}
	o.Manual, o.Priority = n.Manual, *cmp.Or(n.Priority, &o.Priority)
	if n.When != "" {
		o.Method = methods[n.When]
	}
	if address, err := url.Parse(string(n.URI)); n.URI != "" && err == nil {
		o.Server = &unt.Server{URI: address.String(), HoldOff: n.HoldOff.Duration, PollInterval: n.PollInterval.Duration}
	}
	for _, w := range n.Schedule {
		o.Schedule = append(o.Schedule, unt.Window(w))
	}
	for _, name := range n.Name {
		o.Names = append(o.Names, unt.Name(name))
	}
	for _, m := range n.Message {
		o.Messages = append(o.Messages, unt.Message(m))
	}
	return o
}

func (u *Update) readAudience() (*audience.Audience, error) {
	var boxes audience.Audience
	for _, given := range []struct {
		flag  string
		kind  *audience.Kind
		lists []string
		files []word
	}{
		{"serial", audience.Serial, u.Serial, u.SerialFile},
		{"mac", audience.MAC, u.MAC, u.MACFile},
		{"ip", audience.IP, u.IP, u.IPFile},
		{"smartcard", audience.Smartcard, u.Smartcard, u.SmartcardFile},
	} {
		for _, list := range given.lists {
			if err := boxes.Add(given.kind, list); err != nil {
				return nil, cli.Usagef("--%s: %w", given.flag, err)
			}
		}
		for _, file := range given.files {
			data, err := os.ReadFile(string(file))
			if err == nil {
				err = boxes.AddFile(given.kind, data)
			}
			if err != nil {
				return nil, fmt.Errorf("--%s-file %s: %w", given.flag, file, err)
			}
		}
	}
	return &boxes, nil
}
