package campaign

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"example.com/stbd/internal/format/tomlfile"
)

// ReadPlan reads a file of [[update]] tables. Its relative paths start at its folder.
func ReadPlan(path string) ([]Update, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return parsePlan(path, text)
}

func parsePlan(path string, text []byte) ([]Update, error) {
	var plan struct {
		Updates []Update `toml:"update"`
	}
	if err := tomlfile.Decode(path, text, &plan); err != nil {
		return nil, err
	}
	if plan.Updates == nil {
		return nil, fmt.Errorf("%s has no [[update]]; to send none, write update = []", path)
	}
	var written struct {
		Updates []map[string]any `toml:"update"`
	}
	if err := tomlfile.Decode(path, text, &written); err != nil {
		return nil, err
	}
	for i, values := range written.Updates {
		for _, key := range slices.Sorted(maps.Keys(values)) {
			if isEmpty(values[key]) {
				return nil, fmt.Errorf("%s: update %d: %s is empty; fill it, or leave the key out", path, i+1, key)
			}
		}
		plan.Updates[i].anchor(filepath.Dir(path))
	}
	return plan.Updates, nil
}

// isEmpty is true of a value that a template left blank. An Update cannot tell it
// from one that was left out, and would then address every box or encrypt nothing.
func isEmpty(value any) bool {
	if list, isList := value.([]any); isList {
		return len(list) == 0 || slices.ContainsFunc(list, isEmpty)
	}
	return value == ""
}

func (u *Update) anchor(folder string) {
	within := func(path word) word {
		if path == "" || filepath.IsAbs(string(path)) {
			return path
		}
		return word(filepath.Join(folder, string(path)))
	}
	withTarget := func(input word) word {
		_, path := splitTarget(string(input))
		return input[:len(input)-len(path)] + within(word(path))
	}
	u.Key, u.PublicKey, u.Encrypt = within(u.Key), within(u.PublicKey), within(u.Encrypt)
	for _, files := range [][]word{u.SerialFile, u.MACFile, u.IPFile, u.SmartcardFile} {
		for i := range files {
			files[i] = within(files[i])
		}
	}
	for i := range u.Base {
		u.Base[i] = withTarget(u.Base[i])
	}
	for i := range u.Inputs {
		u.Inputs[i] = string(withTarget(word(u.Inputs[i])))
	}
}
