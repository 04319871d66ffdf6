package datacast

import (
	"bytes"
	"io/fs"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/testkit/airtest"
	"example.com/stbd/internal/testkit/testenv"
)

const pipePID, asyncPID, syncPID, synchronisedPID, mpePID = 0x401, 0x402, 0x403, 0x404, 0x405

var (
	hexOf = airtest.Hex
	group = netip.MustParseAddrPort("239.1.2.3:5000")
)

const groupMAC = "01005e010203"

func fiveProfiles() *si.Multiplex {
	return airtest.Service(airtest.PCRPID,
		&si.Stream{PID: pipePID, Kind: si.KindPipe}, &si.Stream{PID: asyncPID, Kind: si.KindAsyncStream},
		&si.Stream{PID: syncPID, Kind: si.KindSyncStream}, &si.Stream{PID: synchronisedPID, Kind: si.KindSynchronisedStream},
		&si.Stream{PID: mpePID, Kind: si.KindMPE})
}

type captureRig struct {
	*airtest.Air
	*Capture
	demux *demux.Software
	dir   string
}

func newCaptureRig(t *testing.T, options Options) *captureRig {
	r := &captureRig{demux: demux.NewSoftware(nil), dir: t.TempDir()}
	root, err := os.OpenRoot(r.dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { root.Close() })
	r.Air, r.Capture = airtest.New(r.demux.Feed), NewCapture(r.demux, zap.NewNop(), root, options)
	return r
}

// files ends the capture, and returns what is in its folder.
func (r *captureRig) files(t *testing.T) (map[string]string, []FileSummary) {
	t.Helper()
	r.demux.Flush()
	summaries, err := r.Finish()
	names, _ := fs.Glob(os.DirFS(r.dir), "*")
	if err != nil || len(names) != len(summaries) {
		t.Fatalf("%v for %+v: %v", names, summaries, err)
	}
	files := map[string]string{}
	for _, name := range names {
		data, err := os.ReadFile(filepath.Join(r.dir, name))
		if err != nil {
			t.Fatal(err)
		}
		files[name] = string(data)
	}
	return files, summaries
}

func TestCaptureWritesPayloadsWithoutHeaders(t *testing.T) {
	r := newCaptureRig(t, Options{})
	r.Follow(fiveProfiles(), 1)
	r.Follow(&si.Multiplex{}) // as when signalling is read afresh
	long := strings.Repeat("pipe", 100)
	r.Unit(pipePID, []byte(long))
	r.Lose(pipePID)
	r.Unit(pipePID, []byte("!"))
	r.Unit(asyncPID, hexOf("000001bf 0005 %x", "async"))
	r.Unit(asyncPID, hexOf("000001be 0002 ffff"))
	r.Unit(asyncPID, hexOf("000001bf 0000 %x", " unbounded"))
	r.Unit(syncPID, airtest.PES(1, hexOf("21 00 f7 fe01 f000fa00 70 %x", "sync")))
	r.Unit(syncPID, airtest.PES(2, hexOf("21 00 ff")))
	r.Unit(syncPID, hexOf("000001bd 0007 9000 00 21 00 30 aa"))
	r.Unit(syncPID, airtest.PES(3, hexOf("21 01 30 %x", "hronous")))
	files, summaries := r.files(t)
	if diff := cmp.Diff(map[string]string{"0401.bin": long + "!", "0402.bin": "async unbounded", "0403.bin": "synchronous"}, files); diff != "" {
		t.Error(diff)
	}
	if want := (FileSummary{Name: "0401.bin", PID: pipePID, Kind: si.KindPipe, Bytes: 401, Gaps: 1}); summaries[0] != want {
		t.Errorf("%+v", summaries[0])
	}
	if got, want := r.Stats(), (Stats{StreamBytes: 427, Gaps: 2, Scrambled: 1, Malformed: 1}); got != want {
		t.Errorf("%+v", got)
	}
}

func TestCaptureScope(t *testing.T) {
	for _, c := range []struct {
		options  Options
		services []uint16
		want     []string
	}{
		{Options{}, []uint16{1}, []string{"0401.bin", "0405.pcap", "0777.pcap"}},
		{Options{SkipUnlisted: true}, []uint16{1}, []string{"0401.bin", "0405.pcap"}},
		{Options{SkipUnlisted: true}, []uint16{2}, nil},
		{Options{PID: new(uint16(0x777))}, []uint16{1}, []string{"0777.pcap"}},
		{Options{PID: new(uint16(pipePID))}, []uint16{1}, []string{"0401.bin"}},
	} {
		r := newCaptureRig(t, c.options)
		r.Follow(fiveProfiles(), c.services...)
		for _, pid := range []uint16{pipePID, mpePID, 0x777} {
			r.Sections(pid, airtest.MPE(groupMAC, airtest.Plain, airtest.UDP(group, nil))...)
		}
		var got []string
		_, summaries := r.files(t)
		for _, summary := range summaries {
			got = append(got, summary.Name)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%+v: %v", c, got)
		}
	}
}

