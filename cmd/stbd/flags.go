package main

import (
	"cmp"
	"errors"
	"io/fs"

	"example.com/stbd/internal/daemon/config"
)

type jsonFlag struct {
	JSON bool `help:"Print JSON."`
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
