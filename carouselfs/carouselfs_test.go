package carouselfs_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"example.com/stbd/carouselfs"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// TestMain runs in a folder that holds the examples' capture.
func TestMain(m *testing.M) {
	folder := must(os.MkdirTemp("", "examples-"))
	defer os.RemoveAll(folder)
	must(0, os.Chdir(folder))
	must(0, os.WriteFile("capture.ts", new(station).cycles(map[string]string{"index.html": "<p>Hello from the air."}), 0o600))
	m.Run()
}

const carouselPID, id = 0x200, "0200"

// station sends the versions of one carousel, with or without signalling.
type station struct {
	builder     headend.ObjectBuilder
	unsignalled bool
	counter     byte
}

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

// cycles returns a version of the files, long enough for more than one cycle.
func (s *station) cycles(files map[string]string) []byte {
	tree := fstest.MapFS{}
	for name, content := range files {
		tree[name] = &fstest.MapFile{Data: []byte(content)}
	}
	components := must(s.builder.Build(tree)).Components(carouselPID)
	return s.send(headend.Multiplex{BitRate: 4_000_000 + 4000*len(files), Services: []headend.Service{{ID: 1, Components: components}}})
}

func (s *station) send(m headend.Multiplex) (stream []byte) {
	for packet := range slices.Chunk(must(m.For(time.Second)), demux.PacketSize) {
		if demux.Packet(packet).PID() == carouselPID {
			packet[3] = packet[3]&0xF0 | s.counter&0x0F
			s.counter++
		} else if s.unsignalled {
			continue
		}
		stream = append(stream, packet...)
	}
	return stream
}

// cut leaves a stream's start, which holds its folders but not a large file.
func cut(stream []byte) []byte { return stream[:400*demux.PacketSize] }

var (
	first  = map[string]string{"index.html": "one", "a/b/页面.txt": "deep", "empty": "", "old": "x", "large": noise(150_000)}
	second = map[string]string{"index.html": "two", "a/b/页面.txt": "deep", "empty": "", "new": "y", "large": noise(150_001)}
)

type opener func(*testing.T, []byte, carouselfs.Options) *carouselfs.Receiver

func openFile(t *testing.T, stream []byte, options carouselfs.Options) *carouselfs.Receiver {
	path := filepath.Join(t.TempDir(), "capture.ts")
	if err := os.WriteFile(path, stream, 0o600); err != nil {
		t.Fatal(err)
	}
	return closeAtEnd(t, must(carouselfs.Open(path, options)))
}

func openSource(t *testing.T, stream []byte, options carouselfs.Options) *carouselfs.Receiver {
	return closeAtEnd(t, must(carouselfs.New(demux.NewSoftware(bytes.NewReader(stream)), options)))
}

// openPipe returns a Receiver whose input ends only with the test.
func openPipe(t *testing.T, options carouselfs.Options) (*carouselfs.Receiver, io.Writer) {
	reader, writer := io.Pipe()
	t.Cleanup(func() { writer.Close() })
	return closeAtEnd(t, must(carouselfs.New(demux.NewSoftware(reader), options))), writer
}

func closeAtEnd(t *testing.T, r *carouselfs.Receiver) *carouselfs.Receiver {
	t.Cleanup(func() { r.Close() })
	return r
}

func eachInput(t *testing.T, test func(*testing.T, opener)) {
	t.Run("file", func(t *testing.T) { test(t, openFile) })
	t.Run("source", func(t *testing.T) { test(t, openSource) })
}

func expectFiles(t *testing.T, files fs.FS, want map[string]string) {
	t.Helper()
	for name, content := range want {
		if got, err := fs.ReadFile(files, name); err != nil || string(got) != content {
			t.Errorf("%s: %.20q, %v", name, got, err)
		}
	}
}

func expectError(t *testing.T, files fs.FS, name string, want error) {
	t.Helper()
	if _, err := fs.ReadFile(files, name); !errors.Is(err, want) {
		t.Errorf("%s: %v, want %v", name, err, want)
	}
}

