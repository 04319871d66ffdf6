// Package cli is the shell that stbd and stbcast share. It parses the command
// line, handles signals, prints errors and chooses the exit status.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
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

// dispatch takes kong's steps one by one. Its Parse and Run look methods up by name, for which the
// linker would keep every exported method of the program: a tenth of its size.
func (p Program[Commands]) dispatch(e *Env, args []string) error {
	parser := kong.Must(new(Commands), append(numberMappers(),
		kong.Name(p.Name),
		kong.Description(p.Description),
		kong.Writers(e.Stdout, e.Stderr),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}))...)
	line, err := kong.Trace(parser, args)
	if err != nil {
		return err
	}
	if len(args) == 0 {
		return errors.Join(line.PrintUsage(false), Usagef("name a command"))
	}
	if line.Error == nil && asksForHelp(line) {
		return line.PrintUsage(false)
	}
	if err := fill(line); err != nil {
		return Usagef("%v (see %s --help)", err, p.Name)
	}
	return line.Selected().Target.Addr().Interface().(command).Run(e)
}

type command interface{ Run(*Env) error }

func asksForHelp(line *kong.Context) bool {
	return slices.ContainsFunc(line.Path, func(step *kong.Path) bool { return step.Flag == line.Model.HelpFlag })
}

// fill sets the commands' fields from their defaults and the command line, and checks them.
func fill(line *kong.Context) error {
	if line.Error != nil {
		return line.Error
	}
	if err := line.Reset(); err != nil {
		return err
	}
	if _, err := line.Apply(); err != nil {
		return err
	}
	return line.Validate()
}
