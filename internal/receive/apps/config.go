package apps

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/daemon/launch"
)

const (
	defaultGraceSeconds = 3
	maxGraceSeconds     = 600
)

// Config is the [apps] table of the configuration. Its zero value is valid.
type Config struct {
	// Languages are ISO 639-2 codes, the preferred one first.
	Languages []string `toml:"languages"`
	// Test admits applications with the test flag.
	Test bool `toml:"test"`
	// Mount is the folder on which the service's carousels are shown.
	Mount string `toml:"mount"`
	// MountForAll lets other users read the mount.
	MountForAll bool `toml:"mount_for_all"`
	// GraceSeconds is the time from SIGTERM to SIGKILL. Zero is the default.
	GraceSeconds int `toml:"grace_seconds"`
	// Commands are by application type: "dvb-j", "dvb-html", "hbbtv" or a
	// number. If there are any, only these types run. An empty command leaves
	// its type to a launcher.
	Commands map[string][]string `toml:"commands"`
}

var typeNames = map[string]uint16{"dvb-j": appmgr.TypeDVBJ, "dvb-html": appmgr.TypeDVBHTML, "hbbtv": appmgr.TypeHbbTV}

// Check reports the first setting that cannot work.
func (c Config) Check() error {
	_, err := c.commands()
	for _, language := range c.Languages {
		if len(language) != 3 {
			return fmt.Errorf("apps.languages: %q is not a three-letter ISO 639-2 code", language)
		}
	}
	if c.GraceSeconds < 0 || c.GraceSeconds > maxGraceSeconds {
		return fmt.Errorf("apps.grace_seconds: %d is not from 1 to %d", c.GraceSeconds, maxGraceSeconds)
	}
	return err
}

func (c Config) commands() (map[uint16]launch.Command, error) {
	commands := map[uint16]launch.Command{}
	for _, name := range slices.Sorted(maps.Keys(c.Commands)) {
		applicationType, known := typeNames[name]
		if number, err := strconv.ParseUint(name, 0, 15); err == nil {
			applicationType, known = uint16(number), true
		}
		if !known {
			return nil, fmt.Errorf("apps.commands: %q is not dvb-j, dvb-html, hbbtv or the number of a type", name)
		}
		if _, twice := commands[applicationType]; twice {
			return nil, fmt.Errorf("apps.commands: type %s is given twice", name)
		}
		commands[applicationType] = c.Commands[name]
		if err := c.checkCommand(c.Commands[name]); err != nil {
			return nil, fmt.Errorf("apps.commands.%s: %w", name, err)
		}
	}
	return commands, nil
}

func (c Config) checkCommand(command launch.Command) error {
	if len(command) == 0 {
		return nil
	}
	if err := command.Check(slices.Concat(placeholders, mountPlaceholders)); err != nil {
		return err
	}
	if c.Mount == "" && command.Check(placeholders) != nil {
		return fmt.Errorf("the placeholders %v need apps.mount", mountPlaceholders)
	}
	return nil
}
