package boot

import (
	"os"
	"strconv"
	"strings"
)

// Place is a range of a device or file that holds an environment.
type Place struct {
	Path         string
	Offset, Size int64
}

// Places says where an environment lies, so that no image is written over it.
// It knows the classic fw_env.config, with offsets from a device's start, and returns nothing for others.
func Places(environment Environment) []Place {
	config, ok := environment.(uboot)
	if !ok {
		return nil
	}
	text, _ := os.ReadFile(string(config)) // fw_printenv reports an unreadable one
	return parsePlaces(string(text))
}

// parsePlaces reads lines as libubootenv does: a path, an offset in C's notation, and a size in hex.
func parsePlaces(config string) []Place {
	var places []Place
	for line := range strings.Lines(config) {
		fields := strings.Fields(line)
		if len(fields) < 3 || strings.HasPrefix(fields[0], "#") {
			continue
		}
		offset, errOffset := strconv.ParseUint(fields[1], 0, 62)
		size, errSize := strconv.ParseUint(strings.TrimPrefix(fields[2], "0x"), 16, 62)
		if errOffset == nil && errSize == nil {
			places = append(places, Place{fields[0], int64(offset), int64(size)})
		}
	}
	return places
}
