package update

import (
	"crypto/sha256"
	"fmt"
	"time"

	"example.com/stbd/internal/format/unt"
	"example.com/stbd/ssu"
)

// timings is indexed by update_method.
var timings = [...]ssu.Timing{ssu.Immediately, ssu.WhenIdle, ssu.NextRestart}

func shortDigest(text string) string {
	digest := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", digest[:8])
}

// id leaves out all that changes between an announcement and the broadcast.
func (f *finding) id() string {
	key := fmt.Sprintf("%d %06x %d %d", f.pid, f.OUI, f.Type, f.fit.Version)
	switch {
	case f.Type == unt.TypeCarousel:
		key += fmt.Sprintf(" group %d", f.group.ID.Identification())
	case f.Server != nil:
		key += " " + f.Server.URI
	case f.Subgroup != nil:
		key += fmt.Sprintf(" subgroup %d", *f.Subgroup)
	}
	if f.fit.Private { // entries may differ in nothing else
		key += fmt.Sprint(requirementsOf(f.compatibility))
	}
	return shortDigest(key)
}

// groupKey names the version of the group that carries the update. It is empty
// while there is none, or only an empty one, which announces an update (8.1.0).
func (f *finding) groupKey() string {
	if len(f.content.modules) == 0 {
		return ""
	}
	return f.content.key
}

func (f *finding) revision() string {
	content := f.groupKey()
	if f.Server != nil {
		content = "uri"
	}
	// Beside a UNT's carousel, update_version is that of the table, not the content.
	if content != "" && f.Versioned && (f.Server != nil || !f.HasTable()) {
		return fmt.Sprintf("%s.%d", content, f.Version)
	}
	return content
}

func (f *finding) notice() ssu.Notice {
	n := ssu.Notice{
		ID: f.id(), SoftwareVersion: f.fit.Version, Manual: f.Manual, Timing: timings[f.Method], Priority: f.Priority,
		Names: []ssu.Name{}, Messages: []ssu.Message{}, Schedule: []ssu.Window{}, Telephone: f.Telephone,
	}
	if f.Server != nil {
		n.URI = f.Server.URI
	}
	for _, name := range f.Names {
		n.Names = append(n.Names, ssu.Name(name))
	}
	for _, message := range f.Messages {
		n.Messages = append(n.Messages, ssu.Message(message))
	}
	for _, w := range f.Schedule {
		if w.Start.IsZero() || w.End.IsZero() {
			continue // an invalid time, which unsupported tells of
		}
		n.Schedule = append(n.Schedule, ssu.Window{
			Start: w.Start, End: w.End, Final: w.Final, CycleSeconds: int64(w.Cycle / time.Second),
			PeriodSeconds: int64(w.Period / time.Second), DurationSeconds: int64(w.Duration / time.Second),
		})
	}
	return n
}
