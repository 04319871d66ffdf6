package campaign

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/audience"
)

const firmwareKeys = `
oui = 0xABCDEF
hardware_version = [3]
software_model = 1
key = "vendor.key"
`

// rig is a station with a folder of images, whose stream is made on demand.
type rig struct {
	t       *testing.T
	dir     string
	station Station
	muxer   *headend.Muxer
	stream  bytes.Buffer
	said    []string
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, dir: t.TempDir()}
	r.station = Station{
		Lineup: headend.Lineup{PID: 0x300, Ledger: new(headend.Ledger)},
		Say:    func(format string, args ...any) { r.said = append(r.said, fmt.Sprintf(format, args...)) },
	}
	t.Cleanup(r.station.Close)
	for i, name := range []string{"old", "older", "new"} {
		image := make([]byte, 400_000)
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(image)
		r.write(name, string(image))
	}
	check(t, MakeSigningKey(r.path("vendor.key"), r.path("vendor.pem"), manifest.ECDSA))
	check(t, MakeEncryptionKey(r.path("fleet.secret")))
	return r
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

func (r *rig) write(name, content string) {
	check(r.t, os.WriteFile(r.path(name), []byte(content), 0o600))
}

func entry(model, version int, more string) string {
	return fmt.Sprintf("[[update]]\ninput = ['new']\nhardware_model = %d\nsoftware_version = %d%s%s\n", model, version, firmwareKeys, more)
}

// load puts a plan on air, and sends 0.3 s of whatever is then there.
func (r *rig) load(entries ...string) error {
	r.write("plan.toml", strings.Join(entries, ""))
	updates, err := ReadPlan(r.path("plan.toml"))
	if err == nil {
		err = r.station.Load(updates, r.start)
	}
	if r.muxer != nil {
		check(r.t, r.muxer.WriteFor(300*time.Millisecond))
	}
	return err
}

func (r *rig) start(m headend.Multiplex) (err error) {
	if r.muxer != nil {
		return r.muxer.Update(m)
	}
	r.muxer, err = headend.NewMuxer(&r.stream, m)
	if err == nil {
		r.t.Cleanup(r.muxer.Close)
	}
	return err
}

func (r *rig) blocksOn(pid uint16) (blocks []dsmcc.BlockID) {
	source := demux.NewSoftware(nil)
	source.OpenSections(demux.Table(pid, dsmcc.TableData), func(_ uint16, section []byte) {
		id, _ := dsmcc.PeekDDB(section)
		blocks = append(blocks, id)
	})
	source.Feed(r.stream.Bytes())
	return blocks
}

// entriesFor returns the first entry of each UNT that addresses a box, as version/priority@tag.
func (r *rig) entriesFor(box unt.Box) (found []string) {
	source, decided := demux.NewSoftware(nil), map[uint16]bool{}
	for pid := uint16(0x301); pid < 0x320; pid += 2 {
		source.OpenSections(demux.Table(pid, unt.TableID), func(pid uint16, raw []byte) {
			header, _ := si.ParseSection(raw)
			section, _ := unt.Parse(header.Payload)
			entry := section.Platforms[0].Entries[0]
			fit, err := box.Match(section.Platforms[0].Compatibility)
			if err == nil && box.IsTarget(entry.Target) && !decided[pid] {
				operation, _ := unt.Resolve(nil, entry.Operational, func(text []byte) string { return string(text) })
				found, decided[pid] = append(found, fmt.Sprintf("%d/%d@%d", fit.Version, operation.Priority, *operation.Carousel-headend.DefaultTag)), true
			}
		})
	}
	source.Feed(r.stream.Bytes())
	slices.Sort(found)
	return found
}

func TestEachBoxSeesEveryVariantOfItsOwnEntry(t *testing.T) {
	r := newRig(t)
	check(t, r.load(
		entry(7, 42, "priority = 3"),
		entry(7, 42, "priority = 3\nformat = 2\nencrypt = 'fleet.secret'"),
		entry(7, 42, "priority = 3\nformat = 2\nbase = ['old']"),
		entry(7, 42, "priority = 3\nformat = 2\nbase = ['rootfs=older']"),
		entry(7, 42, "priority = 0\nserial = ['LAB']"),
		entry(8, 50, "priority = 2\nformat = 2\nbase = ['old']"),
	))
	for _, c := range []struct {
		model        uint16
		serial, want string
	}{
		{7, "HOME", "42/3@0 42/3@1 42/3@2 42/3@3"},
		{7, "LAB", "42/0@0 42/3@1 42/3@2 42/3@3"},
		{8, "LAB", "50/2@4"},
	} {
		box := unt.Box{OUI: 0xABCDEF, HardwareModel: c.model, HardwareVersion: 3, SoftwareModel: 1, SoftwareVersion: 41, Serial: []byte(c.serial)}
		if got := strings.Join(r.entriesFor(box), " "); got != c.want {
			t.Errorf("model %d, %s: got %s, want %s", c.model, c.serial, got, c.want)
		}
	}
}

