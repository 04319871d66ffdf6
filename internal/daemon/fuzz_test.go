package daemon

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/daemon/events"
	"example.com/stbd/internal/daemon/systemd"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/source/receiver"
	"example.com/stbd/internal/tool/extract"
	"example.com/stbd/internal/tool/inspect"
)

// A fuzzed broadcast is a list of units: a PID in 16 bits, and bytes after a
// 16-bit length. They are a section, unless the PID has rawPacket set.
const rawPacket = 0x8000

// toStream mends each section's length and CRC, and each packet's header, so
// that mutations get past the demux.
func toStream(units []byte) []byte {
	stream := headend.Packetize(0x1FFF, make([]byte, 1000)) // enough packets to be recognised
	for r := wire.NewReader(units); r.More(); {
		pid, data := r.Uint16(), slices.Clone(r.Bytes16())
		switch {
		case pid&rawPacket != 0 && len(data) > 3:
			data[0] = 0x47
			stream = append(stream, append(data, bytes.Repeat([]byte{0xFF}, demux.PacketSize)...)[:demux.PacketSize]...)
		case len(data) >= 7 && len(data) <= 4096:
			binary.BigEndian.PutUint16(data[1:], uint16(data[1]&0xF0)<<8|uint16(len(data)-3))
			if data[0] != 0x70 { // a TDT has no CRC
				binary.BigEndian.PutUint32(data[len(data)-4:], wire.CRC(data[:len(data)-4]))
			}
			stream = append(stream, headend.Packetize(pid&0x1FFF, data)...)
		}
	}
	var counters [demux.AllPIDs]byte
	for packet := range slices.Chunk(stream, demux.PacketSize) {
		if counter := &counters[demux.Packet(packet).PID()]; packet[3]&0x10 != 0 {
			packet[3] = packet[3]&0xF0 | *counter&0x0F
			*counter++
		}
	}
	return stream
}

// FuzzReceiver plays a broadcast to extract, to inspect and to the daemon.
func FuzzReceiver(f *testing.F) {
	for _, seed := range seeds() {
		f.Add(toUnits(seed.multiplex))
	}
	f.Fuzz(func(t *testing.T, units []byte) { receiveEveryWay(t, units) })
}

func TestFuzzSeedsReachTheirConsumers(t *testing.T) {
	for _, seed := range seeds() {
		if said := receiveEveryWay(t, toUnits(seed.multiplex)); slices.ContainsFunc(seed.marks, func(mark string) bool { return !strings.Contains(said, mark) }) {
			t.Errorf("one of %q is not in:\n%s", seed.marks, said)
		}
	}
}

// receiveEveryWay returns all that the three said.
func receiveEveryWay(t *testing.T, units []byte) string {
	dir := t.TempDir()
	input := filepath.Join(dir, "in.ts")
	must(0, os.WriteFile(input, toStream(units), 0o600))
	settings := fuzzedBox(dir, input)
	open := func() *receiver.Receiver {
		r := must(receiver.Open(receiver.Options{Source: input, Capture: true}))
		t.Cleanup(r.Close)
		return r
	}

	output := t.TempDir()
	summary, err := extract.Run(t.Context(), open(), extract.Options{Dir: filepath.Join(output, "out")})
	if err != nil && !errors.Is(err, extract.ErrNothing) {
		t.Fatal("extract: ", err)
	}
	if written := must(os.ReadDir(output)); len(written) != 1 {
		t.Fatal("extract wrote outside its folder: ", written)
	}
	report, err := inspect.Run(t.Context(), open(), inspect.Options{Check: true, Updates: settings.Config})
	if err != nil {
		t.Fatal("inspect: ", err)
	}
	return string(must(json.Marshal(summary))) + string(must(json.Marshal(report))) + askDaemon(t, settings)
}

func askDaemon(t *testing.T, settings config.Config) string {
	d := &daemon{Options: Options{Log: zap.NewNop()}, notifier: systemd.NewNotifier(), events: events.NewHub(), level: zap.NewAtomicLevel()}
	s := must(d.start(settings, noPart))
	defer s.stop()
	for must(s.Status(t.Context())).State != "ended" {
		time.Sleep(100 * time.Microsecond)
	}
	must(0, s.receiver.Loop.Call(t.Context(), s.carousels.Settle))

	var said strings.Builder
	get := func(route string) *httptest.ResponseRecorder {
		reply := httptest.NewRecorder()
		s.handler.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, route+"?wait=0", nil))
		if reply.Code == http.StatusInternalServerError {
			t.Fatalf("%s: %s", route, reply.Body)
		}
		said.Write(reply.Body.Bytes())
		return reply
	}
	for _, route := range []string{"/v1/services", "/v1/carousels", "/v1/apps", "/v1/timelines", "/v1/updates", "/metrics"} {
		get(route)
	}
	var paths []string
	for _, c := range s.carousels.Carousels() {
		paths = append(paths, "/v1/carousels/"+c.ID()+"/files/")
	}
	const mostPaths = 50
	for i := 0; i < min(len(paths), mostPaths); i++ {
		if reply := get(paths[i]); reply.Header().Get("Stbd-Kind") == string(carousel.KindFolder) {
			var entries []carousel.Entry
			must(0, json.Unmarshal(reply.Body.Bytes(), &entries))
			for _, entry := range entries {
				paths = append(paths, paths[i]+url.PathEscape(entry.Name)+"/")
			}
		}
	}
	return said.String()
}
