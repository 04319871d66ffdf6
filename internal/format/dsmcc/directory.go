package dsmcc

import (
	"cmp"
	"fmt"
	"strings"

	"example.com/stbd/internal/format/wire"
)

const (
	bindObject  = 0x01
	bindContext = 0x02
)

// Binding is an entry of a directory or gateway (TS 102 809, table B.19).
type Binding struct {
	// Name is unchecked: it may be empty or "..", or hold slashes or NULs. A
	// name of several components is joined with slashes.
	Name string
	// IOR has the Kind of its type id, or of the name where that is unknown.
	IOR IOR
	// Info is the objectInfo.
	Info []byte
	// Err tells that the IOR was malformed. Other bindings are not affected.
	Err error
}

// ContentType returns the media type that a file's binding states, if any.
func (b Binding) ContentType() string { return contentType(b.IOR.Kind, b.Info) }

// ContentSize returns the size that a file's binding states. Zero is "unknown".
func (b Binding) ContentSize() uint64 {
	if b.IOR.Kind != KindFile {
		return 0
	}
	return wire.NewReader(b.Info).Uint(contentSizeSize)
}

// ParseDirectory reads the body of a directory or gateway. With an error it
// still returns the bindings before the fault.
func ParseDirectory(body []byte) ([]Binding, error) {
	r := wire.NewReader(body)
	var bindings []Binding
	count := int(r.Uint16())
	for len(bindings) < count {
		binding := parseBinding(r)
		if r.Err() != nil {
			return bindings, fmt.Errorf("binding %d of %d: %w", len(bindings)+1, count, r.Err())
		}
		bindings = append(bindings, binding)
	}
	return bindings, r.ErrIn("directory")
}

func parseBinding(r *wire.Reader) Binding {
	var names []string
	var kind Kind
	for count := r.Uint8(); count > 0 && r.Err() == nil; count-- {
		names = append(names, corbaString(r.Bytes8()))
		kind = parseKind(r.Bytes8())
	}
	r.Skip(1) // bindingType, which the kind implies
	b := Binding{Name: strings.Join(names, "/")}
	b.IOR, b.Err = parseIOR(r)
	if !b.IOR.Kind.Known() {
		b.IOR.Kind = cmp.Or(kind, b.IOR.Kind)
	}
	b.Info = r.Bytes16()
	return b
}

// DirectoryBody encodes the body of a directory or gateway.
func DirectoryBody(bindings []Binding) ([]byte, error) {
	return wire.Encode(func(w *wire.Writer) {
		writeCount(w, 2, len(bindings), "entries of a folder")
		for _, b := range bindings {
			w.Uint8(1)
			w.Bytes8(terminated(b.Name))
			w.Bytes8(terminated(b.IOR.Kind))
			if b.IOR.Kind.IsFolder() {
				w.Uint8(bindContext)
			} else {
				w.Uint8(bindObject)
			}
			b.IOR.write(w)
			w.Bytes16(b.Info)
		}
	})
}
