package timeline

import (
	"encoding/hex"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// ISDB's event messages (ARIB STD-B24, volume 3, chapter 7) share table 0x3D
// with stream events. Their section's extension is a data_event_id of 4 bits
// and an event_msg_group_id of 12.
const (
	tagEventMessage = 0x40

	groupBits = 0x0FFF
	// referenceExtension is that of the sections with NPT references.
	referenceExtension = 0xFFFF

	// The other time modes go by the time of day, or by the programme's start.
	timeImmediate = 0x00
	timeNPT       = 0x02
)

// eventMessage is a general_event_descriptor.
type eventMessage struct {
	eventDescriptor
	timeMode uint8
	// digest recognises a repeat.
	digest uint32
}

func parseEventMessage(extension uint16, r *wire.Reader) eventMessage {
	var m eventMessage
	m.message = &Message{DataEventID: uint8(extension >> 12), GroupID: r.Uint16() >> 4}
	m.timeMode = r.Uint8()
	m.npt = r.Uint33(5) // 40 bits in every mode
	m.message.MessageType = r.Uint8()
	m.id = r.Uint16()
	m.data = hex.EncodeToString(r.Rest())
	return m
}

// followsARIB reports whether a section is to be read by ARIB's rules. Elsewhere
// the tag of a message is private, so without ISDB's signalling a message counts
// only if it repeats its section's group.
func (f *Follower) followsARIB(list descriptorList) bool {
	systems := f.multiplex.Systems
	onlyReferences := len(list.references) > 0 && len(list.events) == 0
	switch {
	case systems.Has(si.ISDB):
		return len(list.messages) > 0 || len(list.events) == 0
	case systems == 0 && onlyReferences && list.extension == referenceExtension:
		return true
	}
	return slices.ContainsFunc(list.messages, func(m eventMessage) bool { return m.message.GroupID == list.extension&groupBits })
}

type messageSection struct {
	pid, extension uint16
	number         uint8
}

// takeMessages acts on those that the section did not have when it last came.
// A new version of it may well keep some of the old.
func (f *Follower) takeMessages(pid uint16, list descriptorList) {
	p := f.programmeOf(pid)
	p.takeReferences(pid, list)
	defer p.advance()
	if !f.reports(pid) {
		return
	}
	key := messageSection{pid, list.extension, list.number}
	before, known := f.messages.values[key]
	if !known {
		f.forgetOldDataEvents(key)
	}
	var digests []uint32
	var timed []eventDescriptor
	rescheduled := false
	for _, m := range list.messages {
		digests = append(digests, m.digest)
		isNew := !slices.Contains(before, m.digest)
		switch {
		case m.timeMode == timeNPT:
			timed, rescheduled = append(timed, m.eventDescriptor), rescheduled || isNew
		case !isNew:
		case m.timeMode == timeImmediate:
			f.report(firing{event: StreamEvent{PID: pid, EventID: m.id, Data: m.data, Message: m.message}})
		default:
			f.skipped.Add(pid, "event messages that are timed neither at once nor by NPT", fmt.Errorf("time_mode %d", m.timeMode))
		}
	}
	f.messages.put(key, digests, maxMessageSections)
	if rescheduled {
		p.schedule(pid, timed)
	}
}

// forgetOldDataEvents makes way for a data_event_id to come round again with the
// same messages. Those near the new one stay, as they may overlap it on air.
func (f *Follower) forgetOldDataEvents(current messageSection) {
	const dataEvents, near = 16, 3
	isOld := func(pid uint16, dataEvent uint8, group uint16) bool {
		apart := (dataEvent - uint8(current.extension>>12)) % dataEvents
		return pid == current.pid && group == current.extension&groupBits && min(apart, dataEvents-apart) > near
	}
	f.messages.forget(func(key messageSection) bool {
		return isOld(key.pid, uint8(key.extension>>12), key.extension&groupBits)
	})
	p := f.programmeOf(current.pid)
	p.scheduled = slices.DeleteFunc(p.scheduled, func(s *scheduledEvent) bool {
		return s.message != nil && isOld(s.pid, s.message.DataEventID, s.message.GroupID)
	})
}
