// Command stbcast is the head-end for stbd: it turns a folder, a stream of data
// or a firmware image into a signalled MPEG-2 transport stream.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"
)

const (
	exitError = 1
	exitUsage = 2
)

type cli struct {
	Carousel carouselCommand `cmd:"" help:"Send a folder as an object or data carousel, with an application, events and timelines if asked."`
	Keygen   keygenCommand   `cmd:"" help:"Make a key pair for signing updates."`
	Update   updateCommand   `cmd:"" help:"Send firmware images as a signed system software update."`
	Pipe     pipeCommand     `cmd:"" help:"Send a file through a data pipe."`
	Stream   streamCommand   `cmd:"" help:"Send a file as an asynchronous, synchronous or synchronised PES stream."`
	MPE      mpeCommand      `cmd:"" name:"mpe" help:"Send the packets of a pcap file by multiprotocol encapsulation."`
}

// environment is what a command gets of the process.
type environment struct {
	ctx            context.Context
	stdin          io.Reader
	stdout, stderr io.Writer
}

func (e *environment) say(format string, args ...any) {
	fmt.Fprintf(e.stderr, "stbcast: "+format+"\n", args...)
}

// usageError is a mistake on the command line that only the command can see.
type usageError string

func (e usageError) Error() string { return string(e) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal kills a process that is stuck on its input or output.
	context.AfterFunc(ctx, stop)
	os.Exit(run(&environment{ctx: ctx, stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr}, os.Args[1:]))
}

func run(e *environment, args []string) int {
	helped := false
	parser := kong.Must(&cli{},
		kong.Name("stbcast"),
		kong.Description("Make a data broadcast. Numbers are decimal or 0x hex; rates may end in k or M."),
		kong.Writers(e.stdout, e.stderr),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Exit(func(int) { helped = true }))
	command, err := parser.Parse(args)
	if helped {
		return 0
	}
	if err != nil {
		e.say("%v (see stbcast --help)", err)
		return exitUsage
	}
	err = command.Run(e)
	if err == nil {
		return 0
	}
	e.say("%v", err)
	if _, usage := errors.AsType[usageError](err); usage {
		return exitUsage
	}
	return exitError
}
