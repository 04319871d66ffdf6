package docs

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"example.com/stbd/internal/daemon/config"
)

const configurationPage = "docs/configuration.md"

// collectKeys adds each key below value, under its dotted name. A name that the user chooses is "*".
func collectKeys(keys map[string]reflect.Value, name string, value reflect.Value) {
	switch value.Kind() {
	case reflect.Pointer:
		if value.IsNil() {
			value = reflect.New(value.Type().Elem())
		}
		collectKeys(keys, name, value.Elem())
	case reflect.Map:
		collectKeys(keys, name+".*", reflect.Zero(value.Type().Elem()))
	case reflect.Struct:
		for i := range value.NumField() {
			field := value.Type().Field(i)
			tag, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
			switch {
			case field.Anonymous && tag == "":
				collectKeys(keys, name, value.Field(i))
			case field.IsExported() && tag != "-":
				collectKeys(keys, name+"."+tag, value.Field(i))
			}
		}
	default:
		keys[strings.TrimPrefix(name, ".")] = value
	}
}

func keysOf(settings config.Config) map[string]reflect.Value {
	keys := map[string]reflect.Value{}
	collectKeys(keys, "", reflect.ValueOf(settings))
	return keys
}

func load(t *testing.T, text string) (config.Config, error) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "stbd.toml")
	must(t, os.WriteFile(file, []byte(text), 0o600))
	return config.Load(file)
}

func TestTheConfigurationPageListsExactlyTheKeys(t *testing.T) {
	placeholder := regexp.MustCompile(`[A-Z]+`)
	unlisted := keysOf(config.Default())
	for _, row := range tableRows(read(t, configurationPage), "key") {
		key := placeholder.ReplaceAllString(strings.Trim(row[0], "`"), "*")
		if _, exists := unlisted[key]; !exists {
			t.Errorf("%s is no key, or is listed twice", row[0])
		}
		delete(unlisted, key)
	}
	for key := range unlisted {
		t.Errorf("%s has no row in %s", key, configurationPage)
	}
}

// A default that is written as code must be a value that the key takes. Where
// config.Default has a value too, the two must agree. Other defaults are
// applied where the key is used, out of this test's sight.
func TestTheConfigurationPageGivesTheDefaults(t *testing.T) {
	defaults := keysOf(config.Default())
	code := regexp.MustCompile("^`([^`]*)`$")
	for _, row := range tableRows(read(t, configurationPage), "key") {
		key, written := strings.Trim(row[0], "`"), code.FindStringSubmatch(row[1])
		if written == nil {
			continue
		}
		settings, err := load(t, key+" = "+written[1])
		if err != nil {
			t.Errorf("%s: %v", key, err)
			continue
		}
		got, want := keysOf(settings)[key], defaults[key]
		if !want.IsZero() && !reflect.DeepEqual(got.Interface(), want.Interface()) {
			t.Errorf("%s: the page says %v, and the default is %v", key, got, want)
		}
	}
}

func TestExampleConfigurationsLoad(t *testing.T) {
	for _, page := range pages(t) {
		for _, b := range blocks(read(t, page)) {
			if b.language != "toml" || b.mark == "not a configuration" {
				continue
			}
			if _, err := load(t, b.text); err != nil {
				t.Errorf("%s:%d: %v", page, b.line, err)
			}
		}
	}
}
