//go:build vm

package e2e

import (
	"encoding/json"
	"testing"
	"time"

	"example.com/stbd/internal/headend"
	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

func TestStreamEventReachesAClient(t *testing.T) {
	dummy := guest.LoadDummy(t)
	d := startDaemon(t, box.Channels, "")
	client := d.command("events", "--json", "--type", "stream_event")
	output, err := client.StdoutPipe()
	if err == nil {
		err = client.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	giveUp := time.AfterFunc(guest.Patience, func() { _ = client.Process.Kill() })
	defer func() {
		giveUp.Reset(0)
		_ = client.Wait() // it was killed
	}()

	// Each repeat is a new version, so one comes after the client has begun to listen.
	events := headend.EventStream{Tag: 1}
	for i := range 4 {
		events.Events = append(events.Events, headend.StreamEvent{At: time.Duration(i) * time.Second / 2, ID: 7, Data: []byte("goal")})
	}
	component, err := events.Component(0x300)
	if err != nil {
		t.Fatal(err)
	}
	multiplex := headend.Multiplex{BitRate: headend.MinBitRate, Services: []headend.Service{{Components: []headend.Component{component}}}}
	stream, err := multiplex.For(2 * time.Second)
	if err != nil {
		t.Fatal(err)
	}
	dummy.Play(stream, headend.MinBitRate)

	var event struct {
		PID  int
		ID   int `json:"event_id"`
		Data string
	}
	if err := json.NewDecoder(output).Decode(&event); err != nil || event.PID != 0x300 || event.ID != 7 || event.Data != "676f616c" {
		t.Errorf("got %+v, %v", event, err)
	}
}
