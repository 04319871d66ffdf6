package main

import (
	"cmp"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/tool/cli"
)

type appFlags struct {
	App          string         `placeholder:"ENTRY" help:"Signal an application that starts at this file, such as index.html, or at this DVB-J class."`
	AppType      string         `enum:"hbbtv,dvb-j,dvb-html" default:"hbbtv" help:"One of ${enum}."`
	AppName      string         `placeholder:"NAME" help:"Its name (default: the service's)."`
	AppOrg       uint32         `default:"1" help:"Organisation id."`
	AppID        uint16         `name:"app-id" default:"1" help:"Application id."`
	AppControl   appmgr.Control `enum:"autostart,present,destroy,kill,prefetch,remote,disabled,playback_autostart" default:"autostart" help:"One of ${enum}."`
	AppPriority  uint8          `default:"1" help:"Its priority."`
	AppUnbound   bool           `help:"Let it outlive a change of service."`
	AppURL       string         `name:"app-url" placeholder:"URL" help:"Load it from this URL base, with the carousel as second choice."`
	AppBase      string         `placeholder:"FOLDER" help:"Base directory of DVB-J, or physical root of DVB-HTML."`
	AppClassPath string         `name:"app-classpath" placeholder:"PATHS" help:"Classpath extension of DVB-J."`
	AppParam     []string       `sep:"none" placeholder:"TEXT" help:"A parameter for DVB-J or DVB-HTML."`
	OtherApp     []otherApp     `sep:"none" placeholder:"id=2,name=Quiz,entry=quiz.html" help:"A further application of the same type and organisation, which starts on request from the carousel."`
	AITPID       uint16         `name:"ait-pid" default:"0x300" help:"PID of the AIT."`
}

type otherApp struct {
	id          uint16
	name, entry string
}

func (a *otherApp) UnmarshalText(text []byte) error {
	f := cli.ParseFields(string(text), "id", "entry")
	*a = otherApp{id: uint16(f.Number("id", 16)), name: f.Take("name"), entry: f.Take("entry")}
	return f.Done()
}

func (f *appFlags) appType() uint16 {
	return map[string]uint16{"hbbtv": appmgr.TypeHbbTV, "dvb-j": appmgr.TypeDVBJ, "dvb-html": appmgr.TypeDVBHTML}[f.AppType]
}

// check refuses an application that no receiver could load.
func (f *appFlags) check(folder fs.FS, objectCarousel bool) error {
	switch {
	case f.App == "" && f.AppURL != "":
		return cli.Usagef("--app-url needs --app")
	case f.AppType == "hbbtv" && (f.AppBase != "" || f.AppClassPath != "" || len(f.AppParam) > 0):
		return cli.Usagef("HbbTV has no base, classpath or parameters: put a path and query in --app")
	case len(f.OtherApp) > 0 && (f.App == "" || !objectCarousel):
		return cli.Usagef("--other-app needs --app and an object carousel")
	}
	taken := map[uint16]bool{f.AppID: true}
	for _, other := range f.OtherApp {
		if taken[other.id] {
			return cli.Usagef("two applications have the id %d", other.id)
		}
		taken[other.id] = true
		if err := f.checkEntry(folder, other.entry); err != nil {
			return err
		}
	}
	switch {
	case f.App == "" || f.AppURL != "":
		return nil
	case !objectCarousel:
		return cli.Usagef("--app needs an object carousel, or --app-url")
	}
	return f.checkEntry(folder, f.App)
}

func (f *appFlags) checkEntry(folder fs.FS, entry string) error {
	if f.AppType == "dvb-j" { // the class may be anywhere on the classpath
		return nil
	}
	entry = entry[:strings.IndexAny(entry+"?", "?#")]
	if _, err := fs.Stat(folder, path.Join(".", f.AppBase, entry)); err != nil {
		return fmt.Errorf("the application's entry is not in the folder: %w", err)
	}
	return nil
}

// signalOn tells receivers in the PMT which carousel holds the application.
func (f *appFlags) signalOn(c *headend.Carousel) {
	switch {
	case f.App == "" || !c.Object:
	case f.appType() == appmgr.TypeHbbTV:
		c.BroadcastID = si.BroadcastHbbTVCarousel
	default:
		c.BroadcastID = si.BroadcastMHPCarousel
	}
}

func (f *appFlags) components(serviceName string, c *headend.Carousel, ledger *headend.Ledger) ([]headend.Component, error) {
	if f.App == "" {
		return nil, nil
	}
	app := headend.Application{
		OrganisationID: f.AppOrg, ID: f.AppID, Name: cmp.Or(f.AppName, serviceName),
		Control:  f.AppControl,
		Priority: f.AppPriority, Unbound: f.AppUnbound,
		Entry: f.App, BaseDirectory: f.AppBase, ClassPath: f.AppClassPath, Parameters: f.AppParam,
	}
	if f.AppURL != "" {
		app.Transports = append(app.Transports, headend.AppTransport{URL: strings.TrimSuffix(f.AppURL, "/") + "/"})
	}
	if c.Object {
		app.Transports = append(app.Transports, headend.AppTransport{Tag: c.Tags[0]})
	}
	table := headend.AIT{Type: f.appType(), Applications: []headend.Application{app}}
	for _, other := range f.OtherApp {
		table.Applications = append(table.Applications, headend.Application{
			OrganisationID: f.AppOrg, ID: other.id, Name: cmp.Or(other.name, other.entry), Control: appmgr.Present, Priority: f.AppPriority,
			Entry: other.entry, BaseDirectory: f.AppBase, ClassPath: f.AppClassPath, Transports: []headend.AppTransport{{Tag: c.Tags[0]}},
		})
	}
	if err := table.ChooseVersion(ledger); err != nil {
		return nil, err
	}
	component, err := headend.AITComponent(f.AITPID, table)
	return []headend.Component{component}, err
}
