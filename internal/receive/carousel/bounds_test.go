package carousel

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/stbd/internal/format/dsmcc"
)

func bindMany(count int, format string, kind dsmcc.Kind, key string) (bindings []dsmcc.Binding) {
	for i := range count {
		bindings = append(bindings, bind(fmt.Sprintf(format, i), kind, 1, key))
	}
	return bindings
}

func TestASmallModuleCannotAskForEndlessWork(t *testing.T) {
	const folder, maxHops = dsmcc.KindDirectory, 8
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
		"references side by side in one path": {func(h *handmade) {
			link := func(name string, path ...string) dsmcc.Binding {
				location := &dsmcc.ServiceLocation{CarouselID: 1}
				for _, step := range path {
					location.Path = append(location.Path, dsmcc.NameComponent{Name: step, Kind: folder})
				}
				return dsmcc.Binding{Name: name, IOR: dsmcc.IOR{Kind: folder, Remote: location}}
			}
			root := []dsmcc.Binding{link("far", append([]string{"0"}, slices.Repeat([]string{"next"}, maxHops)...)...)}
			for level := range maxHops + 1 {
				root = append(root, bind(strconv.Itoa(level), folder, 1, strconv.Itoa(level)))
				h.folder(strconv.Itoa(level), link("next", strconv.Itoa(level+1)))
			}
			h.folder("/", root...)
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