func TestFileSystemWithAndWithoutSignalling(t *testing.T) {
	eachInput(t, func(t *testing.T, open opener) {
		for _, unsignalled := range []bool{false, true} {
			small := map[string]string{"index.html": "one", "a/b/页面.txt": "deep", "empty": ""}
			r := open(t, (&station{unsignalled: unsignalled}).cycles(small), carouselfs.Options{})
			list := must(r.Carousels(t.Context()))
			if len(list) != 1 || list[0].ID != id {
				t.Fatalf("listed %v", list)
			}
			files := r.FS(t.Context(), id)
			expectFiles(t, files, small)
			if err := fstest.TestFS(files, slices.Collect(maps.Keys(small))...); err != nil {
				t.Error(err)
			}
			expectError(t, files, "a/absent", fs.ErrNotExist)
			expectError(t, files, "index.html/below", fs.ErrNotExist)
			expectError(t, files, "../index.html", fs.ErrInvalid)
			expectError(t, r.FS(t.Context(), "0x200"), "index.html", fs.ErrNotExist)
			expectError(t, r.FS(t.Context(), "0201"), "index.html", io.ErrUnexpectedEOF)
		}
	})
}

func TestWhatAnEndedInputLacksFailsAtOnce(t *testing.T) {
	eachInput(t, func(t *testing.T, open opener) {
		r := open(t, cut(new(station).cycles(first)), carouselfs.Options{})
		files := r.FS(context.Background(), id)
		expectError(t, files, "large", io.ErrUnexpectedEOF)
		expectError(t, files, "absent", fs.ErrNotExist)
		expectFiles(t, files, map[string]string{"index.html": "one"})
		if names := must(fs.Glob(files, "l*")); !slices.Equal(names, []string{"large"}) {
			t.Errorf("the folder lists %q", names)
		}
		if list := must(r.Carousels(t.Context())); list[0].Complete {
			t.Error("the carousel counts as complete")
		}
	})
}

func TestInputWithoutACarousel(t *testing.T) {
	eachInput(t, func(t *testing.T, open opener) {
		bare := new(station).send(headend.Multiplex{BitRate: 200_000, Services: []headend.Service{{ID: 1}}})
		if _, err := open(t, bare, carouselfs.Options{}).Carousels(context.Background()); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("without a carousel: %v", err)
		}
		if _, err := open(t, []byte("text"), carouselfs.Options{}).Carousels(context.Background()); !errors.Is(err, demux.ErrNotTransportStream) {
			t.Errorf("on text: %v", err)
		}
	})
	if _, err := carouselfs.Open(filepath.Join(t.TempDir(), "absent.ts"), carouselfs.Options{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a file: %v", err)
	}
}

func TestACaptureShowsItsLastCompleteVersion(t *testing.T) {
	s := new(station)
	r := openFile(t, append(s.cycles(first), cut(s.cycles(second))...), carouselfs.Options{})
	expectFiles(t, r.FS(t.Context(), id), first)
	expectError(t, r.FS(t.Context(), id), "new", fs.ErrNotExist)
	if list := must(r.Carousels(t.Context())); !list[0].Complete {
		t.Error("the carousel counts as incomplete")
	}
}

func expectChanges(t *testing.T, changes <-chan carouselfs.Change) {
	t.Helper()
	want := map[string]string{"index.html": "modified", "large": "modified", "old": "removed", "new": "added"}
	for len(want) > 0 {
		select {
		case change := <-changes:
			if change.Carousel != id || want[change.Path] != change.Op {
				t.Fatalf("told of %+v", change)
			}
			delete(want, change.Path)
		case <-time.After(time.Minute):
			t.Fatalf("not told of %v", want)
		}
	}
}

func TestACaptureTellsOfItsChanges(t *testing.T) {
	s, changes := new(station), make(chan carouselfs.Change, 10)
	r := openFile(t, append(s.cycles(first), s.cycles(second)...), carouselfs.Options{OnChange: func(c carouselfs.Change) { changes <- c }})
	expectChanges(t, changes)
	expectFiles(t, r.FS(t.Context(), id), second)
}

func TestReadsWaitForTheBroadcastAndFollowIt(t *testing.T) {
	s, changes := new(station), make(chan carouselfs.Change, 10)
	var files fs.FS
	r, air := openPipe(t, carouselfs.Options{OnChange: func(c carouselfs.Change) {
		if c.Op != "removed" {
			expectFiles(t, files, map[string]string{c.Path: second[c.Path]})
		}
		changes <- c
	}})
	files = r.FS(t.Context(), id)
	var reading sync.WaitGroup
	reading.Go(func() { expectFiles(t, files, first) })
	must(air.Write(s.cycles(first)))
	reading.Wait()
	held := must(files.Open("index.html"))
	defer held.Close()
	must(air.Write(s.cycles(second)))
	expectChanges(t, changes)
	if got := must(io.ReadAll(held)); string(got) != "one" {
		t.Errorf("the open file has become %q", got)
	}
}

