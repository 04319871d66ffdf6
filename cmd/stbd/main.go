// Command stbd receives data broadcasts: as a daemon on a set-top box, and as
// a tool for captures.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"example.com/stbd/internal/tool/terminal"
)

const (
	exitError      = 1
	exitUsage      = 2
	exitIncomplete = 3
)

// version is set by the linker.
var version string

type cli struct {
	Demo    demoCommand    `cmd:"" help:"Make a broadcast and receive it, in a temporary folder."`
	Run     runCommand     `cmd:"" help:"Run the daemon."`
	Extract extractCommand `cmd:"" help:"Write out all the data in a multiplex."`
	Inspect inspectCommand `cmd:"" help:"Say what a multiplex carries."`
	Scan    scanCommand    `cmd:"" help:"Search for channels, and write the channel list."`

	Status statusCommand `cmd:"" help:"Show the daemon's source, service, carousels and cache."`
	Tune   tuneCommand   `cmd:"" help:"Change the channel or service, or list them."`
	Apps   appsCommand   `cmd:"" help:"List, start or stop the service's applications."`
	Events eventsCommand `cmd:"" help:"Follow the daemon's events."`
	Update updateCommand `cmd:"" help:"List, approve or reject software updates."`
	Boot   bootCommand   `cmd:"" help:"Show or confirm the running slot."`

	CheckConfig checkConfigCommand `cmd:"" help:"Check a configuration file and its channel list."`
	Version     versionCommand     `cmd:"" help:"Print the version."`
}

// environment is what a command gets of the process.
type environment struct {
	ctx            context.Context
	stdout, stderr io.Writer
}

// say writes a line to standard error. Its text may come from the air.
func (e *environment) say(format string, args ...any) {
	fmt.Fprintln(e.stderr, "stbd: "+terminal.Escape(fmt.Sprintf(format, args...)))
}

// print is say for standard output.
func (e *environment) print(format string, args ...any) {
	fmt.Fprintln(e.stdout, terminal.Escape(fmt.Sprintf(format, args...)))
}

func printJSON[T any](e *environment, value T) error {
	encoder := json.NewEncoder(e.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// exit is an error with a status other than exitError.
type exit struct {
	status  int
	message string
}

func (e exit) Error() string { return e.message }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal kills
	os.Exit(run(&environment{ctx, os.Stdout, os.Stderr}, os.Args[1:]))
}

func run(e *environment, args []string) int {
	helped := false
	parser := kong.Must(&cli{},
		kong.Name("stbd"),
		kong.Description("Receive data broadcasts. A SOURCE is a file, a FIFO, -, udp://HOST:PORT or dvb://adapterN. Numbers are decimal or 0x hex."),
		kong.Writers(e.stdout, e.stderr),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.Exit(func(int) { helped = true }))
	if len(args) == 0 {
		_, _ = parser.Parse([]string{"--help"})
		return exitUsage
	}
	command, err := parser.Parse(args)
	if helped {
		return 0
	} else if err != nil {
		e.say("%v (see stbd --help)", err)
		return exitUsage
	}
	err = command.Run(e)
	if err == nil {
		return 0
	}
	for line := range strings.Lines(err.Error()) {
		e.say("%s", strings.TrimSuffix(line, "\n"))
	}
	if known, ok := errors.AsType[exit](err); ok {
		return known.status
	}
	return exitError
}

type versionCommand struct {
	jsonFlag
}

func currentVersion() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	} else if version == "" {
		return "development"
	}
	return version
}

func (c *versionCommand) Run(e *environment) error {
	if c.JSON {
		return printJSON(e, map[string]string{"version": currentVersion()})
	}
	e.print("stbd %s", currentVersion())
	return nil
}
