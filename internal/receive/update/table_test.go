package update_test

import (
	"strings"
	"testing"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

func versioned(version uint8, data []byte) []byte {
	s := must(si.ParseSection(data))
	s.Version = version
	return must(s.Encode())
}

// subgroups returns a carousel that only a UNT leads to. Its subgroups count from 1.
func subgroups(t *testing.T, firmwares ...headend.Firmware) headend.Component {
	t.Helper()
	var groups []headend.DataGroup
	for i, f := range firmwares {
		group := groupOf(pack(t, f))
		group.Compatibility, group.Attributes.Subgroup = unt.Wrap(compatible(11)), new(uint64(i+1))
		groups = append(groups, group)
	}
	return simple(headend.DataOptions{SSU: true}, groups...)
}

func TestSubTablesWithSeveralProcessingOrders(t *testing.T) {
	const wrong, right = 1, 2
	others := func() unt.Entry { return entry(serial("SN-8"), wrong) }
	for name, sections := range map[string][][]byte{
		"sections differ in order": {section(oui, 1, 0, 1, entry(nil, wrong)), section(oui, 0, 1, 1, entry(nil, right))},
		"separate, first":          {section(oui, 0, 0, 0, entry(nil, right)), section(oui, 1, 0, 0, entry(nil, wrong))},
		"separate, last":           {section(oui, 0, 0, 0, others()), section(oui, 1, 0, 0, entry(nil, right))},
		"separate versions": {
			section(oui, 0, 0, 0, entry(nil, right)), versioned(7, section(oui, 1, 0, 0, entry(nil, wrong))),
			section(oui, 0, 0, 0, entry(nil, right)), versioned(7, section(oui, 1, 0, 0, entry(nil, wrong))),
		},
		"separate, joined midway": {
			section(oui, 1, 1, 1, entry(nil, wrong)), section(oui, 0, 0, 1, others()),
			section(oui, 0, 1, 1, entry(nil, right)), section(oui, 1, 0, 1, others()),
		},
		"a new version has another order": {
			section(oui, 0, 0, 0, entry(nil, wrong)),
			versioned(1, section(oui, 9, 0, 0, entry(nil, right))), versioned(1, section(oui, 9, 0, 0, entry(nil, right))),
		},
		"a new version is shorter": {
			section(oui, 1, 0, 1, others()), section(oui, 0, 1, 1, entry(nil, wrong)), versioned(1, section(oui, 1, 0, 0, entry(nil, right))),
		},
		"a new version is not whole": {section(oui, 0, 0, 0, entry(nil, right)), versioned(1, section(oui, 0, 1, 1, entry(nil, wrong)))},
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				b.feed(streamOf(multiplexOf(tableOf(sections...), subgroups(t, firmware(11, image[1:]), firmware(11, image)))))
				b.expectInstalled(image)
			})
		})
	}
}

func TestTheManifestDecidesWhatIsSentPrivately(t *testing.T) {
	otherModel := firmware(12, image[1:])
	otherModel.Manifest.HardwareModel = 6
	for name, test := range map[string]struct {
		first headend.Firmware
		want  []byte
	}{
		"it is for the box": {firmware(11, image[1:]), image[1:]},
		"another model":     {otherModel, image},
		"an old version":    {firmware(10, image[1:]), image},
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				private := compatible(0)
				private[0].Model = 0
				table := unt.Section{OUI: oui, Platforms: []unt.Platform{
					{Compatibility: private, Entries: []unt.Entry{entry(nil, 1)}},
					{Compatibility: compatible(11), Entries: []unt.Entry{entry(nil, 2)}},
				}}
				for _, platform := range table.Platforms {
					platform.Entries[0].Operational = platform.Entries[0].Operational[1:] // no update descriptor
				}
				b.air(streamOf(multiplexOf(tableOf(must(table.Encode(0, 0, 0))), subgroups(t, test.first, firmware(12, image)))), 3)
				b.expectInstalled(test.want)
			})
		})
	}
}

func TestAPrivateModelWithoutAManifestIsNotTaken(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		b.options.Config.Update.AllowUnsigned = true
		anyModel := dsmcc.Compatibility{{Type: dsmcc.RequireHardware, SpecifierType: dsmcc.SpecifierOUI, OUI: oui}}
		b.feed(simpleStream(headend.DataGroup{Files: []headend.DataFile{headend.MemoryFile("rootfs", image)}, Compatibility: anyModel}))
		b.expect(ssu.Rejected, "unsupported")
		b.expectUntouched()
	})
}

func TestARefusedEntryDoesNotHideTheNext(t *testing.T) {
	for name, refuse := range map[string]func(b *box, id string){
		"by the user": func(b *box, id string) { check(b.t, b.Reject(id)) },
		"by falling back": func(b *box, id string) {
			check(b.t, b.Approve(id))
			b.wait(10 * time.Second)
			b.expect(ssu.Installed, "")
			b.write("boot", strings.Replace(string(b.read("boot")), "BOOT_B_LEFT=3", "BOOT_B_LEFT=0", 1))
			b.start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				first, next := notified(pack(t, firmware(11, image[1:])), manual), notified(pack(t, firmware(12, image)), unt.Operation{Policy: unt.DefaultPolicy})
				m := multiplexOf()
				must((&headend.Lineup{PID: carouselPID}).AddTo(&m, first, next))
				stream := must(m.Cycles(1))
				b.air(stream, 3)
				refuse(b, b.expect(ssu.AwaitingApproval, "").ID)
				b.air(stream, 4)
				b.expectInstalled(image)
			})
		})
	}
}
