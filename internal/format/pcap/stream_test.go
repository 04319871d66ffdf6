package pcap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/stbd/internal/testkit/testenv"
)

// packets returns a stream of noise that no other seed shares.
func packets(seed byte, count int) []byte {
	stream := make([]byte, count*packetSize)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(stream)
	for at := 0; at < len(stream); at += packetSize {
		stream[at] = syncByte
	}
	return stream
}

func be16(n int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(n)) }

// sender makes the IP packets of one flow.
type sender struct {
	from, to netip.AddrPort
	id       int
}

func newSender(from, to string) *sender {
	return &sender{from: netip.MustParseAddrPort(from), to: netip.MustParseAddrPort(to)}
}

func (s *sender) ip(protocol byte, offset int, hasMore bool, payload []byte) []byte {
	addresses := slices.Concat(s.from.Addr().AsSlice(), s.to.Addr().AsSlice())
	more := map[bool]int{true: 1}[hasMore]
	if s.from.Addr().Is4() {
		return slices.Concat([]byte{0x45, 0}, be16(20+len(payload)), be16(s.id), be16(more<<13|offset/8), []byte{64, protocol, 0, 0}, addresses, payload)
	}
	if hasMore || offset > 0 {
		protocol, payload = protocolFragment, slices.Concat([]byte{protocol, 0}, be16(offset|more), be16(0), be16(s.id), payload)
	}
	return slices.Concat([]byte{0x60, 0, 0, 0}, be16(len(payload)), []byte{protocol, 64}, addresses, payload)
}

// udp sends a stream in datagrams of a size, each behind a header. Fragments go last first.
func (s *sender) udp(stream []byte, size int, header []byte) (sent [][]byte) {
	const fragmentSize = 1480
	for payload := range slices.Chunk(stream, size) {
		s.id++
		datagram := slices.Concat(be16(int(s.from.Port())), be16(int(s.to.Port())), be16(8+len(header)+len(payload)), be16(0), header, payload)
		for at := (len(datagram) - 1) / fragmentSize * fragmentSize; at >= 0; at -= fragmentSize {
			end := min(at+fragmentSize, len(datagram))
			sent = append(sent, s.ip(protocolUDP, at, end < len(datagram), datagram[at:end]))
		}
	}
	return sent
}

// tcp sends bytes in segments, whose numbers wrap on the way.
func (s *sender) tcp(data []byte) (sent [][]byte) {
	sequence := uint32(1<<32 - 20_000)
	for payload := range slices.Chunk(data, 1448) {
		s.id++
		header := slices.Concat(be16(int(s.from.Port())), be16(int(s.to.Port())), binary.BigEndian.AppendUint32(nil, sequence), fromHex("00000000 5010 ffff 0000 0000"))
		sent = append(sent, s.ip(protocolTCP, 0, false, append(header, payload...)))
		sequence += uint32(len(payload))
	}
	return sent
}

// capture writes a classic file, in which TYPE in a link header stands for the EtherType.
func capture(link int, linkHeader string, sent [][]byte) []byte {
	file := appendFields(nil, magicMicroseconds, 4<<16|2, 0, 0, maxFrameSize, uint32(link))
	for i, packet := range sent {
		etherType := map[byte]string{4: "0800", 6: "86dd"}[packet[0]>>4]
		frame := append(fromHex(strings.Replace(linkHeader, "TYPE", etherType, 1)), packet...)
		file = append(appendFields(file, uint32(i), 500_000, uint32(len(frame)), uint32(len(frame))), frame...)
	}
	return file
}

func rawCapture(sent ...[][]byte) []byte {
	var mixed [][]byte
	for i := range len(slices.Concat(sent...)) {
		for _, one := range sent {
			mixed = append(mixed, one[min(i, len(one)):min(i+1, len(one))]...)
		}
	}
	return capture(linkRaw, "", mixed)
}

func readStream(file []byte, choice string) ([]byte, error) {
	s, err := NewStream(bytes.NewReader(file), choice)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(s)
}

func expectStream(t *testing.T, file []byte, choice string, want []byte) {
	t.Helper()
	if got, err := readStream(file, choice); err != nil || !bytes.Equal(got, want) {
		t.Errorf("choice %q: %d bytes, want %d others: %v", choice, len(got), len(want), err)
	}
	if err := Survey(bytes.NewReader(file), choice); err != nil {
		t.Errorf("choice %q: %v", choice, err)
	}
}

