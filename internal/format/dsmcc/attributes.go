package dsmcc

import (
	"cmp"
	"fmt"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// Carousel descriptors have a tag space of their own (EN 301 192, table 48).
const (
	tagType            = 0x01
	tagName            = 0x02
	tagInfo            = 0x03
	tagModuleLink      = 0x04
	tagCRC             = 0x05
	tagLocation        = 0x06
	tagDownloadTime    = 0x07
	tagGroupLink       = 0x08
	tagCompression     = 0x09
	tagModuleType      = 0x0A
	tagSubgroup        = 0x0B
	tagCaching         = 0x71
	tagContentType     = 0x72
	tagISDBCompression = 0xC2
)

// Attributes is what a loop of descriptors says of a module, a group or a file
// (EN 301 192, 10.2). A field is nil or empty where its descriptor is absent.
type Attributes struct {
	// MediaType is from the type descriptor, 0x01.
	MediaType string
	// Name is DVB text, not yet decoded.
	Name       []byte
	Infos      []Info
	ModuleLink *ModuleLink
	// CRC is wire.CRC of the module.
	CRC *uint32
	// Location is the component tag of the stream with the blocks, or with a group's DII.
	Location        *uint8
	DownloadSeconds *uint32
	GroupLink       *GroupLink
	Compression     *Compression
	// ModuleType is 0 executable, 1 memory-mapped code or 2 data (TS 102 006, 8.2.1).
	ModuleType *uint8
	// Subgroup is the 40-bit subgroup_tag (TS 102 006, table 30).
	Subgroup *uint64
	Caching  *Caching
	// ContentType is from descriptor 0x72 (TS 102 809, B.2.3.4).
	ContentType string
	// ISDBCompression is from descriptor 0xC2, which is private outside ISDB.
	ISDBCompression *Compression
	Other           si.Descriptors
}

// Info is a description in one language.
type Info struct {
	Language [3]byte
	// Text is DVB text, not yet decoded.
	Text []byte
}

// Positions in a chain of modules or groups.
const (
	LinkFirst  = 0
	LinkMiddle = 1
	LinkLast   = 2
)

// ModuleLink places a module in a chain. Next has no meaning in the last.
type ModuleLink struct {
	Position uint8
	Next     uint16
}

// GroupLink places a group in a chain. Next has no meaning in the last.
type GroupLink struct {
	Position uint8
	Next     TransactionID
}

// Compression says how a module is compressed, and its size before that.
type Compression struct {
	Method       uint8
	OriginalSize uint32
}

// MethodZlib is the compression_method of descriptor 0x09 for zlib.
const MethodZlib = 0x08

// IsZlib reports whether Method means zlib: RFC 1950's method 8, alone or with
// its window size as in 0x78, or ISDB's type 0.
func (c Compression) IsZlib() bool { return c.Method&0x0F == MethodZlib || c.Method == 0 }

// Caching is a caching_priority_descriptor (TS 102 809, B.2.2.4.2).
type Caching struct {
	Priority     uint8
	Transparency uint8
}

// CachingOrDefault returns Caching, or what holds where it is absent.
func (a *Attributes) CachingOrDefault() Caching {
	if a.Caching == nil {
		return Caching{Priority: 128, Transparency: 1}
	}
	return *a.Caching
}

// ParseAttributes reads a loop of descriptors. With an error it still returns
// what the whole ones say.
func ParseAttributes(data []byte) (Attributes, error) {
	var a Attributes
	var fault error
	for r := wire.NewReader(data); r.More(); {
		d := si.Descriptor{Tag: r.Uint8(), Data: r.Bytes8()}
		err := r.Err()
		if err == nil {
			err = a.take(d)
		}
		if err != nil {
			fault = cmp.Or(fault, fmt.Errorf("descriptor %#02x: %w", d.Tag, err))
		}
	}
	return a, fault
}

// take adds one descriptor, or leaves a as it was.
func (a *Attributes) take(d si.Descriptor) error {
	before, r := *a, wire.NewReader(d.Data)
	switch d.Tag {
	case tagType:
		a.MediaType = corbaString(d.Data)
	case tagName:
		a.Name = d.Data
	case tagInfo:
		a.Infos = append(a.Infos, Info{Language: [3]byte{r.Uint8(), r.Uint8(), r.Uint8()}, Text: r.Rest()})
	case tagModuleLink:
		a.ModuleLink = &ModuleLink{Position: r.Uint8(), Next: r.Uint16()}
	case tagCRC:
		a.CRC = new(r.Uint32())
	case tagLocation:
		a.Location = new(r.Uint8())
	case tagDownloadTime:
		a.DownloadSeconds = new(r.Uint32())
	case tagGroupLink:
		a.GroupLink = &GroupLink{Position: r.Uint8(), Next: TransactionID(r.Uint32())}
	case tagCompression:
		a.Compression = &Compression{Method: r.Uint8(), OriginalSize: r.Uint32()}
	case tagModuleType:
		a.ModuleType = new(r.Uint8())
	case tagSubgroup:
		a.Subgroup = new(r.Uint(5))
	case tagCaching:
		a.Caching = &Caching{Priority: r.Uint8(), Transparency: r.Uint8()}
	case tagContentType:
		a.ContentType = corbaString(d.Data)
	default:
		a.takePrivate(d, r)
	}
	if r.Err() != nil {
		*a = before
	}
	return r.Err()
}

func (a *Attributes) takePrivate(d si.Descriptor, r *wire.Reader) {
	if d.Tag == tagISDBCompression && len(d.Data) == 5 {
		a.ISDBCompression = &Compression{Method: r.Uint8(), OriginalSize: r.Uint32()}
		return
	}
	a.Other = append(a.Other, d)
}
