package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const sample = "input = \"capture.ts\"\nservice = 0x10\n[cache]\nmemory = \"1.5 MiB\"\ndisk = 1_000_000\n"

func TestFilesAsEditorsSaveThem(t *testing.T) {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	for name, text := range map[string]string{
		"plain": sample, "byte-order mark": "\uFEFF" + sample, "CRLF": strings.ReplaceAll(sample, "\n", "\r\n"), "UTF-16": wide,
		"capitals": strings.NewReplacer("[cache]", "[Cache]", "input", "Input").Replace(sample),
	} {
		path := filepath.Join(t.TempDir(), "stbd.toml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		c, err := Load(path)
		if err != nil || c.Input != filepath.Join(filepath.Dir(path), "capture.ts") || c.Service != 16 || c.Cache != (Cache{3 << 19, 1e6, "15m"}) {
			t.Errorf("%s: %+v, %v", name, c, err)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"\n\nsokcet = 'x'":                      "line 3: unknown key sokcet",
		"[device]\noiu = 1":                     "line 2: unknown key device.oiu",
		"\nservice = 70000":                     "line 2",
		"service = '16'":                        "takes no string",
		"channel = 'T\xe9l\xe9'":                "save the file as UTF-8",
		"input = dvb://adapter0":                "line 1",
		"[cache]\nmemory = 'lots'":              "not a size",
		"[cache]\nmemory = 16\ndisk = 64":       "at least 64 KiB",
		"input = 'dvb://tuner1'":                "input:",
		"[cache]\naudit_interval = '15'":        "cache.audit_interval:",
		"[cache]\naudit_interval = '0s'":        "at least a second",
		"log_level = 'loud'":                    "log_level:",
		"http = 'port'":                         "http:",
		"[text]\ndefault = 'klingon'":           "text.default:",
		"[device]\noui = 1\nhardware_model = 1": "update",
	} {
		c, err := parse("f", []byte(text))
		if err == nil {
			err = c.Validate()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestEveryKeyOfTheExampleExists(t *testing.T) {
	text, err := os.ReadFile("../../../systemd/stbd.toml")
	if err != nil {
		t.Fatal(err)
	}
	if c, err := parse("example", text); err != nil || c.Validate() != nil {
		t.Errorf("as shipped: %v, %v", err, c.Validate())
	}
	uncommented := regexp.MustCompile(`(?m)^# (\[|\w+ = )`).ReplaceAll(text, []byte("$1"))
	if c, err := parse("example", uncommented); err != nil || c.Device == nil || c.Cache != Default().Cache {
		t.Errorf("uncommented: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("[slots.A]\nrootfs = 'a'\n[apps.commands]\nhbbtv = ['x']\n[cache]\ndisk = -1"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if c, err := parse("f", text); err == nil && c.Device == nil && c.Validate() == nil && min(c.Cache.Memory, c.Cache.Disk) < 0 {
			t.Fatalf("%+v", c.Cache)
		}
	})
}
