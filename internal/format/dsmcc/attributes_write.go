package dsmcc

import "example.com/stbd/internal/format/wire"

// Bytes encodes the loop of descriptors.
func (a *Attributes) Bytes() ([]byte, error) { return wire.Encode(a.write) }

func (a *Attributes) write(w *wire.Writer) {
	writeText(w, tagType, []byte(a.MediaType))
	writeText(w, tagName, a.Name)
	for _, info := range a.Infos {
		writeText(w, tagInfo, append(info.Language[:], info.Text...))
	}
	if l := a.ModuleLink; l != nil {
		writePair(w, tagModuleLink, l.Position, 2, uint64(l.Next))
	}
	writeNumber(w, tagCRC, 4, a.CRC)
	writeNumber(w, tagLocation, 1, a.Location)
	writeNumber(w, tagDownloadTime, 4, a.DownloadSeconds)
	if l := a.GroupLink; l != nil {
		writePair(w, tagGroupLink, l.Position, 4, uint64(l.Next))
	}
	a.Compression.write(w, tagCompression)
	writeNumber(w, tagModuleType, 1, a.ModuleType)
	writeNumber(w, tagSubgroup, 5, a.Subgroup)
	if c := a.Caching; c != nil {
		writePair(w, tagCaching, c.Priority, 1, uint64(c.Transparency))
	}
	writeText(w, tagContentType, []byte(a.ContentType))
	a.ISDBCompression.write(w, tagISDBCompression)
	a.Other.Write(w)
}

func (c *Compression) write(w *wire.Writer, tag uint8) {
	if c != nil {
		writePair(w, tag, c.Method, 4, uint64(c.OriginalSize))
	}
}

func writeText(w *wire.Writer, tag uint8, text []byte) {
	if len(text) > 0 {
		w.Uint8(tag)
		w.Bytes8(text)
	}
}

func writeNumber[T uint8 | uint32 | uint64](w *wire.Writer, tag uint8, size int, value *T) {
	if value != nil {
		w.Uint8(tag)
		w.Sized(8, func() { w.Uint(size, uint64(*value)) })
	}
}

// writePair writes a descriptor of one byte and an integer of size bytes.
func writePair(w *wire.Writer, tag, first uint8, size int, second uint64) {
	w.Uint8(tag)
	w.Sized(8, func() {
		w.Uint8(first)
		w.Uint(size, second)
	})
}
