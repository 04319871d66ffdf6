package main

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/stbd/internal/format/numeral"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
)

// noticeLength is how long a stream with only a UNT lasts, unless told.
const noticeLength = 5 * time.Second

type notificationFlags struct {
	Profile      string        `enum:"auto,simple,unt" default:"auto" help:"One of ${enum}. auto is unt if another flag of this group is given."`
	Manual       bool          `help:"Ask the user first."`
	When         *string       `enum:"immediate,idle,restart" placeholder:"WHEN" help:"When the box reboots: ${enum} (the default)."`
	Priority     *uint8        `placeholder:"N" help:"From 0, the most urgent, to 3 (the default)."`
	Serial       []string      `sep:"none" placeholder:"TEXT" help:"Target a serial number."`
	MAC          []string      `name:"mac" placeholder:"ADDRESS[/BITS]" help:"Target MAC addresses."`
	IP           []string      `name:"ip" placeholder:"ADDRESS[/BITS]" help:"Target IPv4 or IPv6 addresses."`
	Smartcard    []string      `placeholder:"SYSTEM:HEX" help:"Target a smart card."`
	Schedule     []window      `sep:"none" placeholder:"FIELDS" help:"start=RFC3339,end=RFC3339[,period=24h,duration=2h][,cycle=10m][,final=1]"`
	Name         []eventName   `sep:"none" placeholder:"FIELDS" help:"lang=eng,name=TITLE[,text=TEXT]"`
	Message      []message     `sep:"none" placeholder:"FIELDS" help:"lang=eng[,index=N],text=TEXT; with an index it is an enhanced message."`
	URI          string        `name:"uri" help:"Send no carousel: boxes fetch this address of the folder's manifest.json."`
	HoldOff      time.Duration `help:"Longest random wait before a box connects, in whole minutes."`
	PollInterval time.Duration `help:"Least time between a box's attempts, in whole hours."`
}

func (f *notificationFlags) notifies() bool {
	lists := len(f.Serial) + len(f.MAC) + len(f.IP) + len(f.Smartcard) + len(f.Schedule) + len(f.Name) + len(f.Message)
	return f.Profile == "unt" || f.Manual || f.When != nil || f.Priority != nil || lists > 0 || f.URI != ""
}

// notification returns nil for the simple profile.
func (f *notificationFlags) notification() (n *headend.Notification, err error) {
	switch address, uriErr := url.Parse(f.URI); {
	case f.URI == "" && (f.HoldOff != 0 || f.PollInterval != 0):
		return nil, errors.New("--hold-off and --poll-interval need --uri")
	case f.URI != "" && (uriErr != nil || address.Scheme != "http" && address.Scheme != "https" || address.Host == ""):
		return nil, fmt.Errorf("--uri: %q is not an http or https address", f.URI)
	case !f.notifies():
		return nil, nil
	case f.Profile == "simple":
		return nil, errors.New("the simple profile has no targets, schedule, messages, consent, timing or URI")
	}
	n = &headend.Notification{Operation: f.operation()}
	n.Targets, err = f.targets()
	if err != nil {
		return nil, err
	}
	_, err = n.Descriptors()
	return n, err
}

func (f *notificationFlags) operation() unt.Operation {
	o := unt.Operation{Policy: unt.DefaultPolicy}
	o.Manual, o.Priority = f.Manual, *cmp.Or(f.Priority, &o.Priority)
	if f.When != nil {
		o.Method = map[string]uint8{"immediate": unt.MethodImmediate, "idle": unt.MethodWhenIdle, "restart": unt.MethodNextRestart}[*f.When]
	}
	if address, err := url.Parse(f.URI); f.URI != "" && err == nil {
		o.Server = &unt.Server{URI: address.String(), HoldOff: f.HoldOff, PollInterval: f.PollInterval}
	}
	for _, w := range f.Schedule {
		o.Schedule = append(o.Schedule, unt.Window(w))
	}
	for _, name := range f.Name {
		o.Names = append(o.Names, unt.Name(name))
	}
	for _, m := range f.Message {
		o.Messages = append(o.Messages, unt.Message(m))
	}
	return o
}

func (f *notificationFlags) targets() (loop si.Descriptors, err error) {
	for _, kind := range []struct {
		flag   string
		values []string
		parse  func(string) (si.Descriptor, bool)
	}{{"serial", f.Serial, targetSerial}, {"mac", f.MAC, targetMAC}, {"ip", f.IP, targetIP}, {"smartcard", f.Smartcard, targetSmartcard}} {
		for _, value := range kind.values {
			target, ok := kind.parse(value)
			if !ok || len(target.Data) > 255 {
				return nil, fmt.Errorf("--%s: %q is malformed", kind.flag, value)
			}
			loop = append(loop, target)
		}
	}
	return loop, nil
}

func targetSerial(text string) (si.Descriptor, bool) {
	return si.Descriptor{Tag: unt.TagSerial, Data: []byte(text)}, text != ""
}

func targetMAC(text string) (si.Descriptor, bool) {
	text, bits, _ := strings.Cut(text, "/")
	address, err := net.ParseMAC(text)
	target, ok := targetMasked(unt.TagMAC, address, bits)
	return target, ok && err == nil && len(address) == 6
}

func targetIP(text string) (si.Descriptor, bool) {
	text, bits, _ := strings.Cut(text, "/")
	address, err := netip.ParseAddr(text)
	target, ok := targetMasked(unt.TagIPv6, address.AsSlice(), bits)
	if address.Is4() {
		target.Tag = unt.TagIP
	}
	return target, ok && err == nil
}

func targetMasked(tag uint8, address []byte, bits string) (si.Descriptor, bool) {
	all := 8 * len(address)
	prefix, err := numeral.Parse(cmp.Or(bits, strconv.Itoa(all)), 8)
	count := int(prefix)
	mask := make([]byte, len(address))
	for bit := range min(count, all) {
		mask[bit/8] |= 0x80 >> (bit % 8)
	}
	return si.Descriptor{Tag: tag, Data: slices.Concat(mask, address)}, err == nil && count <= all
}

func targetSmartcard(text string) (si.Descriptor, bool) {
	system, number, _ := strings.Cut(text, ":")
	id, idErr := numeral.Parse(system, 32)
	data, err := hex.AppendDecode(binary.BigEndian.AppendUint32(nil, uint32(id)), []byte(number))
	return si.Descriptor{Tag: unt.TagSmartcard, Data: data}, idErr == nil && err == nil && number != ""
}
