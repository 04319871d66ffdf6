package boot

import (
	"maps"
	"slices"
	"strings"
)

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

func (v Variables) lines() string {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(v)) {
		text.WriteString(name + "=" + v[name] + "\n")
	}
	return text.String()
}
