package cli

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

type echoCommand struct {
	Byte   uint8 `default:"010"`
	Signed int16
	Given  *uint32
	List   []uint16
	Wait   time.Duration
	Fail   string
}

func (c *echoCommand) Run(e *Env) error {
	if c.Given != nil {
		e.Print("given %d", *c.Given)
	}
	e.Print("%d %d %d %v", c.Byte, c.Signed, c.List, c.Wait)
	return map[string]error{
		"error":      errors.New("first\nsecond\x1b"),
		"usage":      Usagef("wrong"),
		"incomplete": fmt.Errorf("file: %w", Incompletef("cut")),
	}[c.Fail]
}

func TestCommandLines(t *testing.T) {
	program := Program[struct {
		Echo    echoCommand    `cmd:""`
		Version VersionCommand `cmd:""`
	}]{Name: "tool", Version: "1.2"}
	for _, c := range []struct {
		line   string
		status int
		output string
	}{
		{"echo --signed 0100 --given 0200 --list 010,0x10,0XfF --wait 2s", 0, "given 200\n10 100 [10 16 255] 2s\n"},
		{"echo --byte 256", ExitUsage, `--byte: "256" is not a number from 0 to 255`},
		{"echo --signed 0x8000", ExitUsage, "from 0 to 32767"},
		{"echo --list 0b1", ExitUsage, "decimal or 0x hex"},
		{"echo --list=", ExitUsage, `"" is not a number`},
		{"echo --given=", ExitUsage, `"" is not a number`},
		{"echo --fail error", ExitError, "tool: first\ntool: second\\x1b\n"},
		{"echo --fail usage", ExitUsage, "tool: wrong\n"},
		{"echo --fail incomplete", ExitIncomplete, "tool: file: cut\n"},
		{"echo --help", 0, "--signed"},
		{"", ExitUsage, "Commands:"},
		{"version", 0, "tool 1.2\n"},
		{"version --json", 0, `"version": "1.2"`},
	} {
		var output strings.Builder
		status := program.Run(&Env{Stdout: &output, Stderr: &output}, strings.Fields(c.line))
		if status != c.status || !strings.Contains(output.String(), c.output) {
			t.Errorf("%s: status %d: %s", c.line, status, &output)
		}
	}
}