func TestCaptureReportsFilesThatItCannotWrite(t *testing.T) {
	r := newCaptureRig(t, Options{})
	outside := filepath.Join(t.TempDir(), "outside")
	if err := os.Symlink(outside, filepath.Join(r.dir, "0401.bin")); err != nil {
		t.Fatal(err)
	}
	r.Follow(fiveProfiles(), 1)
	r.Unit(pipePID, []byte("pipe"))
	for pid := range uint16(maxFiles) {
		r.Sections(0x500+pid, airtest.MPE(groupMAC, airtest.Plain, airtest.UDP(group, nil))...)
	}
	files, err := r.Finish()
	if len(files) != maxFiles-1 || err == nil || !strings.Contains(err.Error(), "writing 0401.bin") || !strings.Contains(err.Error(), "limit is 256") {
		t.Errorf("%d files, %v", len(files), err)
	}
	if _, err := os.Stat(outside); err == nil {
		t.Error("wrote outside the folder")
	}
}

func TestTsharkReadsThePcap(t *testing.T) {
	tshark := testenv.Tool(t, "tshark")
	r := newCaptureRig(t, Options{})
	r.Follow(fiveProfiles(), 1)
	text := func(size int) []byte { return bytes.Repeat([]byte("x"), size) }
	r.Sections(mpePID, airtest.MPE(groupMAC, airtest.Plain, append(airtest.UDP(group, text(10)), 1, 2, 3))...)
	r.PCR(1<<33 - 45000)
	r.PCR(90000)
	r.Sections(mpePID, airtest.MPE(groupMAC, airtest.LLC, hexOf("aaaa03 000000 0800 %x", airtest.UDP(group, text(9000))))...)
	unchecked := airtest.MPE("333300000001", airtest.Plain, airtest.UDP(netip.MustParseAddrPort("[ff05::1]:5000"), text(20)))[0]
	unchecked[1] ^= 0xC0 // a section with a checksum, which is zero
	clear(unchecked[len(unchecked)-4:])
	r.Sections(mpePID, unchecked)
	r.files(t)

	got, err := exec.Command(tshark, "-n", "-r", filepath.Join(r.dir, "0405.pcap"),
		"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-d", "udp.port==5000,data", "-T", "fields", "-E", "separator=,",
		"-e", "frame.time_epoch", "-e", "frame.len", "-e", "eth.dst", "-e", "_ws.col.Destination", "-e", "udp.checksum.status", "-e", "_ws.expert").Output()
	want := "0.000000000,52,01:00:5e:01:02:03,239.1.2.3,1,\n" +
		"1.500000000,9042,01:00:5e:01:02:03,239.1.2.3,1,\n" +
		"1.500000000,82,33:33:00:00:00:01,ff05::1,1,\n"
	if err != nil || string(got) != want {
		t.Errorf("tshark: %v\n%s", err, got)
	}
}

func TestATSCAddressableSectionsGiveTheSameDatagramsAsMPE(t *testing.T) {
	small, large := airtest.UDP(group, []byte("one")), airtest.UDP(group, bytes.Repeat([]byte("two"), 3000))
	r := newCaptureRig(t, Options{})
	for pid, encode := range map[uint16]func(string, byte, []byte) [][]byte{0x500: airtest.MPE, 0x501: airtest.Addressable} {
		damaged := encode(groupMAC, airtest.Plain, small)[0]
		damaged[30] ^= 1
		r.Sections(pid, damaged)
		r.Sections(pid, encode(groupMAC, airtest.LLC, hexOf("aaaa03 000000 0800 %x", small))...)
		r.Sections(pid, encode(groupMAC, airtest.Plain, large)...)
	}
	files, summaries := r.files(t)
	if got := files["0501.pcap"]; got != files["0500.pcap"] || !strings.HasSuffix(got, string(large)) || summaries[1].Datagrams != 2 {
		t.Errorf("%+v", summaries)
	}
}
