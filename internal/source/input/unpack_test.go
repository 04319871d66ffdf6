package input

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/pcap"
	"example.com/stbd/internal/testkit/testenv"
)

func stream(pid uint16, count int) (data []byte) {
	for i := range count {
		p := packet(pid, i)
		binary.BigEndian.PutUint32(p[4:], uint32(i)*2654435761)
		data = append(data, p...)
	}
	return data
}

// captured sends each stream to a port of its own, from 1 up.
func captured(streams ...[]byte) []byte {
	file := pcap.Header()
	for i, data := range streams {
		for payload := range slices.Chunk(data, pieceSize) {
			datagram := append([]byte{0x45, 0, 0, 0, 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 239, 1, 1, 1, 0, 9, 0, byte(i + 1), 0, 0, 0, 0}, payload...)
			binary.BigEndian.PutUint16(datagram[2:], uint16(len(datagram)))
			file = pcap.Packet{Datagram: mpe.FromIP(datagram)}.AppendRecord(file)
		}
	}
	return file
}

func gzipped(data []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(data)
	w.Close()
	return packed.Bytes()
}

func through(t *testing.T, data []byte, tool string, flags ...string) []byte {
	t.Helper()
	command := exec.CommandContext(t.Context(), testenv.Tool(t, tool), flags...)
	command.Stdin = bytes.NewReader(data)
	output, err := command.Output()
	if err != nil {
		t.Fatal(err)
	}
	return output
}

func fileOf(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "in")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustOpen(t *testing.T, source string, options Options) *Input {
	t.Helper()
	in, err := Open(source, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { in.Close() })
	return in
}

func expectAll(t *testing.T, in io.Reader, want []byte) {
	t.Helper()
	if got, err := io.ReadAll(in); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%d bytes, want %d others: %v", len(got), len(want), err)
	}
}

func TestPackedFilesAndPipes(t *testing.T) {
	want := stream(1, 140)
	pipePath := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(pipePath, 0o600); err != nil {
		t.Fatal(err)
	}
	for name, file := range map[string][]byte{
		"gzip": gzipped(want), "two gzip members": append(gzipped(want[:999]), gzipped(want[999:])...),
		"zstd": through(t, want, "zstd", "-19"), "pzstd": through(t, want, "pzstd", "-c"),
		"pcap": captured(want), "pcap in gzip": gzipped(captured(want)),
	} {
		t.Run(name, func(t *testing.T) {
			in := mustOpen(t, fileOf(t, file), Options{})
			expectAll(t, in, want)
			if err := in.Rewind(); err != nil || !in.Recorded || in.Size != 0 {
				t.Fatalf("%v, %+v", err, in)
			}
			expectAll(t, in, want)
			expect(t, mustOpen(t, fileOf(t, file), Options{Loop: true, Bitrate: 1e9}), bytes.Repeat(want, 3))
			go func() { _ = os.WriteFile(pipePath, file, 0o600) }()
			expectAll(t, mustOpen(t, pipePath, Options{}), want)
		})
	}
}

func TestAFileThatIsCutOffGivesItsStart(t *testing.T) {
	want := stream(1, 7000)
	for _, file := range [][]byte{gzipped(want), through(t, want, "zstd"), captured(want)} {
		var warnings []string
		in := mustOpen(t, fileOf(t, file[:len(file)*3/4]), Options{Warn: func(message string) { warnings = append(warnings, message) }})
		for range 2 {
			got, err := io.ReadAll(in)
			if err != nil || len(got) < len(want)/2 || !bytes.HasPrefix(want, got) || in.Rewind() != nil {
				t.Errorf("%d of %d bytes: %v", len(got), len(want), err)
			}
		}
		if len(warnings) != 1 || !strings.Contains(warnings[0], "cut off") {
			t.Errorf("%q", warnings)
		}
	}
}

func TestChoosingAFlow(t *testing.T) {
	path := fileOf(t, captured(stream(1, 70), stream(2, 70)))
	expectAll(t, mustOpen(t, path+"?flow=239.1.1.1:2", Options{}), stream(2, 70))
	for source, want := range map[string]string{
		path:                                 "2: UDP from 192.0.2.1:9 to 239.1.1.1:2, 13160 bytes\nchoose one by adding ?flow=NUMBER",
		fileOf(t, stream(1, 9)) + "?flow=1":  "only in a pcap",
		fileOf(t, []byte(gzipMagic+"\xff.")): "decompressing",
		fileOf(t, through(t, stream(1, 9), "zstd", "--long=28")): "larger than 128 MiB",
	} {
		if _, err := Open(source, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOtherKindsOfFileAreNamed(t *testing.T) {
	for want, file := range map[string][]byte{
		"compressed with xz": through(t, []byte("a"), "xz"), "a tar archive": through(t, nil, "tar", "-c", "kind.go"),
		"compressed twice": gzipped(gzipped(nil)), "an MP4": []byte("\x00\x00\x00\x18ftypisom"), "empty": nil,
		"an M3U": []byte("\uFEFF#EXTM3U\n"), "a web page": []byte("\n<!DOCTYPE html>"), "text": bytes.Repeat([]byte("€"), 999),
	} {
		if got := mustOpen(t, fileOf(t, file), Options{}).Kind(); !strings.HasPrefix(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := kindOf(stream(1, 2)); got != "" {
		t.Errorf("packets are %q", got)
	}
}

func FuzzUnpack(f *testing.F) {
	for _, seed := range [][]byte{gzipped(captured(stream(1, 3))), captured(stream(1, 3)), []byte(zstdMagic + "\x20\x01\x09\x00\x00G"), stream(1, 1)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		unpacked, isPacked, err := new(Input).unpack(bytes.NewReader(file))
		if err != nil {
			return
		}
		if got, _ := io.ReadAll(io.LimitReader(unpacked, 1<<20)); !isPacked && !bytes.Equal(got, file) {
			t.Fatal("a plain file was changed")
		}
	})
}
