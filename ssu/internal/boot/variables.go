package boot

import (
	"context"
	"maps"
	"slices"
	"strings"
)

// Unkept returns a Selector for a box whose boot variables are out of reach.
// Its trials last only as long as the copy that it is told to remember.
func Unkept() *Selector {
	return &Selector{Environment: Variables{}, Booted: "running", Other: "other"}
}

// Get makes Variables an Environment in memory.
func (v Variables) Get(context.Context, []string) (Variables, error) { return maps.Clone(v), nil }

// Set makes Variables an Environment in memory.
func (v Variables) Set(_ context.Context, changes Variables) error {
	maps.Copy(v, changes)
	return nil
}

// parseVariables reads name=value lines. As for fw_setenv, an empty value
// means unset, and comments and other lines do not count.
func parseVariables(text string) Variables {
	variables := Variables{}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimRight(line, "\r\n"), "=")
		if name != "" && value != "" && name[0] != '#' {
			variables[name] = value
		}
	}
	return variables
}

func (v Variables) differingFrom(present Variables) Variables {
	changes := maps.Clone(v)
	maps.DeleteFunc(changes, func(name, value string) bool { return present[name] == value })
	return changes
}

func (v Variables) lines() string {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(v)) {
		text.WriteString(name + "=" + v[name] + "\n")
	}
	return text.String()
}
