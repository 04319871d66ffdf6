package input

import (
	"bytes"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func packet(pid uint16, counter int) []byte {
	p := bytes.Repeat([]byte{0xFF}, 188)
	copy(p, []byte{0x47, byte(pid >> 8), byte(pid), 0x10 | byte(counter&15)})
	return p
}

func clockPacket(base uint64) []byte {
	p := packet(0x100, 0)
	copy(p[3:], []byte{0x20, 183, 0x10, byte(base >> 25), byte(base >> 17), byte(base >> 9), byte(base >> 1), byte(base<<7) | 0x7E, 0})
	return p
}

func TestPacing(t *testing.T) {
	clocked := func(base func(i uint64) uint64) (stream []byte) {
		for i := range uint64(101) {
			stream = append(stream, clockPacket(base(i)%(1<<33))...)
			stream = append(stream, bytes.Repeat(packet(0x1FFF, 0), 69)...)
		}
		return stream
	}
	for name, c := range map[string]struct {
		stream []byte
		want   time.Duration
	}{
		"by the clock":    {clocked(func(i uint64) uint64 { return i * 3600 }), 4 * time.Second},
		"across the wrap": {clocked(func(i uint64) uint64 { return 1<<33 - 90000 + i*3600 }), 4 * time.Second},
		"across a jump":   {clocked(func(i uint64) uint64 { return i*3600 + i/50*90000*500 }), 4 * time.Second},
		"without a clock": {bytes.Repeat(packet(0x1FFF, 0), 13300), 2 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				start := time.Now() // a simulated clock
				got, err := io.ReadAll(newPacer(bytes.NewReader(c.stream), 0))
				if err != nil || !bytes.Equal(got, c.stream) {
					t.Fatalf("the bytes changed: %v", err)
				}
				if took := time.Since(start); (took - c.want).Abs() > 60*time.Millisecond {
					t.Errorf("took %v, want %v", took, c.want)
				}
			})
		})
	}
}

func TestLoopRepeatsAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in.ts")
	if err := os.WriteFile(path, packet(1, 0), 0o600); err != nil {
		t.Fatal(err)
	}
	in, err := Open(path, Options{Loop: true})
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	expect(t, in, bytes.Repeat(packet(1, 0), 20))
}

func expect(t *testing.T, in io.Reader, want []byte) {
	t.Helper()
	got := make([]byte, 2*maxDatagram)
	if _, err := io.ReadAtLeast(in, got, len(want)); err != nil || !bytes.HasPrefix(got, want) {
		t.Fatalf("other bytes came: %v", err)
	}
}

func TestFIFOOutlastsItsWriters(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	in, err := Open(path, Options{KeepOpen: true})
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	for i := range 3 {
		written := make(chan error)
		go func() { written <- os.WriteFile(path, packet(1, i), 0o600) }()
		expect(t, in, packet(1, i))
		if err := <-written; err != nil {
			t.Fatal(err)
		}
	}
}

func TestUDPWithAndWithoutRTP(t *testing.T) {
	in, err := Open("udp://127.0.0.1:0", Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	sender, err := net.Dial("udp", in.Reader.(*udpSocket).LocalAddr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer sender.Close()
	plainRTP := append([]byte{0x80, 33}, make([]byte, 10)...)
	// Padding, one contributing source, and an extension of one word.
	fullRTP := append(append([]byte{0xB1, 96}, make([]byte, 14)...), 0xBE, 0xDE, 0, 1, 9, 9, 9, 9)
	for _, datagram := range [][]byte{packet(1, 0), {}, append(plainRTP, packet(1, 1)...), append(append(fullRTP, packet(1, 2)...), 0, 0, 3)} {
		if _, err := sender.Write(datagram); err != nil {
			t.Fatal(err)
		}
	}
	expect(t, in, bytes.Join([][]byte{packet(1, 0), packet(1, 1), packet(1, 2)}, nil))
}

func TestBadSourcesNameTheCause(t *testing.T) {
	for source, want := range map[string]string{
		t.TempDir():                   "is a folder",
		"missing.ts":                  "no such file",
		"ftp://127.0.0.1/x":           "unknown kind of source",
		"udp://127.0.0.1":             "missing port",
		"udp://127.0.0.1:0?speed=1":   `unknown option "speed"`,
		"-":                           "only a regular file",
		"udp://192.0.2.1@127.0.0.1:5": "only for a multicast",
		"udp://::1@232.1.1.1:5":       "version of IP",
		"http://":                     "not an address",
	} {
		if _, err := Open(source, Options{Loop: true}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}