// edited returns what Wireshark's editcap makes of a file.
func edited(t *testing.T, file []byte, flags ...string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "in.pcap")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	output, err := exec.CommandContext(t.Context(), testenv.Tool(t, "editcap"), append(flags, path, "-")...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return output
}

const (
	ethernet = "01005e010101 020000000001 TYPE"
	cooked   = "0002 0001 0006 0200000000010000 TYPE"
)

var rtpHeader = fromHex("8021 0001 00000000 00000001")

func TestEveryWrappingOfUDP(t *testing.T) {
	want := packets(1, 70)
	for name, link := range map[string]struct {
		kind   int
		header string
	}{
		"Ethernet": {linkEthernet, ethernet}, "two VLANs": {linkEthernet, "01005e010101 020000000001 88a8 0005 8100 a064 TYPE"},
		"cooked": {linkLinux, cooked}, "cooked 2": {linkLinux2, "TYPE 0000 00000002 0001 02 06 0200000000010000"},
		"loopback": {linkNull, "02000000"}, "raw": {linkRaw, ""},
	} {
		t.Run(name, func(t *testing.T) {
			for _, s := range []*sender{newSender("192.0.2.1:5", "239.1.1.1:1234"), newSender("[2001:db8::1]:5", "[ff3e::1]:1234")} {
				for _, sent := range [][][]byte{s.udp(want, 1316, nil), s.udp(want, 188, rtpHeader), s.udp(want, 1472, nil), s.udp(want, 20*188, nil)} {
					expectStream(t, capture(link.kind, link.header, sent), "", want)
				}
			}
		})
	}
}

func TestWiresharksFormats(t *testing.T) {
	want := packets(1, 21)
	classic := capture(linkEthernet, ethernet, newSender("192.0.2.1:5", "239.1.1.1:1234").udp(want, 1316, rtpHeader))
	nanoseconds := edited(t, classic, "-F", "nsecpcap")
	for _, file := range [][]byte{nanoseconds, edited(t, classic, "-F", "pcapng", "-a", "2:remark"), edited(t, nanoseconds, "-F", "pcapng")} {
		expectStream(t, file, "", want)
		if read, err := readAll(file); err != nil || len(read) != 3 || read[2].At != 2*time.Second {
			t.Errorf("%d packets: %v", len(read), err)
		}
	}
	sections := edited(t, classic, "-F", "pcapng")
	expectStream(t, slices.Concat(sections, sections), "", slices.Concat(want, want))
	if _, err := readStream(edited(t, classic, "-s", "96"), ""); err == nil || !strings.Contains(err.Error(), "3 were cut short") {
		t.Errorf("a short snapshot: %v", err)
	}
}

func bigEndianNG(packet []byte) []byte {
	size := fmt.Sprintf("%08x", 16+len(packet))
	return slices.Concat(fromHex("0a0d0d0a 0000001c 1a2b3c4d 0001 0000 ffffffffffffffff 0000001c  00000001 00000014 0065 0000 00000000 00000014"),
		fromHex("00000bad 00000010 01020304 00000010  00000003"+size+fmt.Sprintf("%08x", len(packet))), packet, fromHex(size))
}

func TestSimpleBlockInABigEndianSection(t *testing.T) {
	want := packets(1, 7)
	expectStream(t, bigEndianNG(newSender("192.0.2.1:5", "239.1.1.1:1234").udp(want, 1316, nil)[0]), "", want)
}

func TestFlowsAreListedAndNeverMixed(t *testing.T) {
	first, second := packets(1, 70), packets(2, 70)
	file := rawCapture(newSender("192.0.2.1:5", "239.1.1.1:1234").udp(first, 1316, nil), newSender("192.0.2.2:5", "239.1.1.1:1234").udp(second, 1316, nil))
	for choice, want := range map[string][]byte{"1": first, "2": second, "192.0.2.2": second, "192.0.2.1:5": first} {
		expectStream(t, file, choice, want)
	}
	list := []string{"1: UDP from 192.0.2.1:5 to 239.1.1.1:1234, 13160 bytes", "2: UDP from 192.0.2.2:5 to 239.1.1.1:1234, 13160 bytes"}
	for _, choice := range []string{"", "3", "239.1.1.1:1234"} {
		if refusal, ok := errors.AsType[*ChoiceError](Survey(bytes.NewReader(file), choice)); !ok || !slices.Equal(refusal.Flows, list) {
			t.Errorf("choice %q: %v", choice, refusal)
		}
		if got, err := readStream(file, choice); err == nil || !bytes.HasPrefix(first, got) {
			t.Errorf("choice %q, without a survey: %d bytes, %v", choice, len(got), err)
		}
	}
}

