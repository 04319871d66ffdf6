// Package skipped counts, by reason, what was on air and was not used.
package skipped

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/stbd/demux"
)

// maxByPID bounds the counts that name their PID. Later ones are summed by reason alone.
const maxByPID = 64

// Count is how often something was skipped. A repeat of it counts again.
type Count struct {
	// PID is nil for a sum over several.
	PID    *uint16 `json:"pid,omitempty"`
	Reason string  `json:"reason"`
	Count  uint64  `json:"count"`
	// First describes the first case, and may hold text from the air.
	First string `json:"first,omitempty"`
}

func (c Count) String() string {
	text := fmt.Sprintf("%s: %d skipped", c.Reason, c.Count)
	if c.PID != nil {
		text = fmt.Sprintf("PID 0x%04x: %s", *c.PID, text)
	}
	if c.First != "" {
		text += " (" + c.First + ")"
	}
	return text
}

// Counts belongs to one goroutine. The zero value is ready.
type Counts struct{ byKey map[key]*Count }

type key struct {
	pid    uint16
	reason string
}

// Add counts one case. reason is a plural noun phrase from a fixed set, and
// whatever varies belongs in cause, which may be nil. pid may be demux.AllPIDs.
func (c *Counts) Add(pid uint16, reason string, cause error) {
	if c.byKey == nil {
		c.byKey = map[key]*Count{}
	}
	k := key{pid, reason}
	if c.byKey[k] == nil && len(c.byKey) >= maxByPID {
		k.pid = demux.AllPIDs
	}
	count := c.byKey[k]
	if count == nil {
		count = &Count{Reason: reason}
		if k.pid != demux.AllPIDs {
			count.PID = new(pid)
		}
		if cause != nil {
			count.First = cause.Error()
		}
		c.byKey[k] = count
	}
	count.Count++
}

// List returns the counts so far.
func (c *Counts) List() (list []Count) {
	for _, count := range c.byKey {
		list = append(list, *count)
	}
	return Join(list)
}

// Total lists a count that is kept elsewhere, unless it is zero.
func Total(reason string, count uint64) []Count {
	if count == 0 {
		return nil
	}
	return []Count{{Reason: reason, Count: count}}
}

// Join puts lists together, in the order of their PIDs. The result is never nil.
func Join(lists ...[]Count) []Count {
	all := append([]Count{}, slices.Concat(lists...)...)
	several := new(demux.AllPIDs)
	slices.SortStableFunc(all, func(a, b Count) int {
		return cmp.Or(cmp.Compare(*cmp.Or(a.PID, several), *cmp.Or(b.PID, several)), cmp.Compare(a.Reason, b.Reason))
	})
	return all
}
