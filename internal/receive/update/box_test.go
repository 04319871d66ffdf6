package update_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/signalling"
	"example.com/stbd/ssu"
)

const (
	secondLook = 5 * time.Second
	slotSize   = 256 << 10
	freshBoot  = "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"
)

// box is a receiver with two slot files. The test's goroutine is its loop.
type box struct {
	t       testing.TB
	folder  string
	options update.Options
	source  *countingSource
	logs    *observer.ObservedLogs
	events  []ssu.Update

	*update.Manager
	follower *signalling.Follower
	counters map[uint16]byte
}

// countingSource counts the data blocks that pass its filters, and those filters.
type countingSource struct {
	*demux.Software
	blocks, blockFilters int
}

type closer func()

func (c closer) Close() { c() }

func (s *countingSource) OpenSections(selection demux.SectionFilter, handle func(uint16, []byte)) demux.Filter {
	if selection.Value[0] != dsmcc.TableData {
		return s.Software.OpenSections(selection, handle)
	}
	s.blockFilters++
	filter := s.Software.OpenSections(selection, func(pid uint16, section []byte) {
		s.blocks++
		handle(pid, section)
	})
	return closer(func() {
		s.blockFilters--
		filter.Close()
	})
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newBox(t testing.TB) *box {
	t.Helper()
	b := &box{t: t, folder: t.TempDir(), counters: map[uint16]byte{}}
	b.write("A", strings.Repeat("A", slotSize))
	b.write("B", strings.Repeat("B", slotSize))
	b.write("boot", freshBoot)
	b.write("vendor.pem", string(vendor.public))
	b.options = update.Options{StateFolder: b.path("state"), Config: update.Config{
		Device: &update.Device{OUI: oui, HardwareModel: 5, HardwareVersion: 2, SoftwareModel: 1, SoftwareVersion: 10, Serial: "SN-7"},
		Update: update.Settings{PublicKeys: []string{b.path("vendor.pem")}},
		Boot:   update.Boot{Type: "file", Path: b.path("boot"), Booted: "A"},
		Slots:  map[string]map[string]string{"A": {"rootfs": b.path("A")}, "B": {"rootfs": b.path("B")}},
	}}
	t.Cleanup(b.stop)
	return b
}

// onBox runs a test in simulated time.
func onBox(t *testing.T, test func(t *testing.T, b *box)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		t.Helper()
		test(t, newBox(t))
	})
}

func (b *box) path(name string) string { return filepath.Join(b.folder, name) }

func (b *box) write(name, content string) {
	check(b.t, os.WriteFile(b.path(name), []byte(content), 0o600))
}

func (b *box) read(name string) []byte {
	content, _ := os.ReadFile(b.path(name))
	return content
}

func (b *box) tryStart(software *demux.Software) (err error) {
	b.stop()
	core, logs := observer.New(zap.InfoLevel)
	b.source, b.logs = &countingSource{Software: software}, logs
	b.options.Source, b.options.Loop, b.options.Log = b.source, loop.New(), zap.New(core)
	b.options.OnChange = func(u ssu.Update) { b.events = append(b.events, u) }
	if b.Manager, err = update.New(b.options); err == nil {
		b.follower = signalling.Follow(b.source, b.options.Loop, signalling.Options{Log: zap.NewNop()},
			signalling.Callbacks{Multiplex: func(mux *si.Multiplex) { b.Follow(mux) }, Time: b.SetTime})
	}
	return err
}

// start starts the daemon, or restarts it.
func (b *box) start() {
	b.t.Helper()
	check(b.t, b.tryStart(demux.NewSoftware(nil)))
	b.settle()
}

func (b *box) stop() {
	if b.Manager != nil {
		b.Close()
		b.follower.Close()
		b.Manager = nil
	}
}

func (b *box) settle() {
	for {
		synctest.Wait()
		select {
		case task := <-b.options.Loop.Tasks():
			task()
		default:
			return
		}
	}
}

// feed delivers a stream once, with continuity counters that run on.
func (b *box) feed(stream []byte) {
	if b.Manager == nil {
		b.start()
	}
	for chunk := range slices.Chunk(bytes.Clone(stream), 16*demux.PacketSize) {
		for packet := range slices.Chunk(chunk, demux.PacketSize) {
			if pid := demux.Packet(packet).PID(); packet[3]&0x10 != 0 {
				b.counters[pid]++
				packet[3] = packet[3]&0xF0 | b.counters[pid]&0x0F
			}
		}
		b.source.Feed(chunk)
		b.settle()
	}
}

// air delivers a stream so many times, a second apart.
func (b *box) air(stream []byte, cycles int) {
	for range cycles {
		b.feed(stream)
		b.wait(time.Second)
	}
}

func (b *box) wait(span time.Duration) {
	deadline := time.After(span)
	for {
		select {
		case task := <-b.options.Loop.Tasks():
			task()
		case <-deadline:
			b.settle()
			return
		}
	}
}

// approve consents to an update, and lets the wait for a second look at its manifest pass.
func (b *box) approve(id string) {
	b.t.Helper()
	check(b.t, b.Approve(id))
	b.wait(secondLook)
}

// expect returns the update in this state and with this reason.
func (b *box) expect(state ssu.State, reason string) ssu.Update {
	b.t.Helper()
	b.settle()
	for _, u := range b.List() {
		if u.State == state && u.Reason == reason {
			return u
		}
	}
	b.t.Fatalf("no update is %s (%s): %+v", state, reason, b.List())
	return ssu.Update{}
}

func (b *box) bootsFirst(slot string) bool {
	return bytes.Contains(b.read("boot"), []byte("BOOT_ORDER="+slot))
}

func (b *box) expectInstalled(image []byte) ssu.Update {
	b.t.Helper()
	u := b.expect(ssu.Installed, "")
	if !bytes.HasPrefix(b.read("B"), image) || !b.bootsFirst("B") {
		b.t.Fatalf("slot B does not hold the image and boot first; the variables are %q", b.read("boot"))
	}
	b.expectNoDownload()
	return u
}

func (b *box) expectUntouched() {
	b.t.Helper()
	if string(b.read("B")) != strings.Repeat("B", slotSize) || string(b.read("boot")) != freshBoot {
		b.t.Fatalf("slot B or the boot variables changed; the updates are %+v", b.List())
	}
}

func (b *box) expectNoDownload() {
	b.t.Helper()
	if left, _ := os.ReadDir(b.path("state/update/download")); len(left) > 0 {
		b.t.Fatalf("the download's folder holds %v", left)
	}
}
