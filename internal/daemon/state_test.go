package daemon

import (
	"os"
	"path/filepath"
	"testing"

	"go.uber.org/zap"

	"example.com/stbd/internal/format/channels"
)

func TestChannelFormat1StillOpens(t *testing.T) {
	memory := channelMemory{path: "testdata/channel-format1.json", log: zap.NewNop()}
	if got := memory.load(); got != (lastChannel{1, "Das Erste", 28106}) {
		t.Errorf("got %+v", got)
	}
}

func TestOnlyAChangeOfChannelIsWritten(t *testing.T) {
	memory := channelMemory{path: filepath.Join(t.TempDir(), lastChannelFile), log: zap.NewNop()}
	for service := range uint16(50) {
		memory.remember("One", service)
	}
	memory.writers.Wait()
	if got := (&channelMemory{path: memory.path}).load(); got != (lastChannel{1, "One", 49}) {
		t.Errorf("got %+v", got)
	}
	if err := os.Remove(memory.path); err != nil {
		t.Fatal(err)
	}
	memory.remember("One", 49)
	memory.writers.Wait()
	if _, err := os.Stat(memory.path); err == nil {
		t.Error("the same channel was written again")
	}
}

func FuzzLastChannel(f *testing.F) {
	f.Add([]byte(`{"format":1,"channel":"a","service":1}`))
	f.Add([]byte(`{"format":2,"channel":"a"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if last, err := parseLastChannel(data); (err == nil) != (last.Format == lastChannelFormat) {
			t.Fatalf("%+v, %v", last, err)
		}
	})
}

func TestTheLastChannelIsFoundAmongNamesakesAndFaults(t *testing.T) {
	list := []channels.Channel{{Name: "Spoilt", ServiceID: 1}, {Name: "First", ServiceID: 2}, {Name: "News", ServiceID: 3}, {Name: "News", ServiceID: 4}}
	list[0].Fault = "line 2"
	for i := range list {
		list[i].Frequency = uint32(i)
	}
	for last, want := range map[lastChannel]struct{ at, service int }{
		{}: {1, 2}, {1, "Spoilt", 1}: {1, 2}, {1, "Gone", 4}: {1, 2}, {1, "News", 4}: {3, 4}, {1, "News", 9}: {2, 9},
	} {
		if got, found := last.findIn(list); !found || int(got.Frequency) != want.at || int(got.ServiceID) != want.service {
			t.Errorf("%+v gives %+v", last, got)
		}
	}
}
