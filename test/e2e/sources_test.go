package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/fstest"

	"example.com/stbd/carouselfs"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/pcap"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/airtest"
)

func pageStream(t *testing.T, text string) []byte {
	return oneService(t, objectCarousel(t, 0x200, 1, fstest.MapFS{"page": {Data: []byte(text)}, "noise": noise(1, 9000)}))
}

// gzippedCapture sends each stream to a port of its own, from 1 up.
func gzippedCapture(streams ...[]byte) []byte {
	file := pcap.Header()
	for i, stream := range streams {
		for payload := range slices.Chunk(stream, 7*demux.PacketSize) {
			size := 28 + len(payload)
			header := []byte{0x45, 0, byte(size >> 8), byte(size), 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 239, 1, 1, 1, 0, 9, 0, byte(i + 1), 0, 0, 0, 0}
			file = pcap.Packet{Datagram: mpe.FromIP(append(header, payload...))}.AppendRecord(file)
		}
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(file)
	w.Close()
	return packed.Bytes()
}

func TestEveryProgramReadsAFlowOfACapture(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeFiles(t, dir, map[string]string{"two.pcap.gz": string(gzippedCapture(pageStream(t, "first"), pageStream(t, "second")))})
	server := httptest.NewServer(http.FileServer(http.Dir(dir)))
	defer server.Close()
	for _, source := range []string{filepath.Join(dir, "two.pcap.gz"), server.URL + "/two.pcap.gz"} {
		_, stderr := runProgram(t, 1, stbd, "inspect", source)
		requireText(t, stderr, "1: UDP from 192.0.2.1:9 to 239.1.1.1:1", "2: UDP", "?flow=NUMBER")

		source, out := source+"?flow=2", t.TempDir()
		runProgram(t, 0, stbd, "extract", source, "-o", out)
		awaitFile(t, filepath.Join(out, "0200/page"), "second")
		stdout, _ := runProgram(t, 0, stbd, "inspect", source)
		requireText(t, stdout, "0200")
		startBox(t, "", "--input", source).await("/v1/carousels/0200/files/page", "second")

		r, err := carouselfs.Open(source, carouselfs.Options{})
		must(t, err)
		if page, err := fs.ReadFile(r.FS(t.Context(), "0200"), "page"); err != nil || string(page) != "second" {
			t.Errorf("carouselfs: %q, %v", page, err)
		}
		must(t, r.Close())
	}
}

func TestARefusalNamesTheKindAndTheLimit(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "film.ts")
	must(t, os.WriteFile(path, append([]byte("\x00\x00\x00\x18ftyp"), make([]byte, 2<<20)...), 0o600))
	_, stderr := runProgram(t, 1, stbd, "inspect", path)
	requireText(t, stderr, "in its first 1 MiB", "it is an MP4")
	startBox(t, "", "--input", path).await("/v1/status", `"failed"`, "in its first 1 MiB", "it is an MP4")
}

func TestTheDaemonSaysWhyAServerSendsNothing(t *testing.T) {
	t.Parallel()
	stream := pageStream(t, "on air")
	var isFree atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !isFree.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		_, _ = w.Write(stream)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	}))
	t.Cleanup(server.Close)
	b := startBox(t, "", "--input", strings.Replace(server.URL, "//", "//me:secret@", 1))
	b.await("/v1/status", `"state":"waiting"`, "the server answered 503", "//me:xxxxx@")
	isFree.Store(true)
	b.await("/v1/carousels/0200/files/page", "on air")
	if status := string(b.get("/v1/status")); strings.Contains(status, "answered") || strings.Contains(b.log.String(), "secret") {
		t.Errorf("%s\n%s", status, b.log.String())
	}
}

func TestSourceSpecificMulticastKeepsOtherSendersOut(t *testing.T) {
	t.Parallel()
	if !airtest.InNamespace(t) {
		return
	}
	for _, command := range []string{
		"link add air type veth peer name far", "link set air up", "link set far up",
		"address add 192.0.2.1/24 dev air", "address add 192.0.2.2/24 dev air", "route add 232.0.0.0/8 dev air",
		"address add 2001:db8::1/64 dev air nodad", "address add 2001:db8::2/64 dev air nodad", "route add ff3e::/16 dev air table local",
	} {
		runProgram(t, 0, "ip", strings.Fields(command)...)
	}
	for group, senders := range map[string]string{"232.1.1.1:5000": "192.0.2.", "[ff3e::1]:5000": "2001:db8::"} {
		b := startBox(t, "", "--input", fmt.Sprintf("udp://%s1@%s?interface=air", senders, group))
		send := func(sender string, stream []byte) {
			conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.ParseIP(sender)}, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(group)))
			must(t, err)
			defer conn.Close()
			for datagram := range slices.Chunk(stream, 7*demux.PacketSize) {
				_, err := conn.Write(datagram)
				must(t, err)
			}
		}
		wanted := pageStream(t, "wanted")
		send(senders+"2", nullPackets(7))
		send(senders+"1", wanted)
		b.await("/v1/carousels/0200/files/page", "wanted")
		b.await("/v1/status", fmt.Sprintf(`"packets":%d,`, len(wanted)/demux.PacketSize))
	}
}

func TestTheDaemonStartsOnAServiceThatIsThere(t *testing.T) {
	t.Parallel()
	carousel := objectCarousel(t, 0x200, 1, fstest.MapFS{"page": {Data: []byte("second")}})
	whole := oneCycle(t, headend.Service{ID: 1, PMTPID: 0x101}, headend.Service{ID: 2, PMTPID: 0x102, Components: []headend.Component{carousel}})
	var recording []byte
	for packet := range slices.Chunk(whole, demux.PacketSize) {
		if demux.Packet(packet).PID() != 0x101 {
			recording = append(recording, packet...)
		}
	}
	path := filepath.Join(t.TempDir(), "one.ts")
	must(t, os.WriteFile(path, recording, 0o600))
	startBox(t, "", "--input", path).await("/v1/status", `"service":2,`)
	startBox(t, "", "--input", path, "--service", "1").await("/v1/status", `"service":1,`, "its PMT is not on air")

	b := startBox(t, "") // here the recording follows another multiplex, after the look ahead
	other, err := headend.Multiplex{BitRate: 2_000_000, TransportStreamID: 9, Services: []headend.Service{{ID: 7}}}.Cycles(1)
	must(t, err)
	b.play(other)
	b.await("/v1/status", `"service":7,`)
	b.play(recording)
	b.await("/v1/status", `"service":2,`)
}
