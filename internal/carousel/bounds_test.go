package carousel

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/dsmcc"
)

func bindMany(count int, format string, kind dsmcc.Kind, key string) (bindings []dsmcc.Binding) {
	for i := range count {
		bindings = append(bindings, bind(fmt.Sprintf(format, i), kind, 1, key))
	}
	return bindings
}

func TestASmallModuleCannotAskForEndlessWork(t *testing.T) {
	const folder = dsmcc.KindDirectory
	for name, c := range map[string]struct {
		build func(h *handmade)
		want  string
	}{
		"names of unknown kinds": {func(h *handmade) {
			h.folder("/", bindMany(400, "%d", folder, "d")...)
			h.folder("d", bindMany(400, "%d", "xyz", "d")...)
		}, "100000 names"},
		"refused names": {func(h *handmade) {
			h.folder("/", bindMany(400, "%d", folder, "d")...)
			h.folder("d", bindMany(100, "../%d", folder, "d")...)
		}, "MiB of paths"},
		"a large stream object": {func(h *handmade) {
			h.folder("/", bindMany(400, "%d", dsmcc.KindStream, "s")...)
			dsmcc.WriteObject(&h.Writer, "s", dsmcc.KindStream, make([]byte, 60_000), []byte{0})
		}, "MiB of paths"},
		"names that merge with their own folder": {func(h *handmade) {
			h.folder("/", slices.Concat(bindMany(800, "%d", folder, "/"), bindMany(800, "%d/x", folder, "/"))...)
		}, "names with slashes"},
		"references that multiply": {func(h *handmade) {
			bindings := []dsmcc.Binding{bind("0", folder, 1, "d")}
			for level := range maxHops {
				step := dsmcc.NameComponent{Name: fmt.Sprint(level), Kind: folder}
				location := &dsmcc.ServiceLocation{CarouselID: 1, Path: []dsmcc.NameComponent{step, step}}
				bindings = append(bindings, dsmcc.Binding{Name: fmt.Sprint(level + 1), IOR: dsmcc.IOR{Kind: folder, Remote: location}})
			}
			bindings[0].IOR = dsmcc.IOR{Kind: folder, Remote: &dsmcc.ServiceLocation{CarouselID: 1}}
			h.folder("/", bindings...)
		}, "more than 8 references"},
	} {
		t.Run(name, func(t *testing.T) {
			var h handmade
			c.build(&h)
			r := newRig(t, Options{Mode: Capture})
			r.options.OnChange = nil
			r.send(h.cycle()...)
			problems := requireFiles(t, r.Finish()[0], nil)
			if !slices.ContainsFunc(problems, func(problem string) bool { return strings.Contains(problem, c.want) }) {
				t.Errorf("none of %d problems mentions %q: %.200q", len(problems), c.want, problems[:min(len(problems), 5)])
			}
		})
	}
}

func TestNamesUnderFoldersThatNeverArriveDoNotPileUp(t *testing.T) {
	known := map[string]version{}
	for round := range 4 {
		next := map[string]version{".": {kind: KindFolder}}
		for earlier := range round {
			next[fmt.Sprint(earlier)] = version{}
		}
		for i := range maxTreeEntries * 2 / 3 {
			next[fmt.Sprint(round, "/", i)] = version{kind: KindFile}
		}
		compareVersions(known, next)
		if known = next; len(known) > 2*maxTreeEntries {
			t.Fatalf("%d names are remembered", len(known))
		}
	}
}
