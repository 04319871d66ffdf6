// Package launch runs an application's runtime as a child process: it fills
// in the command's placeholders, and sees that no process outlives the run.
package launch

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode"
)

// Command is a program and its arguments, which may hold placeholders such as
// {url}. "{{" stands for a brace.
type Command []string

// Values holds what replaces the placeholders. All of it may come from the air.
type Values struct {
	Named map[string]string
	// Parameters replace the argument "{params}", one argument each.
	Parameters []string
}

const parametersPlaceholder = "{params}"

// Check reports a command that could never be filled in safely from these names.
func (c Command) Check(names []string) error {
	if len(c) == 0 || c[0] == "" {
		return errors.New("the command has no program")
	}
	for i, argument := range c {
		if argument == parametersPlaceholder && i > 0 && !c.isScript(i) {
			continue
		}
		_, err := substitute(argument, func(before, name string) (string, error) {
			switch {
			case i == 0:
				return "", errors.New("the program cannot be a placeholder")
			case c.isScript(i):
				return "", errors.New(`a shell would run the broadcast's text: pass it after the script, and use "$1"; write "{{" for a brace`)
			case "{"+name+"}" == parametersPlaceholder:
				return "", errors.New("{params} must be an argument of its own")
			case !slices.Contains(names, name):
				return "", fmt.Errorf("{%s} is not one of {%s}, {params}", name, strings.Join(names, "}, {"))
			case looksLikeOption(before) && !strings.Contains(before, "="):
				return "", errors.New(`a placeholder in an option must come after "="`)
			}
			return "", nil
		})
		if err != nil {
			return fmt.Errorf("%q: %w", argument, err)
		}
	}
	return nil
}

// isScript reports whether an argument is what a shell is to run: its first
// operand, whether text or a file's name.
func (c Command) isScript(index int) bool {
	shell := slices.IndexFunc(c[:index], func(argument string) bool {
		return slices.Contains([]string{"sh", "ash", "dash", "bash", "ksh", "mksh", "zsh"}, path.Base(argument))
	})
	return shell >= 0 && !slices.ContainsFunc(c[shell+1:index], func(argument string) bool { return !looksLikeOption(argument) })
}

// Fill returns the arguments of a checked command. It refuses a value that
// would turn its argument into an option, except for parameters after "--".
func (c Command) Fill(values Values) ([]string, error) {
	var arguments []string
	for i, template := range c {
		if template == parametersPlaceholder {
			if at := slices.IndexFunc(values.Parameters, looksLikeOption); at >= 0 && !slices.Contains(c[:i], "--") {
				return nil, fmt.Errorf(`the parameter %q could be taken for an option: put "--" before {params}`, values.Parameters[at])
			}
			arguments = append(arguments, values.Parameters...)
			continue
		}
		argument, err := substitute(template, func(_, name string) (string, error) { return values.Named[name], nil })
		if err != nil {
			return nil, err
		}
		if looksLikeOption(argument) && !looksLikeOption(template) {
			return nil, fmt.Errorf("%s would become %q, which could be taken for an option", template, argument)
		}
		arguments = append(arguments, argument)
	}
	return arguments, nil
}

// looksLikeOption allows for Chromium, which trims an argument before it looks,
// and for a JVM, which reads options from @file.
func looksLikeOption(argument string) bool {
	argument = strings.TrimLeftFunc(argument, unicode.IsSpace)
	return argument != "" && strings.ContainsRune("-+@", rune(argument[0]))
}

// substitute makes one pass, so a value is never searched for placeholders.
func substitute(template string, value func(before, name string) (string, error)) (string, error) {
	var result strings.Builder
	for {
		literal, rest, found := strings.Cut(template, "{")
		result.WriteString(literal)
		if !found {
			return result.String(), nil
		}
		if strings.HasPrefix(rest, "{") {
			result.WriteByte('{')
			template = rest[1:]
			continue
		}
		name, rest, closed := strings.Cut(rest, "}")
		if !closed {
			return "", errors.New(`a "{" is not closed; write "{{" for a brace`)
		}
		text, err := value(result.String(), name)
		if err != nil {
			return "", err
		}
		result.WriteString(text)
		template = rest
	}
}
