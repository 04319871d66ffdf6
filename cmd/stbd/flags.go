package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/format/numeral"
)

type jsonFlag struct {
	JSON bool `help:"Print JSON."`
}

// number is a 16-bit value in decimal or 0x hex. A leading zero is not octal.
type number uint16

func (n *number) UnmarshalText(text []byte) error {
	value, err := numeral.Parse(string(text), 16)
	if err != nil {
		return fmt.Errorf("%q is not a number from 0 to 65535, in decimal or 0x hex", text)
	}
	*n = number(value)
	return nil
}

// loadConfig reads the named file. Without a name it reads the box's if
// orDefault is set and there is one.
func loadConfig(path string, orDefault bool) (config.Config, error) {
	if path == "" && !orDefault {
		return config.Default(), nil
	}
	settings, err := config.Load(cmp.Or(path, config.DefaultFile))
	if path == "" && errors.Is(err, fs.ErrNotExist) {
		return config.Default(), nil
	}
	return settings, err
}