func TestASlowCallbackIsToldOfTheWholeCarousel(t *testing.T) {
	many := map[string]string{}
	for i := range 4200 {
		many[fmt.Sprint(i%20, "/", i)] = ""
	}
	s, changes := new(station), make(chan carouselfs.Change)
	stream := append(s.cycles(map[string]string{"0/0": ""}), s.cycles(many)...)
	r := openFile(t, stream, carouselfs.Options{OnChange: func(c carouselfs.Change) { changes <- c }})
	if list := must(r.Carousels(t.Context())); !list[0].Complete {
		t.Fatal("the capture is too short")
	}
	for told := 0; (<-changes).Path != "."; told++ {
		if told > 4100 {
			t.Fatal("the queue has no bound")
		}
	}
}

func TestAnUpdateIsFetchedUnasked(t *testing.T) {
	folder := t.TempDir()
	firmware := headend.Firmware{
		Manifest: manifest.Manifest{OUI: 1, HardwareVersions: []uint16{1}, SoftwareVersion: 2},
		Images:   []headend.FirmwareImage{{Target: "rootfs", Content: strings.NewReader("firmware")}},
	}
	m := headend.Multiplex{BitRate: 500_000, Services: []headend.Service{{ID: 1}}}
	must(0, firmware.Pack(folder))
	bundle := must(headend.OpenBundle(folder))
	defer bundle.Close()
	must(0, headend.Update{Bundle: bundle}.AddTo(&m, carouselPID))
	eachInput(t, func(t *testing.T, open opener) {
		r := open(t, new(station).send(m), carouselfs.Options{})
		expectError(t, r.FS(t.Context(), "0001"), ".", io.ErrUnexpectedEOF) // waits for the end
		files := r.FS(t.Context(), id)
		names := must(fs.Glob(files, "*/rootfs.img"))
		if len(names) != 1 {
			t.Fatalf("found %q", names)
		}
		expectFiles(t, files, map[string]string{names[0]: "firmware"})
	})
}

// The bubble also fails if Close leaves a goroutine behind.
func TestWaitingEndsWithTheContextOrWithClose(t *testing.T) { synctest.Test(t, endWaiting) }

func endWaiting(t *testing.T) {
	folder := t.TempDir()
	r, air := openPipe(t, carouselfs.Options{TempDir: folder})
	brief, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	if _, err := r.Carousels(brief); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("on silence: %v", err)
	}
	must(air.Write(cut(new(station).cycles(first))))
	files := r.FS(t.Context(), id)
	held := must(files.Open("index.html"))
	defer held.Close()
	expectError(t, r.FS(brief, id), "large", context.DeadlineExceeded)

	var reading sync.WaitGroup
	reading.Go(func() { expectError(t, files, "large", fs.ErrClosed) })
	synctest.Wait()
	must(0, r.Close())
	reading.Wait()
	if _, err := io.ReadAll(held); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("an open file: %v", err)
	}
	if _, err := r.Carousels(t.Context()); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("the list: %v", err)
	}
	if left := must(os.ReadDir(folder)); len(left) > 0 {
		t.Errorf("Close left %v", left)
	}
}

func TestUDP(t *testing.T) {
	probe := must(net.ListenPacket("udp", "127.0.0.1:0"))
	address := probe.LocalAddr().String()
	probe.Close()
	r := closeAtEnd(t, must(carouselfs.Open("udp://"+address, carouselfs.Options{})))
	air := must(net.Dial("udp", address))
	defer air.Close()
	ctx, stop := context.WithCancel(t.Context())
	var sending sync.WaitGroup
	defer sending.Wait()
	defer stop()
	stream := new(station).cycles(map[string]string{"index.html": "one"})
	sending.Go(func() {
		for at := 0; ctx.Err() == nil; at = (at + 7*demux.PacketSize) % len(stream) {
			_, _ = air.Write(stream[at:min(at+7*demux.PacketSize, len(stream))])
			time.Sleep(time.Millisecond)
		}
	})
	expectFiles(t, r.FS(ctx, id), map[string]string{"index.html": "one"})
}
