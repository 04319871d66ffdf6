package si

import "example.com/stbd/internal/format/wire"

// ParseEIT returns the descriptors of the events in a service's event
// information table (EN 300 468, 5.2.4): those of the present one first.
func ParseEIT(sections ...Section) (Descriptors, error) {
	var all Descriptors
	err := readSections("EIT", sections, func(_ Section, r *wire.Reader) {
		r.Skip(6) // transport_stream_id, original_network_id, segment_last_section_number, last_table_id
		for r.More() {
			r.Skip(2 + UTCSize + 3) // event_id, start_time, duration
			all = append(all, soundDescriptors(r.Bytes12())...)
		}
	})
	return all, err
}
