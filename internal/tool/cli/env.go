package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"runtime/debug"
	"strings"

	"example.com/stbd/internal/tool/terminal"
)

// Env is what a command gets of the process.
type Env struct {
	// Ctx ends at SIGINT or SIGTERM.
	Ctx            context.Context
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Version        string

	program string
}

// Say writes a line to standard error. Its text may come from the air.
func (e *Env) Say(format string, args ...any) {
	fmt.Fprintln(e.Stderr, e.program+": "+terminal.Escape(fmt.Sprintf(format, args...)))
}

// Print is Say for standard output.
func (e *Env) Print(format string, args ...any) {
	fmt.Fprintln(e.Stdout, terminal.Escape(fmt.Sprintf(format, args...)))
}

// PrintJSON writes an indented value to standard output.
func (e *Env) PrintJSON(value any) error {
	encoder := json.NewEncoder(e.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// VersionCommand prints the program's version.
type VersionCommand struct {
	JSON bool `help:"Print JSON."`
}

// Run is called by kong.
func (c *VersionCommand) Run(e *Env) error {
	if c.JSON {
		return e.PrintJSON(map[string]string{"version": e.Version})
	}
	e.Print("%s %s", e.program, e.Version)
	return nil
}

func resolveVersion(linked string) string {
	info, ok := debug.ReadBuildInfo()
	if ok && strings.HasPrefix(info.Main.Version, "v") {
		return cmp.Or(linked, info.Main.Version[1:])
	}
	return cmp.Or(linked, "development")
}
