package timeline

import (
	"fmt"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// What the top two bits of a section's extension say that it holds
// (TS 102 809, B.2.4.3.5).
const (
	holdsImmediate = iota
	holdsReferences
	holdsOthers
)

// descriptorList is a section of table 0x3D.
type descriptorList struct {
	extension uint16
	version   uint8
	number    uint8
	current   bool
	// unusable names the kind of section that this is, if DVB has a receiver ignore it.
	unusable   string
	references []nptReference
	events     []eventDescriptor
	messages   []eventMessage
	endpoints  *Endpoints
	mode       *uint8
	// unknown names a descriptor that stbd cannot read.
	unknown error
}

// parseDescriptorList reads a section (ISO/IEC 13818-6, 9.2.7). Beside an error
// it returns the descriptors that are sound.
func parseDescriptorList(data []byte) (descriptorList, error) {
	section, err := si.ParseSection(data)
	if err != nil {
		return descriptorList{unusable: "stream event sections without a header"}, err
	}
	list := descriptorList{extension: section.Extension, version: section.Version, number: section.Number, current: !section.Next}
	list.unusable = whyUnusable(section)
	descriptors, err := si.ParseDescriptors(section.Payload)
	for _, d := range descriptors {
		if fault := list.add(d); fault != nil {
			err = fmt.Errorf("stream descriptor 0x%02X: %w", d.Tag, fault)
		}
	}
	return list, err
}

func whyUnusable(section si.Section) string {
	switch {
	case section.Extension>>14 > holdsOthers:
		return "stream event sections with a reserved table_id_extension"
	case section.Next:
		return "stream event sections that are not current"
	case section.Number != 0:
		return "stream event sections with a section_number other than 0"
	}
	return ""
}

func (l *descriptorList) add(d si.Descriptor) error {
	r := wire.NewReader(d.Data)
	switch d.Tag {
	case tagNPTReference:
		l.references = wire.AppendSound(l.references, parseNPTReference(r), r)
	case tagStreamEvent:
		l.events = wire.AppendSound(l.events, parseStreamEvent(r), r)
	case tagEventMessage:
		message := parseEventMessage(l.extension, r)
		message.digest = wire.CRC(d.Data)
		l.messages = wire.AppendSound(l.messages, message, r)
	case tagNPTEndpoint:
		if endpoints := parseEndpoints(r); r.Err() == nil {
			l.endpoints = &endpoints
		}
	case tagStreamMode:
		if mode := r.Uint8(); r.Err() == nil {
			l.mode = &mode
		}
	default:
		l.unknown = fmt.Errorf("tag 0x%02x", d.Tag)
	}
	return r.Err()
}

type sectionKey struct{ pid, extension uint16 }

func (f *Follower) handleSection(pid uint16, section []byte) {
	list, err := parseDescriptorList(section)
	if err != nil {
		f.malformed(pid, err)
	}
	isARIB := list.current && f.followsARIB(list)
	if !isARIB && len(list.messages) > 0 {
		list.unknown = fmt.Errorf("tag 0x%02x", tagEventMessage)
	}
	if list.unknown != nil && (isARIB || list.unusable == "") {
		f.skipped.Add(pid, "stream descriptors of an unknown kind", list.unknown)
	}
	if isARIB {
		f.takeMessages(pid, list)
	}
	if !isARIB || len(list.events) > 0 {
		f.takeStreamEvents(pid, list)
	}
}

func (f *Follower) takeStreamEvents(pid uint16, list descriptorList) {
	if list.unusable != "" {
		f.skipped.Add(pid, list.unusable, fmt.Errorf("table_id_extension 0x%04x", list.extension))
		return
	}
	if list.extension>>14 == holdsImmediate {
		f.fireImmediate(pid, list)
		return
	}
	p := f.programmeOf(pid)
	p.takeReferences(pid, list)
	if f.reports(pid) {
		p.schedule(pid, list.events)
	}
	p.advance()
}

// fireImmediate fires do-it-now events by version alone (TS 102 809, B.2.4.3.2).
func (f *Follower) fireImmediate(pid uint16, list descriptorList) {
	key := sectionKey{pid, list.extension}
	isAskedFor := f.takeReminder(key)
	if version, seen := f.versions.values[key]; seen && version == list.version {
		if isAskedFor {
			f.emitRepeats(pid, list)
		}
		return
	}
	f.versions.put(key, list.version, maxRemembered)
	if !f.reports(pid) {
		return
	}
	for _, event := range list.events {
		f.report(firing{event: StreamEvent{PID: pid, EventID: event.id, Data: event.data}})
	}
}
