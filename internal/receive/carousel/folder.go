package carousel

import (
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

// separator stands for the slash of a name that is a sub-path. It sorts before
// all else, so the names under one first component are adjacent.
const separator = "\x00"

// folder is a list of safe names.
type folder struct {
	bindings []binding // sorted by name
	refusals []error
	// lacking, if set, tells that more names may come.
	lacking error
}

// binding names an object, directly or by a reference into a module.
type binding struct {
	name      string
	object    *object
	reference dsmcc.IOR
	size      int64 // as the folder states it
	mediaType string
}

// objectName leaves UTF-8 as it is, since applications name files byte for byte.
func objectName(raw string) string {
	if utf8.ValidString(raw) {
		return raw
	}
	return si.TextDecoder{}.FileName([]byte(raw))
}

func (f *folder) refuse(err error) {
	if len(f.refusals) < maxReportedProblems {
		f.refusals = append(f.refusals, err)
	}
}

func (f *folder) add(name string, b binding) {
	var err error
	b.name, err = confine(name)
	if err != nil {
		f.refuse(err)
		return
	}
	f.bindings = append(f.bindings, b)
}

// confine checks a name from the air, which may be a path below its folder.
func confine(name string) (string, error) {
	components := splitPath(name)
	switch {
	case strings.HasPrefix(name, "/") || slices.Contains(components, ".."):
		return "", refuse("the name %.300q leaves its folder", name)
	case len(components) == 0 || strings.Contains(name, "\x00"):
		return "", refuse("%.300q is not a name", name)
	case slices.ContainsFunc(components, func(component string) bool { return len(component) > maxNameLength }):
		return "", refuse("the name %.300q is longer than %d bytes", name, maxNameLength)
	}
	return strings.Join(components, separator), nil
}

func splitPath(path string) []string {
	return slices.DeleteFunc(strings.Split(path, "/"), func(component string) bool { return component == "" || component == "." })
}

// sort orders the names, and keeps the first of any that repeat.
func (f *folder) sort() {
	slices.SortStableFunc(f.bindings, func(a, b binding) int { return strings.Compare(a.name, b.name) })
	f.bindings = slices.CompactFunc(f.bindings, func(a, b binding) bool {
		if a.name == b.name && !sameTarget(a, b) {
			f.refuse(refuse("the name %q is bound twice", strings.ReplaceAll(a.name, separator, "/")))
		}
		return a.name == b.name
	})
}

func sameTarget(a, b binding) bool {
	x, y := a.reference.Local, b.reference.Local
	return x != nil && y != nil && x.ModuleID == y.ModuleID && x.Key == y.Key
}

// names returns the first component of each binding, once.
func (f *folder) names() []string {
	names := make([]string, 0, len(f.bindings))
	for _, b := range f.bindings {
		first, _, _ := strings.Cut(b.name, separator)
		names = append(names, first)
	}
	return slices.Compact(names)
}

// lookup returns the binding of a name, if any, and those of the sub-paths
// that start with it, less that start.
func (f *folder) lookup(name string) (direct *binding, nested []binding) {
	at, found := slices.BinarySearchFunc(f.bindings, name, func(b binding, name string) int { return strings.Compare(b.name, name) })
	if found {
		direct = &f.bindings[at]
		at++
	}
	for _, b := range f.bindings[at:] {
		rest, below := strings.CutPrefix(b.name, name)
		b.name, found = strings.CutPrefix(rest, separator)
		if !below || !found {
			break
		}
		nested = append(nested, b)
	}
	return direct, nested
}
