package inspect

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/receiver"
	"example.com/stbd/internal/testkit/airtest"
)

const dataPID = 0x200

var hexOf = airtest.Hex

// capture is a stream in the making.
type capture struct {
	*airtest.Air
	data []byte
}

func newCapture() *capture {
	c := new(capture)
	c.Air = airtest.New(func(packet []byte) { c.data = append(c.data, packet...) })
	return c
}

// withService starts with a PAT of service 1, and its PMT.
func withService(descriptors, streams string) *capture {
	c := newCapture()
	c.Sections(si.PIDPAT, airtest.Section(si.TablePAT, hexOf("0001 c1 00 00 0001 e100")))
	c.pmt(1, descriptors, streams)
	return c
}

func (c *capture) pmt(service uint16, descriptors, streams string) {
	c.Sections(0xFF+service, airtest.Section(si.TablePMT, hexOf("%04x c1 00 00 e1f0 f%s %s", service, sized(12, descriptors), streams)))
}

func (c *capture) with(pid uint16, sections ...[]byte) *capture {
	c.Sections(pid, sections...)
	return c
}

func sized(bits int, hex string) string {
	return fmt.Sprintf("%0*x %s", bits/4, len(hexOf("%s", hex)), hex)
}

func inspected(t testing.TB, data []byte, options Options) *Report {
	t.Helper()
	r := receiver.New(demux.NewSoftware(bytes.NewReader(data)), receiver.Options{Capture: true})
	defer r.Close()
	report, err := Run(t.Context(), r, options)
	if err != nil {
		t.Fatal(err)
	}
	if text, err := json.Marshal(report); err != nil || bytes.Contains(text, []byte(`":null`)) {
		t.Errorf("JSON: %s, %v", text, err)
	}
	return report
}

func ait(applicationType uint16, descriptors string) []byte {
	return airtest.Section(0x74, hexOf("%04x c1 00 00 f000 f%s", applicationType, sized(12, "0000000a 0001 01 f"+sized(12, descriptors))))
}

const (
	described = "0009 05 0000 010101 ff 05 01  0107 656e67 03 417070" // "App"
	aitStream = "05 e200 f002 6f00"
)

func t2miTimestamp() []byte { return airtest.WithCRC(hexOf("20 01 0000 0058 0400000000000000000000")) }

