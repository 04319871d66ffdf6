package si

import "example.com/stbd/internal/format/wire"

// EIT is a service's event information table (EN 300 468, 5.2.4).
type EIT struct {
	ServiceID         uint16
	TransportStreamID uint16
	// Events are in the order of their sections: present, then following.
	Events []Event
}

// Event is an entry of the EIT's event loop.
type Event struct {
	ID          uint16
	Descriptors Descriptors
}

// ParseEIT reads an EIT.
func ParseEIT(sections ...Section) (EIT, error) {
	var eit EIT
	err := readSections("EIT", sections, func(s Section, r *wire.Reader) {
		eit.ServiceID, eit.TransportStreamID = s.Extension, r.Uint16()
		r.Skip(4) // original_network_id, segment_last_section_number, last_table_id
		eit.Events = wire.AppendEach(eit.Events, r, readEvent)
	})
	return eit, err
}

func readEvent(r *wire.Reader) Event {
	id := r.Uint16()
	r.Skip(UTCSize + 3) // start_time, duration
	return Event{ID: id, Descriptors: soundDescriptors(r.Bytes12())}
}
