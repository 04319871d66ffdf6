package index

import (
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel/refused"
)

const (
	maxNameLength = 255
	// RefusalSize is about what the refusal of a name takes in memory.
	RefusalSize = 2 * maxNameLength
	// separator stands for the slash of a name that is a sub-path. It sorts before
	// all else, so the names under one first component are adjacent.
	separator = "\x00"
)

// Folder is a list of safe names.
type Folder struct {
	Bindings []Binding // sorted by name
	Refusals []error
	// Lacking, if set, tells that more names may come.
	Lacking error
	// IsGateway marks the root of an object carousel.
	IsGateway bool
}

// Binding names an object, directly or by a reference into a module.
type Binding struct {
	name      string
	Object    *Object
	Reference dsmcc.IOR
	Size      int64 // as the folder states it
	MediaType string
}

// Path returns the binding's name, which may have slashes.
func (b *Binding) Path() string { return strings.ReplaceAll(b.name, separator, "/") }

func readFolder(body []byte) *Folder {
	bindings, err := dsmcc.ParseDirectory(body)
	f := &Folder{Bindings: make([]Binding, 0, len(bindings))}
	var tap *dsmcc.Delivery
	if err != nil {
		f.Refuse("the rest of the folder is unreadable: %v", err)
	}
	for _, b := range bindings {
		if local := b.IOR.Local; local != nil && local.Delivery != nil {
			if tap == nil || *tap != *local.Delivery {
				tap = local.Delivery
			}
			local.Delivery = tap // neighbours mostly have the same, and can share it
		}
		entry := Binding{Reference: b.IOR, Size: int64(min(b.ContentSize(), math.MaxUint32)), MediaType: b.ContentType()}
		if b.Err != nil {
			entry.Object = &Object{Err: refused.Because("its reference is malformed: %v", b.Err)}
		}
		f.Add(Text(b.Name), entry)
	}
	f.Sort()
	return f
}

// Text decodes a name. It leaves UTF-8 as it is, since applications name files byte for byte.
func Text(raw string) string {
	if utf8.ValidString(raw) {
		return raw
	}
	return si.TextDecoder{}.FileName([]byte(raw))
}

// SplitPath returns a path's components, less the empty ones and ".".
func SplitPath(path string) []string {
	return slices.DeleteFunc(strings.Split(path, "/"), func(component string) bool { return component == "" || component == "." })
}

// Refuse notes why a name is left out.
func (f *Folder) Refuse(format string, args ...any) {
	if len(f.Refusals) < refused.MaxListed {
		f.Refusals = append(f.Refusals, refused.Because(format, args...))
	}
}

// Add checks a name from the air, which may be a path below the folder. Sort must follow.
func (f *Folder) Add(name string, b Binding) {
	components := SplitPath(name)
	switch {
	case strings.HasPrefix(name, "/") || slices.Contains(components, ".."):
		f.Refuse("the name %.300q leaves its folder", name)
	case len(components) == 0 || strings.Contains(name, separator):
		f.Refuse("%.300q is not a name", name)
	case slices.ContainsFunc(components, func(component string) bool { return len(component) > maxNameLength }):
		f.Refuse("the name %.300q is longer than %d bytes", name, maxNameLength)
	default:
		b.name = strings.Join(components, separator)
		f.Bindings = append(f.Bindings, b)
	}
}

// Sort orders the names, and keeps the first of any that repeat.
func (f *Folder) Sort() {
	slices.SortStableFunc(f.Bindings, func(a, b Binding) int { return strings.Compare(a.name, b.name) })
	f.Bindings = slices.CompactFunc(f.Bindings, func(a, b Binding) bool {
		if a.name == b.name && !sameTarget(a.Reference.Local, b.Reference.Local) {
			f.Refuse("the name %q is bound twice", a.Path())
		}
		return a.name == b.name
	})
}

func sameTarget(a, b *dsmcc.ObjectLocation) bool {
	return a != nil && b != nil && a.ModuleID == b.ModuleID && a.Key == b.Key
}

// Names returns the first component of each binding, once.
func (f *Folder) Names() []string {
	names := make([]string, len(f.Bindings))
	for i, b := range f.Bindings {
		names[i], _, _ = strings.Cut(b.name, separator)
	}
	return slices.Compact(names)
}

// Lookup returns the binding of a name, if any, and those of the sub-paths
// that start with it, less that start.
func (f *Folder) Lookup(name string) (direct *Binding, nested []Binding) {
	if strings.Contains(name, separator) {
		return nil, nil
	}
	at, found := slices.BinarySearchFunc(f.Bindings, name, func(b Binding, name string) int { return strings.Compare(b.name, name) })
	if found {
		direct = &f.Bindings[at]
		at++
	}
	for _, b := range f.Bindings[at:] {
		first, rest, _ := strings.Cut(b.name, separator)
		if first != name {
			break
		}
		b.name = rest
		nested = append(nested, b)
	}
	return direct, nested
}
