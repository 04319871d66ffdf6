package launch

import (
	"fmt"
	"maps"
	"slices"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/numeral"
)

const (
	defaultGraceSeconds = 3
	maxGraceSeconds     = 600
)

// Settings is the part of the table [apps] that says how applications run. Its
// zero value is valid.
type Settings struct {
	// Mount is the folder on which the service's carousels are shown.
	Mount string `toml:"mount"`
	// MountForAll lets other users read the mount.
	MountForAll bool `toml:"mount_for_all"`
	// Bridge serves HbbTV applications with the objects that a stock browser lacks.
	Bridge bool `toml:"bridge"`
	// GraceSeconds is the time from SIGTERM to SIGKILL. Zero is the default.
	GraceSeconds int `toml:"grace_seconds"`
	// Commands are by application type: "dvb-j", "dvb-html", "hbbtv" or a
	// number. If there are any, only these types run. An empty command leaves
	// its type to a launcher.
	Commands map[string][]string `toml:"commands"`
}

var typeNames = map[string]uint16{"dvb-j": appmgr.TypeDVBJ, "dvb-html": appmgr.TypeDVBHTML, "hbbtv": appmgr.TypeHbbTV}

// Validate reports the first setting that cannot work.
func (s Settings) Validate() error {
	if s.GraceSeconds < 0 || s.GraceSeconds > maxGraceSeconds {
		return fmt.Errorf("apps.grace_seconds: %d is not from 1 to %d", s.GraceSeconds, maxGraceSeconds)
	}
	_, err := s.commands()
	return err
}

// Launches reports whether there is a command for a type of application.
func (s Settings) Launches(applicationType uint16) bool {
	commands, _ := s.commands() // Validate has checked them
	return len(commands[applicationType]) > 0
}

func (s Settings) commands() (map[uint16]Command, error) {
	commands := map[uint16]Command{}
	for _, name := range slices.Sorted(maps.Keys(s.Commands)) {
		applicationType, known := typeNames[name]
		if number, err := numeral.Parse(name, 15); err == nil {
			applicationType, known = uint16(number), true
		}
		if !known {
			return nil, fmt.Errorf("apps.commands: %q is not dvb-j, dvb-html, hbbtv or the number of a type", name)
		}
		if _, twice := commands[applicationType]; twice {
			return nil, fmt.Errorf("apps.commands: type %s is given twice", name)
		}
		commands[applicationType] = s.Commands[name]
		if err := s.checkCommand(s.Commands[name]); err != nil {
			return nil, fmt.Errorf("apps.commands.%s: %w", name, err)
		}
	}
	return commands, nil
}

func (s Settings) checkCommand(command Command) error {
	if len(command) == 0 {
		return nil
	}
	if err := command.Check(slices.Concat(placeholders, mountPlaceholders)); err != nil {
		return err
	}
	if s.Mount == "" && command.Check(placeholders) != nil {
		return fmt.Errorf("the placeholders %v need apps.mount", mountPlaceholders)
	}
	return nil
}
