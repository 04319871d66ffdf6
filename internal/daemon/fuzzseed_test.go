package daemon

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing/fstest"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/update"
)

const (
	fuzzedOUI = 0x02DE30
	// PIDs from firstPacketPID on carry no sections.
	firstPacketPID = 0x400
)

// fuzzedBox takes unsigned updates, so that mutations reach the installer. Its
// slots are files, and no server that the air can name is allowed.
func fuzzedBox(dir, input string) config.Config {
	path := func(name, content string) string {
		must(0, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
		return filepath.Join(dir, name)
	}
	slot := strings.Repeat("-", 1000)
	settings := config.Default()
	settings.Input, settings.State = input, filepath.Join(dir, "state")
	settings.Config = update.Config{
		Device: &update.Device{OUI: fuzzedOUI, HardwareModel: 1, HardwareVersion: 1, SoftwareModel: 1, SoftwareVersion: 1},
		Update: update.Settings{AllowUnsigned: true, AllowedHosts: []string{"no-server.invalid"}},
		Boot:   update.Boot{Type: "file", Booted: "A", Path: path("boot", "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n")},
		Slots:  map[string]map[string]string{"A": {"rootfs": path("a", slot)}, "B": {"rootfs": path("b", slot)}},
	}
	return settings
}

// seed is a small broadcast, with texts that its reception must bring forth.
type seed struct {
	multiplex headend.Multiplex
	marks     []string
}

func oneService(system headend.System, components ...headend.Component) headend.Multiplex {
	return headend.Multiplex{
		System: system, BitRate: 500_000, NetworkName: "Net", Start: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC),
		Services: []headend.Service{{Name: "One", Components: components}},
	}
}

func seeds() []seed {
	events := headend.EventStream{Tag: 0x20, Events: []headend.StreamEvent{{ID: 1, Name: "goal"}, {At: 100 * time.Millisecond, ID: 0x8001}}}
	tree := fstest.MapFS{"fixed": {Data: []byte("<p>Hello")}, "a/b": {Data: []byte("below")}}
	objects := must(headend.ObjectCarousel(tree, headend.ObjectOptions{ObjectsPerModule: 3, Streams: map[string]dsmcc.Stream{"events": events.Object()}}))
	data := func(options headend.DataOptions) []headend.Component {
		file := headend.MemoryFile("file", bytes.Repeat([]byte("data "), 40))
		return must(headend.DataCarousel(options, headend.DataGroup{Files: []headend.DataFile{file}})).Components(0x200)
	}
	auxiliary := headend.AuxiliaryStream{
		Tag: 0x21, Timelines: []headend.Timeline{{ID: 1, Format: headend.Ticks25}}, Events: []headend.SyncEvent{{At: 50 * time.Millisecond, ID: 1}},
	}
	datagram := headend.IPDatagram(append([]byte{0x45, 0, 0, 28, 0, 0, 0, 0, 1, 17, 0, 0, 192, 0, 2, 1, 239, 1, 2, 3}, make([]byte, 8)...))
	stream := func(profile, pid uint16) headend.Component {
		return must(headend.DataStream{Profile: profile, Tag: uint8(profile), Rate: 64_000}.Component(pid, strings.NewReader("payload")))
	}
	unsignalled := oneService(headend.DVB, objects.Components(0x200)...)
	unsignalled.NoSignalling = true
	return []seed{
		{oneService(headend.DVB, append(objects.Components(0x200), portal(), must(events.Component(0x220)))...), []string{"<p>Hello", "below", "Portal", "goal"}},
		{unsignalled, []string{"<p>Hello"}},
		{oneService(headend.ATSC, data(headend.DataOptions{TwoLayers: true, ModuleSize: 80, BlockSize: 50, CRC: true})...), []string{"atsc", "data data"}},
		{oneService(headend.ISDB, data(headend.DataOptions{ISDB: true, Compress: true})...), []string{"isdb", "data data"}},
		{oneService(headend.DVB, must(auxiliary.Component(firstPacketPID))), []string{`"timeline_id":1`}},
		{oneService(headend.DVB, headend.MPE{SectionPayload: 20}.Component(0x200, headend.Each(datagram)),
			stream(si.BroadcastPipe, firstPacketPID), stream(si.BroadcastSynchronisedStream, firstPacketPID+1)), []string{"0200.pcap", "0400.bin", "0401.bin"}},
		{updateSeed(nil), []string{`"for_this_box":true`}},
		{updateSeed(new(headend.Notification)), []string{`"for_this_box":true`, `"unt"`}},
	}
}

func updateSeed(notification *headend.Notification) headend.Multiplex {
	content := []byte("firmware")
	image := must(manifest.Describe("rootfs", "rootfs.img", bytes.NewReader(content)))
	bundle := &headend.Bundle{
		Manifest: &manifest.Manifest{Format: 1, OUI: fuzzedOUI, HardwareModel: 1, HardwareVersions: []uint16{1}, SoftwareVersion: 2, Images: []manifest.Image{image}},
		Images:   []headend.DataFile{headend.MemoryFile(image.Module, content)},
	}
	bundle.Text = must(bundle.Manifest.Encode())
	m := oneService(headend.DVB)
	must(0, headend.Update{Bundle: bundle, SoftwareModel: 1, Notification: notification}.AddTo(&m, 0x300))
	return m
}

// toUnits leaves out the repeats of sections, which would only dilute the mutations.
func toUnits(m headend.Multiplex) []byte {
	var units wire.Writer
	source, seen := demux.NewSoftware(nil), map[string]bool{}
	source.OpenSections(demux.SectionFilter{PID: demux.AllPIDs}, func(pid uint16, section []byte) {
		if (pid < firstPacketPID || pid > 0x1F00) && !seen[string(section)] {
			seen[string(section)] = true
			units.Uint16(pid)
			units.Bytes16(section)
		}
	})
	source.OpenPackets(demux.AllPIDs, func(packet demux.Packet, _ bool) {
		if pid := packet.PID(); pid == headend.DefaultPCRPID || pid >= firstPacketPID && pid <= 0x1F00 {
			units.Uint16(rawPacket)
			units.Bytes16(bytes.TrimRight(packet, "\xFF"))
		}
	})
	source.Feed(must(m.For(400 * time.Millisecond)))
	source.Flush()
	return units.Data()
}
