//go:build released

package released

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func submatches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// requireKept fails for each released item that is gone. Fewer than atLeast of
// them mean that the test no longer finds them.
func requireKept(t *testing.T, released, present []string, atLeast int) {
	t.Helper()
	if len(released) < atLeast {
		t.Fatalf("only %d items were found in the release: %q", len(released), released)
	}
	for _, item := range released {
		if !slices.Contains(present, item) {
			t.Errorf("%s is gone", item)
		}
	}
}

// flagsOf lists a command with each of its flags.
func (b *box) flagsOf(from programs, command string) []string {
	help := b.run(from, command+" --help")
	items := []string{command}
	for _, flag := range submatches(`(?m)^ {2,6}(?:-\w, )?(--[a-z-]+)`, help) {
		items = append(items, command+" "+flag)
	}
	for _, letter := range submatches(`(?m)^ +(-\w), `, help) {
		items = append(items, command+" "+letter)
	}
	return items
}

func (b *box) usage(from programs, program string) (items []string) {
	_, listing, _ := strings.Cut(b.run(from, program+" --help"), "\nCommands:\n")
	for _, name := range submatches(`(?m)^  ([a-z][a-z-]*)`, listing) {
		items = append(items, b.flagsOf(from, program+" "+name)...)
	}
	return items
}

func TestCommandsAndFlagsAreKept(t *testing.T) {
	b := newBox(t)
	for _, program := range []string{"stbd", "stbcast"} {
		requireKept(t, b.usage(release, program), b.usage(current, program), 70)
	}
}

// inSource lists what a pattern finds in the product's Go files below a folder.
func inSource(t *testing.T, folder, pattern string) (found []string) {
	source := os.DirFS(folder)
	must(t, fs.WalkDir(source, ".", func(name string, _ fs.DirEntry, err error) error {
		isTest := strings.HasSuffix(name, "_test.go") || strings.HasPrefix(name, "test/") || strings.HasPrefix(name, "internal/bench/")
		if err != nil || !strings.HasSuffix(name, ".go") || isTest {
			return err
		}
		text, err := fs.ReadFile(source, name)
		found = append(found, submatches(pattern, string(text))...)
		return err
	}))
	return found
}

func releasedSource() string { return filepath.Join(os.Getenv("STBD_RELEASE"), "src") }

func TestRoutesKeysMetricsAndEventTypesAreKept(t *testing.T) {
	for pattern, atLeast := range map[string]int{
		`"((?:GET|POST) /[^"]+)"`: 24,
		`(toml:"\w+)`:             50,
		`(metric\(e, "\w+)`:       20,
		`(?:publish\(s\.daemon, |Type\(\) string \{ return )("\w+")`: 9,
	} {
		requireKept(t, inSource(t, releasedSource(), pattern), inSource(t, "../..", pattern), atLeast)
	}
}

// jsonObjects lists the JSON names of each struct that has any.
func jsonObjects(t *testing.T, folder string) (objects [][]string) {
	for _, fields := range inSource(t, folder, `(?s)struct \{\n(.*?)\n\t*\}`) {
		if names := submatches(`json:"(\w+)`, fields); names != nil {
			objects = append(objects, names)
		}
	}
	return objects
}

// This covers what no broadcast of these tests brings out: the events, and the
// fields that are left out when empty. apidiff does not see tags.
func TestEachJSONObjectKeepsItsNames(t *testing.T) {
	released, present := jsonObjects(t, releasedSource()), jsonObjects(t, "../..")
	if len(released) < 60 {
		t.Fatalf("only %d objects were found in the release", len(released))
	}
	neverEncoded := []string{"type pid version size", "phase done total", "booted other order tries confirmed pending fell_back"}
	for _, names := range released {
		hasThemAll := func(object []string) bool {
			return !slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(object, name) })
		}
		if !slices.ContainsFunc(present, hasThemAll) && !slices.Contains(neverEncoded, strings.Join(names, " ")) {
			t.Errorf("no object has all of %q", names)
		}
	}
}

func TestTheReleasedConfigurationFileIsAccepted(t *testing.T) {
	newBox(t).run(current, "stbd check-config "+filepath.Join(releasedSource(), "systemd", "stbd.toml"))
}

// noteFields records the path and type of each value in decoded JSON.
func noteFields(fields map[string]bool, path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			noteFields(fields, path+"."+name, member)
		}
	case []any:
		for _, element := range value {
			noteFields(fields, path+"[]", element)
		}
	default:
		fields[fmt.Sprintf("%s (%T)", path, value)] = true
	}
}

// jsonFields lists the fields that the routes and the commands give for an application and an update.
func (b *box) jsonFields(from programs) []string {
	fields := map[string]bool{}
	note := func(name string, text []byte) {
		var value any
		if err := json.Unmarshal(text, &value); err != nil {
			b.t.Fatalf("%s: %v in %q", name, err, text)
		}
		noteFields(fields, name, value)
	}
	for capture, settled := range map[string][2]string{
		"app.ts":    {"/v1/apps", `"state": ?"(ready|running)"`},
		"update.ts": {"/v1/updates", "awaiting_approval"},
	} {
		b.start(from, capture)
		b.await(settled[0], settled[1])
		for _, route := range strings.Fields("status services channels carousels apps timelines updates boot") {
			note(route, b.get("/v1/"+route))
		}
		for _, line := range []string{"inspect --json " + capture, "extract --json -o out " + capture, "version --json"} {
			printed, err := b.command(from, "stbd "+line).Output()
			must(b.t, err)
			note(strings.Fields(line)[0], printed)
		}
	}
	b.stop()
	must(b.t, os.RemoveAll(b.path("state")))
	return slices.Sorted(maps.Keys(fields))
}

func TestJSONFieldsKeepTheirNamesAndTypes(t *testing.T) {
	b := newBox(t)
	b.write("site/index.html", []byte("<p>Hello"))
	b.run(release, "stbcast carousel site --app index.html -o app.ts")
	b.broadcastUpdate(release, "update.ts", firstVersion+1, "--manual")
	requireKept(t, b.jsonFields(release), b.jsonFields(current), 150)
}
