package timeline

// maxReminders bounds the do-it-now events whose next repeat is asked for.
const maxReminders = 256

// Repeat is a do-it-now event that has fired before, and is still on air.
type Repeat struct{ StreamEvent }

// Type implements Event.
func (Repeat) Type() string { return "stream_event_repeat" }

// Remind asks for one Repeat of an event. That serves a listener which came
// after the event's first copy, and to which a later copy is news.
func (f *Follower) Remind(pid, eventID uint16) {
	f.reminders.put(sectionKey{pid, eventID}, struct{}{}, maxReminders)
}

// takeReminder reports whether one was set, and clears it.
func (f *Follower) takeReminder(key sectionKey) bool {
	_, isSet := f.reminders.values[key]
	if isSet {
		f.reminders.forget(func(other sectionKey) bool { return other == key })
	}
	return isSet
}

func (f *Follower) emitRepeats(pid uint16, list descriptorList) {
	for _, event := range list.events {
		name := f.withName(StreamEvent{PID: pid, EventID: event.id}).(StreamEvent).Name
		f.emit(Repeat{StreamEvent{PID: pid, EventID: event.id, Name: name, Data: event.data}})
	}
}

// Replay lets the stream events fire again, for a recording that starts over.
func (f *Follower) Replay() {
	f.versions = recent[sectionKey, uint8]{}
	for _, p := range f.programmes {
		for _, event := range p.scheduled {
			event.fired = false
			clear(event.sides)
		}
	}
}
