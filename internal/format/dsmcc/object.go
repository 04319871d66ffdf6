package dsmcc

import (
	"fmt"
	"io"

	"example.com/stbd/internal/format/wire"
)

const (
	biopMagic      = 0x42494F50
	biopVersion    = 0x0100
	biopHeaderSize = 12

	contentSizeSize = 8
)

// Object is the header of a BIOP message, and where in its module the rest lies
// (TS 102 809, B.2.3).
type Object struct {
	Key  string
	Kind Kind
	// Info is the objectInfo.
	Info []byte
	// Offset and Size locate a file's content, and any other object's body.
	Offset, Size int64
}

// ContentType returns the media type that a file states, if any.
func (o Object) ContentType() string { return contentType(o.Kind, o.Info) }

// Read returns the object's body or content, unless it is over limit bytes.
func (o Object) Read(module io.ReaderAt, limit int) ([]byte, error) {
	if o.Size > int64(limit) {
		return nil, fmt.Errorf("object %x has %d bytes, over the limit of %d", o.Key, o.Size, limit)
	}
	data := make([]byte, o.Size)
	if n, err := module.ReadAt(data, o.Offset); n < len(data) {
		return nil, fmt.Errorf("object %x: %w", o.Key, err)
	}
	return data, nil
}

// contentType looks in the objectInfo of a file or of its binding. Encoders put
// other things than descriptors there, so a fault is not an error.
func contentType(kind Kind, info []byte) string {
	if kind != KindFile || len(info) <= contentSizeSize {
		return ""
	}
	attributes, _ := ParseAttributes(info[contentSizeSize:])
	return attributes.ContentType
}

// FileInfo returns the objectInfo for a file and its binding. mediaType may be empty.
func FileInfo(size int64, mediaType string) ([]byte, error) {
	return wire.Encode(func(w *wire.Writer) {
		w.Uint(contentSizeSize, uint64(size))
		writeText(w, tagContentType, []byte(mediaType))
	})
}

// WriteObject writes a BIOP message around a file's content, or around any
// other object's body.
func WriteObject(w *wire.Writer, key string, kind Kind, info, body []byte) {
	w.Uint32(biopMagic)
	w.Uint16(biopVersion)
	w.Uint16(0) // byte_order, message_type
	w.Sized(32, func() {
		w.Bytes8([]byte(key))
		w.Bytes32(terminated(kind))
		w.Bytes16(info)
		w.Uint8(0) // serviceContextList_count
		if kind == KindFile {
			w.Sized(32, func() { w.Bytes32(body) })
		} else {
			w.Bytes32(body)
		}
	})
}
