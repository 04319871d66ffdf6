package headend

import (
	"fmt"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	// maxPSISection bounds PSI, most SI and the AIT.
	maxPSISection = 1024
	maxSections   = 256
)

// encodeSection returns the section with this header and what body writes.
func encodeSection(header si.Section, body func(*wire.Writer)) (section []byte, err error) {
	header.Payload, err = wire.Encode(body)
	if err != nil {
		return nil, fmt.Errorf("table %#02x: %w", header.TableID, err)
	}
	return header.Encode()
}

// splitTable spreads entries over as few sections of PSI size as hold them.
// frame writes a section's body around its share of them.
func splitTable(header si.Section, entries [][]byte, frame func(w *wire.Writer, share [][]byte)) ([][]byte, error) {
	var empty wire.Writer
	frame(&empty, nil)
	shares := shareOut(entries, maxPSISection-si.SectionOverhead-empty.Len(), func(entry []byte) int { return len(entry) })
	if len(shares) > maxSections {
		return nil, fmt.Errorf("table %#02x needs %d sections, over the %d allowed", header.TableID, len(shares), maxSections)
	}
	var sections [][]byte
	for i, share := range shares {
		header.Number, header.Last = uint8(i), uint8(len(shares)-1)
		section, err := encodeSection(header, func(w *wire.Writer) { frame(w, share) })
		if err != nil {
			return nil, err
		}
		if len(section) > maxPSISection {
			return nil, fmt.Errorf("table %#02x: a section of %d bytes is over the %d allowed", header.TableID, len(section), maxPSISection)
		}
		sections = append(sections, section)
	}
	return sections, nil
}

// shareOut cuts items into runs that each fit room. An item that is too large
// is alone in its run, and a run is empty only if there are no items.
func shareOut[T any](items []T, room int, size func(T) int) (shares [][]T) {
	start, used := 0, 0
	for i, item := range items {
		if i > start && used+size(item) > room {
			shares = append(shares, items[start:i])
			start, used = i, 0
		}
		used += size(item)
	}
	return append(shares, items[start:])
}

// encodeEach encodes the entries of a table's loop one by one.
func encodeEach[T Service | Transport | Application](items []T, write func(*wire.Writer, T)) ([][]byte, error) {
	entries := make([][]byte, len(items))
	for i, item := range items {
		var w wire.Writer
		write(&w, item)
		if w.Err() != nil {
			return nil, w.Err()
		}
		entries[i] = w.Data()
	}
	return entries, nil
}

func writeAll(w *wire.Writer, entries [][]byte) {
	for _, entry := range entries {
		w.Bytes(entry)
	}
}
