package headend

import "slices"

// maxRemembered is how many versions of one thing a Ledger keeps apart: all
// that 8 bits can count, less one to give out.
const maxRemembered = 255

// Ledger remembers which version stood for which content, so that a version
// that a receiver may still hold is not given to other content. The zero value
// is empty, and a nil Ledger remembers nothing.
type Ledger struct {
	// File, if set, carries it from one run to the next; see Use.
	File string
	// Say is told when the File cannot be used.
	Say func(string, ...any)

	// sent has the oldest first.
	sent map[string][]sending
}

type sending struct {
	Version uint16 `json:"version"`
	Content uint64 `json:"content"`
}

// assign returns the version that this content has had, or else the first
// from preferred on that is free. Versions wrap at count.
func (l *Ledger) assign(name string, content digest, preferred uint16, count int) uint16 {
	if l != nil {
		for _, earlier := range slices.Backward(l.sent[name]) {
			if earlier.Content == content.number() {
				return l.record(name, content, earlier.Version, count)
			}
		}
	}
	return l.assignFree(name, content, preferred, count)
}

// assignFree returns the first version from preferred on that other content has not had.
func (l *Ledger) assignFree(name string, content digest, preferred uint16, count int) uint16 {
	version := preferred % uint16(count)
	isTaken := func(s sending) bool { return s.Version == version && s.Content != content.number() }
	for tries := 0; l != nil && tries < count && slices.ContainsFunc(l.sent[name], isTaken); tries++ {
		version = (version + 1) % uint16(count)
	}
	return l.record(name, content, version, count)
}

// record notes a version, and returns it. It forgets the oldest, so that one is always free.
func (l *Ledger) record(name string, content digest, version uint16, count int) uint16 {
	version %= uint16(count)
	if l == nil {
		return version
	}
	if l.sent == nil {
		l.sent = map[string][]sending{}
	}
	sent := slices.DeleteFunc(l.sent[name], func(s sending) bool { return s.Version == version })
	sent = append(sent, sending{version, content.number()})
	l.sent[name] = sent[max(len(sent)-min(count-1, maxRemembered), 0):]
	return version
}

// reserve returns the first of so many versions that follow those of the last call.
func (l *Ledger) reserve(name string, versions, count int) (first uint16) {
	if l == nil {
		return 0
	}
	if sent := l.sent[name]; len(sent) > 0 {
		first = sent[len(sent)-1].Version + 1
	}
	l.record(name, digest{}, first+uint16(versions)-1, count)
	return first
}