func TestTheTreeSays(t *testing.T) {
	emptyUNT := airtest.Section(0x4B, hexOf("018d c1 00 00 12ab34 ff f000"))
	omitted := withService("", "")
	omitted.pmt(2, "", "e0 e200 f00b 6609 000a 06 000df9 f0 c0 00")
	for want, c := range map[string]*capture{
		"PID 0x0200 audio":      withService("0504 48444d56", "86 e200 f000"),
		"PID 0x0200 splice_inf": withService("", "86 e200 f000"),
		"PID 0x0200 t2mi, no packets\n      └─ it wraps other transport streams": withService("", "06 e200 f006 7f0411000000"),
		"in no PMT\n   └─ PID 0x0200 t2mi":                                       newCapture().with(dataPID, t2miTimestamp()),
		"PID 0x0200 unt":                                                         withService("", "0b e200 f00b 6609 000a 06 12ab34 f2 c0 00").with(dataPID, emptyUNT),
		"unusable UNT of OUI 12ab34 on PID 0x0200: it lists no update":           newCapture().with(dataPID, emptyUNT),
		"PID 0x0200 unknown, type 0x05, data_broadcast_id 0x0140, table_id 0xe4": withService("", "05 e200 f004 66020140").
			with(dataPID, airtest.Section(0xE4, hexOf("0000 c1 00 00"))),
		"object_carousel, type 0x0b, data_broadcast_id 0x0007, table_id 0x90": withService("", "0b e200 f004 66020007").
			with(dataPID, airtest.Section(0x90, hexOf("0000 c1 00 00"))),
		"object_carousel, for MHEG":                                          withService("", "0b e200 f004 66020106"),
		"App, HbbTV, autostart":                                              withService("", aitStream).with(dataPID, ait(0x10, described)),
		"App, MHP (DVB-J), autostart":                                        withService("", aitStream).with(dataPID, ait(1, described)),
		"App, MHEG, autostart":                                               withService("", aitStream).with(dataPID, ait(8, described)),
		"App, type 0x0123, autostart":                                        withService("", aitStream).with(dataPID, ait(0x123, described)),
		"PID 0x0200 ait\n      └─ application 0000000a.0001 App":             newCapture().with(dataPID, ait(0x10, described)),
		"service 2, not in the PAT, PMT on PID 0x0101\n│  └─ PID 0x0200 ssu": omitted,
		"OUI 000df9, proprietary profile, service 2, PID 0x0200\n      └─ the PAT omits service 2": omitted,
		"service 1, its PMT has not come": newCapture().with(si.PIDPAT, airtest.Section(si.TablePAT, hexOf("0001 c1 00 00 0001 e100"))),
		"SSU linkage in the NIT to service 9 of transport stream 2 of network 3, OUI 00070b": withService("", "").
			with(si.PIDNIT, airtest.Section(si.TableNIT, hexOf("0001 c1 00 00 f00e 4a0c 0002 0003 0009 09 04 00070b 00 f000"))),
	} {
		if got := inspected(t, c.data, Options{}).String(); !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func TestWhatIsSkippedIsCounted(t *testing.T) {
	event := airtest.Section(0x3D, hexOf("ffff c1 00 00 1a0a 0001 fffffffe00000000"))
	c := withService("", aitStream).with(dataPID, ait(0x10, ""), airtest.Section(0x74, hexOf("0001 c0 00 00 f000 f000"))).
		with(0x300, event, event).with(0x301, airtest.Section(0x3E, hexOf("0000 c1 00 00 00000000 99"))).
		with(si.PIDTime, hexOf("70 7005 ffff ffffff"))
	report := inspected(t, c.data, Options{})
	var got []string
	for _, count := range report.Skipped {
		got = append(got, fmt.Sprint(count.Count, " ", count.Reason))
	}
	want := []string{
		"1 invalid times", "1 AIT sections that are not current", "2 stream event sections with a reserved table_id_extension",
		"1 malformed data packets and sections", "1 applications with a malformed or incomplete AIT entry",
	}
	if !slices.Equal(got, want) || !report.Time.IsZero() {
		t.Errorf("at %v, skipped %q, want %q", report.Time, got, want)
	}
}

func TestTheCountsDoNotDependOnChecking(t *testing.T) {
	schedule := airtest.Section(0x50, hexOf("0001 c1 00 00"), make([]byte, 300))
	damaged := slices.Concat(schedule[:20], []byte{1}, schedule[21:])
	c := withService("", "").with(si.PIDEIT, schedule, schedule[:100], damaged, schedule)
	for _, options := range []Options{{}, {Check: true}} {
		if got := inspected(t, c.data, options).Reception; got.CRCErrors != 1 || got.Truncated != 1 || got.Sections != 4 {
			t.Errorf("with %+v: %+v", options, got)
		}
	}
}

const (
	blockSize       = 150 // in one packet
	blocksPerModule = 4
	// slot is the time of one block and the clock reference before it, at 90 kHz.
	slot = 900
)

// carouselOf sends the DII of the modules A to D, and then a module for each
// letter, at a block every 10 ms. A small letter loses the module's first block.
func carouselOf(order string) []byte {
	c := withService("", "0b e200 f004 66020006")
	var modules string
	for id := 'A'; id <= 'D'; id++ {
		modules += fmt.Sprintf("%04x %08x 00 00", id, blocksPerModule*blockSize)
	}
	dii := fmt.Sprintf("00000001 %04x 00 00 00000000 00000000 0000 0004 %s 0000", blockSize, modules)
	var now uint64
	for _, letter := range order {
		id := letter &^ 0x20
		for number := range blocksPerModule {
			c.PCR(now)
			now += slot
			if letter != id && number == 0 {
				c.Lose(dataPID)
				c.Unit(si.PIDNull, []byte{0})
				continue
			}
			ddb := fmt.Sprintf("%04x 00 ff %04x %x", id, number, make([]byte, blockSize))
			c.Sections(dataPID, airtest.Section(0x3C, hexOf("%04x c1 %02x 03 1103 1003 00000001 ff 00 %s", id, number, sized(16, ddb))))
		}
	}
	// Blocks count even though they precede it.
	return c.with(dataPID, airtest.Section(0x3B, hexOf("0000 c1 00 00 1103 1002 80000000 ff 00 %s", sized(16, dii)))).data
}

func TestACycleIsThatOfTheRarestModule(t *testing.T) {
	for order, want := range map[string]struct{ seen, modulesInCycle int }{
		"ABCDABCD":           {16, 4},
		"CDABCD":             {16, 4}, // a cycle and a half
		"ABCD":               {16, 0},
		"ABACADABACAD":       {16, 6},
		"ABACAD":             {16, 0}, // only the frequent module has repeated
		"ABABABAB":           {8, 0},
		"AABBCCDD":           {16, 0},
		"ABCDAbCDABCD":       {16, 4},
		"ABACADAbAcADABACAD": {16, 6},
	} {
		report := inspected(t, carouselOf(order), Options{})
		got, wantSeconds := report.Carousels[0], float64(want.modulesInCycle*blocksPerModule)*0.01
		if got.Blocks != 16 || got.BlocksSeen != want.seen || math.Abs(got.CycleSeconds-wantSeconds) > 0.002 {
			t.Errorf("%s: got %+v, want %d blocks and %.2f s", order, got, want.seen, wantSeconds)
		}
	}
	want := "8 of 16 blocks seen, cycle not measurable (at least 0.1 s at this rate)"
	if got := inspected(t, carouselOf("ABABABAB"), Options{}).String(); !strings.Contains(got, want) {
		t.Errorf("no %q in:\n%s", want, got)
	}
}

// FuzzInspect sends one section twice, with a right CRC, and its bytes as they are.
func FuzzInspect(f *testing.F) {
	f.Add(byte(0x74), ait(0x10, described)[3:])
	f.Add(byte(0x4B), hexOf("018d c1 00 00 12ab34 ff f000"))
	f.Add(byte(0x3C), hexOf("0041 c1 00 03 1103 1003 00000001 ff 00 0007 0041 00 ff 0000 00"))
	f.Add(byte(0x3B), hexOf("0000 c1 00 00 1103 1006 80000000 ff 00 0018 %x 0000 0000", make([]byte, 20)))
	f.Add(byte(0), t2miTimestamp())
	start := carouselOf("AB")
	f.Fuzz(func(t *testing.T, tableID byte, body []byte) {
		section := airtest.Section(tableID, body[:min(len(body), 1000)])
		c := newCapture().with(dataPID, section, section).with(0x300, section).with(0x301, body)
		if text := inspected(t, slices.Concat(start, c.data), Options{Check: true}).String(); strings.Contains(text, "0001-01-01") {
			t.Error(text)
		}
	})
}
