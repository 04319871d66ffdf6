// Package cli is the shell that stbd and stbcast share. It parses the command
// line, handles signals, prints errors and chooses the exit status.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"
)

// The exit statuses other than 0.
const (
	ExitError      = 1
	ExitUsage      = 2
	ExitIncomplete = 3
)

type statusError struct {
	error
	status int
}

// Usagef returns a mistake on the command line that only the command can see.
func Usagef(format string, args ...any) error {
	return statusError{fmt.Errorf(format, args...), ExitUsage}
}

// Incompletef returns the error of a command that did all that its input allows.
func Incompletef(format string, args ...any) error {
	return statusError{fmt.Errorf(format, args...), ExitIncomplete}
}

// Program is a command line. Commands is its grammar for kong, in which each
// command has the method Run(*Env) error.
type Program[Commands any] struct {
	Name, Description string
	// Version is empty unless the linker has set it.
	Version string
}

// Main runs the process's command line, and exits.
func (p Program[Commands]) Main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal kills a process that is stuck on its input or output.
	context.AfterFunc(ctx, stop)
	os.Exit(p.Run(&Env{Ctx: ctx, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}, os.Args[1:]))
}

// Run returns the exit status of a command line.
func (p Program[Commands]) Run(e *Env, args []string) int {
	e.program, e.Version = p.Name, resolveVersion(p.Version)
	err := p.dispatch(e, args)
	if err == nil {
		return 0
	}
	for line := range strings.Lines(err.Error()) {
		e.Say("%s", strings.TrimSuffix(line, "\n"))
	}
	if known, ok := errors.AsType[statusError](err); ok {
		return known.status
	}
	return ExitError
}

func (p Program[Commands]) dispatch(e *Env, args []string) error {
	helped := false
	parser := kong.Must(new(Commands), append(numberMappers(),
		kong.Name(p.Name),
		kong.Description(p.Description),
		kong.Writers(e.Stdout, e.Stderr),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.Exit(func(int) { helped = true }))...)
	if len(args) == 0 {
		_, _ = parser.Parse([]string{"--help"})
		return Usagef("name a command")
	}
	command, err := parser.Parse(args)
	if helped {
		return nil
	}
	if err != nil {
		return Usagef("%v (see %s --help)", err, p.Name)
	}
	return command.Run(e)
}