func TestAGeneralUpdateThatOverrulesATrialIsNamed(t *testing.T) {
	trial := entry(7, 42, "serial = ['LAB']\nmanual = true")
	for general, want := range map[string]bool{
		entry(7, 43, ""): true,
		entry(7, 42, "profile = 'unt'\nformat = 2"): true,
		entry(7, 43, "profile = 'unt'"):             false,
		entry(7, 41, ""):                            false,
		entry(8, 43, ""):                            false,
	} {
		r := newRig(t)
		check(t, r.load(trial, general))
		if said := strings.Join(r.said, "\n"); strings.Contains(said, "update 1: these boxes will take update 2") != want {
			t.Errorf("beside %s:\n%s", general, said)
		}
	}
}

func TestAReloadLeavesUnchangedUpdatesUndisturbed(t *testing.T) {
	const paced = "format = 2\nsurvive_loss = '1%'\ncarousel_bitrate = '600k'\n"
	r, undisturbed := newRig(t), newRig(t)
	first, kept := entry(6, 30, ""), entry(7, 42, paced+"serial = ['LAB']")
	check(t, r.load(first, kept))
	check(t, r.load(kept))
	check(t, r.load(entry(8, 50, "manual = true"), kept))
	if r.load(kept, entry(9, 60, "carousel_bitrate = 2000000")) == nil || r.load("[[update]") == nil {
		t.Error("a bad plan is taken")
	}
	check(t, r.load(entry(7, 42, paced+"profile = 'unt'"))) // the trial is opened to all
	check(t, undisturbed.load(first, kept))
	check(t, undisturbed.muxer.WriteFor(2*time.Second))

	number := func(id dsmcc.BlockID) [2]uint16 { return [2]uint16{id.ModuleID & 0xFF, id.Number} }
	got, want := r.blocksOn(0x302), undisturbed.blocksOn(0x302)
	for i, id := range got {
		if number(id) != number(want[i]) || id.Version != got[0].Version || id.DownloadID != got[0].DownloadID {
			t.Fatalf("block %d is %+v, where without reloads it is %+v", i, id, want[i])
		}
	}
	if len(got) < len(want)*7/10 || len(r.blocksOn(0x300))+len(r.blocksOn(0x304)) == 0 {
		t.Errorf("%d of %d blocks were sent", len(got), len(want))
	}
	r.stream.Reset()
	check(t, r.muxer.WriteFor(time.Second))
	if withdrawn := len(r.blocksOn(0x300)) + len(r.blocksOn(0x304)); withdrawn > 0 {
		t.Errorf("%d blocks of withdrawn updates are still sent", withdrawn)
	}
	if said := strings.Join(r.said, "\n"); strings.Count(said, `"LAB"`) != 1 {
		t.Errorf("an unchanged update is reported again:\n%s", said)
	}
}

func TestAReloadTakesAnImageThatWasReplaced(t *testing.T) {
	r := newRig(t)
	check(t, r.load(entry(7, 42, "")))
	check(t, os.Rename(r.path("old"), r.path("new")))
	check(t, r.load(entry(7, 42, "")))
	before, after := r.blocksOn(0x300), r.blocksOn(0x302)
	if len(after) == 0 || after[0].Version == before[0].Version {
		t.Errorf("%v follows %v", after, before[0])
	}
}

func TestMistakesInAPlanAreNamed(t *testing.T) {
	r := newRig(t)
	var many string
	for model := range 17 {
		many += strings.Replace(entry(model, 42, ""), "'new'", "'vendor.pem'", 1)
	}
	for plan, cause := range map[string]string{
		"":                                                      "no [[update]]",
		"[[update]]":                                            "input is needed",
		entry(7, 42, "serail = ['LAB']"):                        "line 9: unknown key update.serail",
		entry(7, 42, "serial = 'LAB'"):                          "line 9: this key takes no string but a list",
		entry(7, 42, "mac = []"):                                "mac is empty",
		entry(7, 42, "mac = [' ']"):                             "--mac: the list is empty",
		entry(7, 42, "base = ['']"):                             "empty",
		entry(7, 42, "encrypt = ''"):                            "empty",
		entry(7, 42, "survive_loss = 1"):                        "such as 1%",
		entry(7, 42, "survive_loss = '30%'"):                    "to 25%",
		entry(7, 42, "hold_off = 30"):                           "such as 30m",
		entry(7, 42, "format = 3"):                              "1 or 2",
		entry(7, 70000, ""):                                     "line 4",
		entry(7, 42, "base = ['old']"):                          "need --format 2",
		entry(7, 42, "format = 2\nbase = ['kernel=old']"):       "no image for the target kernel",
		entry(7, 42, "format = 2\nbase = ['old', 'older']"):     "has two",
		entry(7, 42, "format = 2\nencrypt = 'vendor.key'"):      "encryption key",
		entry(7, 42, "") + entry(8, 42, "serial_file = ['no']"): "update 2: --serial-file",
		many: "17 carousels",
	} {
		if err := r.load(plan); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func FuzzParsePlan(f *testing.F) {
	f.Add([]byte(entry(7, 42, "base = ['a=b']\nschedule = ['start=2030-01-01T00:00:00Z,end=2030-01-02T00:00:00Z']\nsurvive_loss = '1%'")))
	f.Fuzz(func(t *testing.T, text []byte) {
		updates, _ := parsePlan("/plans/plan.toml", text)
		for _, u := range updates {
			if u.Key != "" && !filepath.IsAbs(string(u.Key)) {
				t.Errorf("the key %q is not anchored", u.Key)
			}
			_, _ = u.entry(new(audience.Audience))
		}
	})
}
