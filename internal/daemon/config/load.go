package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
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
	// Editors on Windows add a byte-order mark, or save as UTF-16.
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", name, err)
	}
	config := Default()
	err = toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&config)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		var problems []error
		for _, problem := range unknown.Errors {
			line, _ := problem.Position()
			problems = append(problems, fmt.Errorf("%s: line %d: unknown key %s", name, line, strings.Join(problem.Key(), ".")))
		}
		return Config{}, errors.Join(problems...)
	}
	if problem, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := problem.Position()
		return Config{}, fmt.Errorf("%s: line %d: %s%s", name, line, explain(problem), quoteLine(text, line))
	}
	return config, under(name, err)
}

// explain puts the commonest mistakes in a user's words.
func explain(problem *toml.DecodeError) string {
	message := strings.TrimPrefix(problem.Error(), "toml: ")
	if strings.Contains(message, "invalid UTF-8") {
		return "the text is not UTF-8; save the file as UTF-8"
	}
	if mismatch, ok := strings.CutPrefix(message, "cannot decode TOML "); ok {
		given, _, _ := strings.Cut(mismatch, " into ")
		return fmt.Sprintf("this key takes no %s; write text in quotes, and numbers and true or false without", given)
	}
	return message
}

func quoteLine(text []byte, number int) string {
	if lines := strings.Split(string(text), "\n"); number >= 1 && number <= len(lines) {
		return fmt.Sprintf(", in %.120q", strings.TrimSpace(lines[number-1]))
	}
	return ""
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
