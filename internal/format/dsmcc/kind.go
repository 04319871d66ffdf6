package dsmcc

import (
	"bytes"
	"strings"
)

// Kind is the type of an object, as its short alias (TR 101 202, table 4.4).
// An unknown kind keeps its text from the air.
type Kind string

// The kinds of object that a carousel carries.
const (
	KindGateway     Kind = "srg"
	KindDirectory   Kind = "dir"
	KindFile        Kind = "fil"
	KindStream      Kind = "str"
	KindStreamEvent Kind = "ste"
)

// IsFolder reports whether the object's body is a list of bindings.
func (k Kind) IsFolder() bool { return k == KindGateway || k == KindDirectory }

// IsStream reports whether the object is one for ParseStream.
func (k Kind) IsStream() bool { return k == KindStream || k == KindStreamEvent }

// Known reports whether k is one of the five kinds.
func (k Kind) Known() bool { return k == KindFile || k.IsFolder() || k.IsStream() }

// parseKind takes an alias, a scoped name ("DSM::File") or a repository id
// ("IDL:DSM/File:1.0"), in either case.
func parseKind(data []byte) Kind {
	text := corbaString(data)
	name := strings.TrimSuffix(strings.ToLower(text), ":1.0")
	switch name[strings.LastIndexAny(name, ":/")+1:] {
	case "srg", "servicegateway":
		return KindGateway
	case "dir", "directory":
		return KindDirectory
	case "fil", "file":
		return KindFile
	case "str", "stream":
		return KindStream
	case "ste", "streamevent":
		return KindStreamEvent
	}
	return Kind(text)
}

// corbaString drops the terminator, which not every encoder sends.
func corbaString(data []byte) string { return string(bytes.TrimRight(data, "\x00")) }

func terminated[T ~string](text T) []byte { return append([]byte(text), 0) }
