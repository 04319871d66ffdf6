package apps

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"example.com/stbd/appmgr"
)

// Config says which applications there are, and by what names.
type Config struct {
	// Languages are ISO 639-2 codes, the preferred one first.
	Languages []string `toml:"languages"`
	// Test admits applications with the test flag.
	Test bool `toml:"test"`
	// Offline passes over broadband transports.
	Offline bool `toml:"offline"`
	// Version, such as "1.4.1", and Profile are those of the box's HbbTV browser.
	// Without a Version, every application is taken to fit.
	Version string `toml:"version"`
	Profile uint16 `toml:"profile"`
}

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	for _, language := range c.Languages {
		if len(language) != 3 {
			return fmt.Errorf("apps.languages: %q is not a three-letter ISO 639-2 code", language)
		}
	}
	_, err := c.profiles()
	return err
}

func (c Config) profiles() (map[uint16]appmgr.Profile, error) {
	if c.Version == "" && c.Profile != 0 {
		return nil, errors.New("apps.profile: it needs apps.version")
	} else if c.Version == "" {
		return nil, nil
	}
	var numbers []uint8
	for field := range strings.SplitSeq(c.Version, ".") {
		if number, err := strconv.ParseUint(field, 10, 8); err == nil {
			numbers = append(numbers, uint8(number))
		}
	}
	if len(numbers) != 3 || strings.Count(c.Version, ".") != 2 {
		return nil, fmt.Errorf(`apps.version: %q is not three numbers, such as "1.4.1"`, c.Version)
	}
	own := appmgr.Profile{Profile: c.Profile, Major: numbers[0], Minor: numbers[1], Micro: numbers[2]}
	return map[uint16]appmgr.Profile{appmgr.TypeHbbTV: own}, nil
}
