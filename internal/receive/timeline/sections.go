package timeline

import (
	"fmt"

	"example.com/stbd/internal/format/wire"
)

const tableStreamDescriptors = 0x3D

// What the top two bits of a section's extension say that it holds
// (TS 102 809, B.2.4.3.5).
const (
	holdsImmediate = iota
	holdsReferences
	holdsOthers
)

// descriptorList is a section of table 0x3D.
type descriptorList struct {
	extension  uint16
	version    uint8
	applies    bool
	references []nptReference
	events     []eventDescriptor
	endpoints  *Endpoints
	mode       *uint8
}

// parseDescriptorList reads a section (ISO/IEC 13818-6, 9.2.7). Beside an error
// it returns the descriptors that are sound.
func parseDescriptorList(section []byte) (list descriptorList, err error) {
	const checkSize = 4
	r := wire.NewReader(section)
	r.Skip(3)
	list.extension = r.Uint16()
	flags, number := r.Uint8(), r.Uint8()
	r.Skip(1)
	list.version = flags >> 1 & 0x1F
	list.applies = flags&1 != 0 && number == 0 && list.extension>>14 <= holdsOthers && r.Err() == nil
	for body := r.Sub(r.Len() - checkSize); body.More(); {
		tag := body.Uint8()
		if fault := list.add(tag, wire.NewReader(body.Bytes8())); fault != nil {
			err = fmt.Errorf("stream descriptor 0x%02X: %w", tag, fault)
		}
	}
	if r.Err() != nil {
		err = fmt.Errorf("stream descriptor list: %w", r.Err())
	}
	return list, err
}

func (l *descriptorList) add(tag uint8, r *wire.Reader) error {
	switch tag {
	case tagNPTReference:
		l.references = appendSound(l.references, parseNPTReference(r), r)
	case tagStreamEvent:
		l.events = appendSound(l.events, parseStreamEvent(r), r)
	case tagNPTEndpoint:
		if endpoints := parseEndpoints(r); r.Err() == nil {
			l.endpoints = &endpoints
		}
	case tagStreamMode:
		if mode := r.Uint8(); r.Err() == nil {
			l.mode = &mode
		}
	}
	return r.Err()
}

// appendSound appends item if r has read it without error.
func appendSound[T any](list []T, item T, r *wire.Reader) []T {
	if r.Err() != nil {
		return list
	}
	return append(list, item)
}

type sectionKey struct{ pid, extension uint16 }

func (f *Follower) handleSection(pid uint16, section []byte) {
	list, err := parseDescriptorList(section)
	if err != nil {
		f.malformed(pid, err)
	}
	if !list.applies {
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
	if version, seen := f.versions.values[key]; seen && version == list.version {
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