func TestOtherTrafficIsNoFlow(t *testing.T) {
	want := packets(1, 70)
	parity := newSender("192.0.2.1:5", "239.1.1.1:1236").udp(packets(2, 70), 1316, fromHex("8060"+strings.Repeat("00", 26)))
	var queries [][]byte
	for port := range 3 * maxCandidates {
		queries = append(queries, newSender(fmt.Sprint("192.0.2.1:", port), "192.0.2.53:53").udp([]byte("Good day"), 99, nil)...)
	}
	stream := rawCapture(newSender("192.0.2.1:5", "239.1.1.1:1234").udp(want, 1316, rtpHeader), parity)
	expectStream(t, slices.Concat(rawCapture(queries), stream[24:], rawCapture(queries)[24:]), "", want)
	if _, err := readStream(rawCapture(parity), ""); err == nil || !strings.Contains(err.Error(), "no UDP or TCP flow in the capture's 10 packets") {
		t.Error(err)
	}
}

func TestAPacketOnAPortAndItsBridgeCountsOnce(t *testing.T) {
	want := packets(1, 70)
	var twice [][]byte
	for _, packet := range newSender("192.0.2.1:5", "239.1.1.1:1234").udp(want, 1316, nil) {
		twice = append(twice, packet, packet)
	}
	expectStream(t, capture(linkLinux, cooked, twice), "", want)
}

func framings(stream []byte) map[string][]byte {
	inChunks := []byte("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n")
	for chunk := range slices.Chunk(stream, 3000) {
		inChunks = fmt.Appendf(inChunks, "\r\n%x\r\n%s", len(chunk), chunk)
	}
	inFrames := []byte("RTSP/1.0 200 OK\r\nCSeq: 4\r\n\r\n")
	for payload := range slices.Chunk(stream, 1316) {
		inFrames = slices.Concat(inFrames, []byte("$\x00"), be16(12+len(payload)), rtpHeader, payload, fromHex("2401 0008 80c90001 00000001"))
	}
	return map[string][]byte{"plain": stream, "chunked": inChunks, "interleaved": inFrames}
}

func TestTCPIsPutBackInOrder(t *testing.T) {
	want := packets(1, 1400)
	for name, data := range framings(want) {
		t.Run(name, func(t *testing.T) {
			sent := newSender("192.0.2.1:80", "192.0.2.2:5").tcp(data)
			sent[12], sent[15] = sent[15], sent[12]
			sent = slices.Insert(sent, 30, sent[20], sent[31])
			got, err := readStream(rawCapture(sent), "")
			if header, ok := bytes.CutSuffix(got, want); err != nil || !ok || len(header) > 50 {
				t.Errorf("%d bytes, want %d: %v", len(got), len(want), err)
			}
			// Joined late and with a gap, it loses only the packets around those places.
			got, err = readStream(rawCapture(slices.Delete(sent, 120, 121)[3:]), "")
			if err != nil || !bytes.Contains(got, want[8000:160_000]) || !bytes.HasSuffix(got, want[180_000:]) {
				t.Errorf("%d bytes: %v", len(got), err)
			}
		})
	}
}

func FuzzStream(f *testing.F) {
	s := newSender("[2001:db8::1]:5", "[ff3e::1]:1234")
	f.Add(capture(linkLinux, cooked, s.udp(packets(1, 10), 1880, rtpHeader)))
	f.Add(bigEndianNG(s.udp(packets(1, 2), 1316, nil)[0]))
	for _, data := range framings(packets(1, 17)) {
		f.Add(rawCapture(newSender("192.0.2.1:80", "192.0.2.2:5").tcp(data)))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		got, err := readStream(file, "")
		surveyed := Survey(bytes.NewReader(file), "")
		if err == nil && surveyed != nil || len(got) > len(file)+maxDatagramSize*len(file)/20 {
			t.Fatalf("%d bytes, and the survey says: %v", len(got), surveyed)
		}
	})
}
