package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/stbd/internal/format/tomlfile"
)

const maxFileSize = 1 << 20

// Load reads a file over the defaults. Validate checks what it means.
func Load(path string) (Config, error) {
	file, err := os.Open(path)
	if err != nil {
		return Config{}, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return Config{}, err
	}
	if len(text) > maxFileSize {
		return Config{}, fmt.Errorf("%s: over 1 MiB, so it is no configuration file", path)
	}
	config, err := parse(path, text)
	if err != nil {
		return Config{}, err
	}
	folder, err := filepath.Abs(filepath.Dir(path))
	config.anchor(folder)
	return config, err
}

func parse(name string, text []byte) (Config, error) {
	config := Default()
	if err := tomlfile.Decode(name, text, &config); err != nil {
		return Config{}, err
	}
	return config, nil
}

// Find reads the named file. Without a name it reads the box's if
// orDefault is set and there is one.
func Find(path string, orDefault bool) (Config, error) {
	if path == "" && !orDefault {
		return Default(), nil
	}
	settings, err := Load(cmp.Or(path, DefaultFile))
	if path == "" && errors.Is(err, fs.ErrNotExist) {
		return Default(), nil
	}
	return settings, err
}
