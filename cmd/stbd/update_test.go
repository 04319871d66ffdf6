package main

import (
	"testing"

	"example.com/stbd/ssu"
)

func TestOnlyRejectMeansTheUnbootedUpdateUnderAnyOfItsIDs(t *testing.T) {
	variants := []ssu.Update{{Notice: ssu.Notice{ID: "full"}, State: ssu.Installed}, {Notice: ssu.Notice{ID: "delta"}, State: ssu.Installed}}
	for action, want := range map[string]string{"reject": "full", "approve": ""} {
		if id, err := onlyCandidate(variants, action); id != want || (err == nil) != (want != "") {
			t.Errorf("%s: got %q, %v", action, id, err)
		}
	}
}
