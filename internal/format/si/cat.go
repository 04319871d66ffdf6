package si

import "example.com/stbd/internal/format/wire"

// ParseDescriptorTable reads a CAT or a TSDT (ISO/IEC 13818-1, 2.4.4.6 and
// 2.4.4.12), which hold nothing but descriptors.
func ParseDescriptorTable(sections ...Section) (Descriptors, error) {
	var all Descriptors
	err := readSections("CAT or TSDT", sections, func(_ Section, r *wire.Reader) {
		loop, err := ParseDescriptors(r.Rest())
		all = append(all, loop...)
		if err != nil {
			r.Fail(err)
		}
	})
	return all, err
}
