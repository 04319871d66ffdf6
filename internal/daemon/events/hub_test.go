package events

import "testing"

func TestEncodePutsTheTypeFirst(t *testing.T) {
	got, _ := Encode("lock", struct {
		Locked bool `json:"locked"`
	}{true})
	empty, _ := Encode("x", struct{}{})
	if string(got) != `{"type":"lock","locked":true}` || string(empty) != `{"type":"x"}` {
		t.Errorf("got %s and %s", got, empty)
	}
}

func TestSlowReaderLearnsWhatItLost(t *testing.T) {
	var hub Hub
	_, _, arrival := hub.After(0)
	for range maxEvents + 10 {
		hub.Publish("x", []byte("{}"))
	}
	<-arrival
	events, lost, _ := hub.After(3)
	if lost != 7 || events[0].ID != 11 {
		t.Errorf("lost %d, and went on at %d", lost, events[0].ID)
	}
	if events, lost, _ = hub.After(hub.LastID() - 1); lost != 0 || len(events) != 1 {
		t.Errorf("lost %d, got %d", lost, len(events))
	}
}

func TestBacklogIsBoundedInBytes(t *testing.T) {
	var hub Hub
	for range 100 {
		hub.Publish("x", make([]byte, maxBytes/10))
	}
	if _, lost, _ := hub.After(0); lost != 90 {
		t.Errorf("lost %d", lost)
	}
}
