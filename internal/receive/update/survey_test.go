package update_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/repair"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/signalling"
)

func survey(t *testing.T, config update.Config, stream []byte) []update.Sighting {
	t.Helper()
	s := surveyOf(t, config, stream)
	s.Faults()
	s.Linkages()
	return s.Sightings()
}

func surveyOf(t *testing.T, config update.Config, stream []byte) *update.Survey {
	t.Helper()
	source := demux.NewSoftware(nil)
	s, err := update.NewSurvey(source, config)
	check(t, err)
	t.Cleanup(s.Close)
	signalling.Follow(source, loop.New(), signalling.Options{AllPMTs: true, Log: zap.NewNop()}, signalling.Callbacks{Multiplex: func(mux *si.Multiplex) { s.Follow(mux) }, Time: s.SetTime})
	source.Feed(stream)
	source.Flush()
	return s
}

func surveyed(t testing.TB) []headend.Component {
	t.Helper()
	groups := []headend.DataGroup{groupOf(pack(t, firmware(10, image[:9]))), groupOf(pack(t, firmware(11, image[:9]))), groupOf(pack(t, firmware(11, image[:9])))}
	groups[1].Compatibility[0].Model = 6
	groups[2].Compatibility, groups[2].Attributes.Subgroup = unt.Wrap(compatible(11)), new(uint64(1))
	table := tableOf(section(oui, 0, 0, 0, entry(serial("SN-8"), 1), entry(serial("SN-7"), 1), entry(nil, 2)), section(0x999999, 1, 0, 0, entry(nil, 1)))
	return []headend.Component{table, simple(headend.DataOptions{SSU: true}, groups...)}
}

func TestTheSurveySaysWhyEachUpdateIsOrIsNotForTheBox(t *testing.T) {
	stream := streamOf(multiplexOf(surveyed(t)...))
	sightings := survey(t, update.Config{Device: newBox(t).options.Config.Device}, stream)
	want := []string{"no version of software model 1 above 10", "not for this hardware", "that a UNT sends", "no target", "matches this box", "earlier entry", "OUI 0x999999"}
	if len(sightings) != len(want) {
		t.Fatalf("got %+v", sightings)
	}
	for i, s := range sightings {
		if !strings.Contains(s.Why, want[i]) || *s.ForThisBox != (i == 4) || i == 4 && s.Group.Modules != 3 {
			t.Errorf("got %+v, want %q", s, want[i])
		}
	}

	text := string(must(json.Marshal(survey(t, update.Config{}, stream))))
	if strings.Count(text, `"profile"`) != len(want) || strings.Contains(text, "for_this_box") || strings.Contains(text, "null") {
		t.Errorf("without a device: %s", text)
	}
}

// FuzzSignalling puts a UNT section, a DSI and a DII before a running box.
func FuzzSignalling(f *testing.F) {
	components := surveyed(f)
	control, blocks := components[1].Tables[0].Sections, must(headend.Collect(components[1].Cycle))
	f.Add(components[0].Tables[0].Sections[0], control[0], control[3])
	listings := streamOf(multiplexOf(components[0].Listing(), components[1].Listing()))
	blocks = slices.DeleteFunc(blocks, func(section []byte) bool { return section[0] != dsmcc.TableData })
	f.Fuzz(func(t *testing.T, table, dsi, dii []byte) {
		stream := slices.Concat(listings, headend.Packetize(tablePID, sealed(table)),
			headend.Packetize(carouselPID, append([][]byte{sealed(dsi), sealed(dii)}, blocks...)...))
		survey(t, update.Config{}, stream)
		onBox(t, func(_ *testing.T, b *box) {
			b.feed(stream)
			if content := b.read("B"); content[0] != 'B' && string(content[:9]) != string(image[:9]) {
				b.t.Fatal("something other than the signed image was installed")
			}
		})
	})
}

// sealed gives bytes the length and the CRC of a section.
func sealed(data []byte) []byte {
	section := make([]byte, min(max(len(data), 12), si.MaxSectionSize)-4)
	copy(section, data)
	section[1], section[2] = 0xB0|byte((len(section)+1)>>8), byte(len(section)+1)
	var w wire.Writer
	w.Bytes(section)
	w.Uint32(wire.CRC(section))
	return w.Data()
}

func TestTheSurveyShowsWhatTheManifestsSay(t *testing.T) {
	key := must(bundle.ParseKey(bytes.Repeat([]byte{0xAB}, 32)))
	f := firmware(11, image)
	f.Format, f.Cipher, f.Images[0].Base = 2, &key, bytes.NewReader(imageOf(2, 9000))
	delta, m := pack(t, f), multiplexOf()
	delta.Loss = 0.01
	must((&headend.Lineup{PID: carouselPID}).AddTo(&m, delta, pack(t, firmware(11, image))))
	sightings := survey(t, update.Config{}, must(m.Cycles(1)))
	if len(sightings) != 2 || sightings[0].Bundle == nil {
		t.Fatalf("got %+v", sightings)
	}
	plan := must(repair.Choose(delta.Bundle.Manifest.Chunks.Size, 0.01))
	want := []*update.Bundle{{
		Format: 2, Delta: true, Encrypted: true, KeyID: delta.Bundle.Manifest.KeyID,
		Images: []update.Image{{Target: "rootfs", Size: int64(len(image)), BaseSHA256: fmt.Sprintf("%x", sha256.Sum256(imageOf(2, 9000)))}},
		Repair: &update.Repair{DataBlocks: plan.Code.Data, RepairBlocks: plan.Code.Repair, Depth: plan.Code.Depth, BlockSize: plan.BlockSize},
	}, {
		Format: 1, Images: []update.Image{{Target: "rootfs", Size: int64(len(image))}},
	}}
	if diff := cmp.Diff(want, []*update.Bundle{sightings[0].Bundle, sightings[1].Bundle}); diff != "" {
		t.Error(diff)
	}
}
