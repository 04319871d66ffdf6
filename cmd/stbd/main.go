// Command stbd receives data broadcasts: as a daemon on a set-top box, and as
// a tool for captures.
package main

import (
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/tool/cli"
)

// version is set by the linker.
var version string

type commands struct {
	Demo    demoCommand    `cmd:"" help:"Make a broadcast and receive it, in a temporary folder."`
	Run     runCommand     `cmd:"" help:"Run the daemon."`
	Extract extractCommand `cmd:"" help:"Write out all the data in a multiplex."`
	Inspect inspectCommand `cmd:"" help:"Say what a multiplex carries."`
	View    viewCommand    `cmd:"" help:"Run a broadcast's applications in a browser."`
	Scan    scanCommand    `cmd:"" help:"Search for channels, and write the channel list."`

	Status statusCommand `cmd:"" help:"Show the daemon's source, service, carousels and cache."`
	Tune   tuneCommand   `cmd:"" help:"Change the channel or service, or list them."`
	Apps   appsCommand   `cmd:"" help:"List, start or stop the service's applications."`
	Events eventsCommand `cmd:"" help:"Follow the daemon's events."`
	Update updateCommand `cmd:"" help:"List, approve or reject software updates."`
	Boot   bootCommand   `cmd:"" help:"Show, confirm or leave the running slot."`

	CheckConfig checkConfigCommand `cmd:"" help:"Check a configuration file and its channel list."`
	Version     cli.VersionCommand `cmd:"" help:"Print the version."`
}

var program = cli.Program[commands]{
	Name:        "stbd",
	Description: "Receive data broadcasts. A SOURCE is " + input.Kinds + ". Numbers are decimal or 0x hex.",
	Version:     version,
}

func main() { program.Main() }
