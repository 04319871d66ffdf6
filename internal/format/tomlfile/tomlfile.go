// Package tomlfile reads the TOML that people write, and names the line of each mistake.
package tomlfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"example.com/stbd/internal/format/textfile"
)

// Decode reads a file's bytes over what into holds. An unknown key is an error.
func Decode[T any](name string, data []byte, into *T) error {
	text := textfile.Decode(data)
	err := toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(into)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		var problems []error
		for _, problem := range unknown.Errors {
			line, _ := problem.Position()
			problems = append(problems, fmt.Errorf("%s: line %d: unknown key %s", name, line, strings.Join(problem.Key(), ".")))
		}
		return errors.Join(problems...)
	}
	if problem, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := problem.Position()
		return fmt.Errorf("%s: line %d: %s%s", name, line, explain(problem), quoteLine(text, line))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// explain puts the commonest mistakes in a user's words.
func explain(problem *toml.DecodeError) string {
	message := strings.TrimPrefix(problem.Error(), "toml: ")
	if strings.Contains(message, "invalid UTF-8") {
		return "the text is not UTF-8; save the file as UTF-8"
	}
	if mismatch, ok := strings.CutPrefix(message, "cannot decode TOML "); ok {
		given, wanted, _ := strings.Cut(mismatch, " into ")
		if strings.Contains(wanted, "[]") {
			return fmt.Sprintf("this key takes no %s but a list, in square brackets", given)
		}
		return fmt.Sprintf("this key takes no %s; write text in quotes, and numbers and true or false without", given)
	}
	return message
}

func quoteLine(text string, number int) string {
	if lines := strings.Split(text, "\n"); number >= 1 && number <= len(lines) {
		return fmt.Sprintf(", in %.120q", strings.TrimSpace(lines[number-1]))
	}
	return ""
}
