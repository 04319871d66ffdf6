package boot

import (
	"slices"
	"strconv"
	"strings"
)

// Status is what the boot variables say, seen from the running slot.
type Status struct {
	Booted string
	Other  string
	Order  []string
	Tries  map[string]int
	// Confirmed: the running slot has all its tries.
	Confirmed bool
	// Pending: the other slot is activated, and the next boot will try it.
	Pending bool
	// FellBack: the other slot comes first, but has used up its tries.
	FellBack bool
	Trials   Trials
}

func newStatus(booted, other string, variables Variables) Status {
	s := Status{Booted: booted, Other: other, Order: strings.Fields(variables[orderVariable]), Tries: map[string]int{
		booted: parseTries(variables[triesVariable(booted)]),
		other:  parseTries(variables[triesVariable(other)]),
	}}
	if len(s.Order) == 0 {
		s.Order = []string{booted, other}
	}
	bootedAt, otherAt := slices.Index(s.Order, booted), slices.Index(s.Order, other)
	otherFirst := otherAt >= 0 && (bootedAt < 0 || otherAt < bootedAt)
	s.Confirmed = s.Tries[booted] >= FullTries
	s.Pending = otherFirst && s.Tries[other] > 0
	s.FellBack = otherFirst && s.Tries[other] == 0
	return s
}

// parseTries reads a counter as boot scripts do: in hex, and full if unset.
func parseTries(value string) int {
	if value == "" {
		return FullTries
	}
	tries, err := strconv.ParseUint(strings.TrimPrefix(value, "0x"), 16, 31)
	if err != nil {
		return 0
	}
	return int(tries)
}

// Running returns the trial of the running software, or nil if it has none.
func (s *Status) Running() *Trial {
	if t := s.Trials.Latest(); t.Stands() && t.Slot == "" && t.Stated {
		return t
	}
	return s.Trials.in(s.Booted)
}

// orderOf keeps the slots that are not ours to manage, such as a rescue system, after ours.
func (s *Status) orderOf(ours ...string) string {
	foreign := slices.DeleteFunc(slices.Clone(s.Order), func(slot string) bool { return slot == s.Booted || slot == s.Other })
	return strings.Join(append(ours, foreign...), " ")
}

func (s *Status) withoutOther() Variables {
	return Variables{orderVariable: s.orderOf(s.Booted), triesVariable(s.Other): "0"}
}
