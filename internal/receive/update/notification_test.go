package update_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

func (b *box) countReboots() func() int {
	b.options.Config.Update.RebootCommand = []string{"sh", "-c", `echo >>"$0"`, b.path("reboots")}
	return func() int {
		b.settle()
		return len(b.read("reboots"))
	}
}

func TestEveryCellOfTable28(t *testing.T) {
	for method, want := range []struct {
		timing     ssu.Timing
		busy, idle int
	}{{ssu.Immediately, 1, 1}, {ssu.WhenIdle, 0, 1}, {ssu.NextRestart, 0, 0}} {
		for _, manual := range []bool{false, true} {
			t.Run(fmt.Sprint(want.timing, " manual=", manual), func(t *testing.T) {
				onBox(t, func(t *testing.T, b *box) {
					reboots := b.countReboots()
					b.feed(broadcast(notified(pack(t, firmware(11, image)), unt.Operation{Policy: unt.Policy{Manual: manual, Method: uint8(method)}})))
					if manual {
						u := b.expect(ssu.AwaitingApproval, "")
						if b.expectUntouched(); u.Prompt != want.timing || reboots() != 0 {
							t.Errorf("got %+v and %d reboots", u, reboots())
						}
						b.approve(u.ID)
					}
					b.expectInstalled(image)
					busy := reboots()
					b.SetIdle(true)
					idle := reboots()
					b.start()
					b.SetIdle(true)
					if busy != want.busy || idle != want.idle || reboots() != idle {
						t.Errorf("reboots: %d, %d once idle, %d after a restart; want %+v", busy, idle, reboots(), want)
					}
				})
			})
		}
	}
}

func TestAFinishedDownloadOutlivesItsSignallingButNotItsWithdrawal(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		operation := manual
		operation.Names = []unt.Name{{Language: "eng", Name: "Spring", Text: "Faster"}}
		operation.Messages = []unt.Message{{Language: "rus", Text: "Обновить?"}, {Language: "eng", Index: new(uint8(3)), Text: "Plug in"}}
		b.feed(broadcast(notified(pack(t, firmware(11, image)), operation)))
		elsewhere := multiplexOf()
		elsewhere.TransportStreamID = 2
		b.start()
		b.feed(streamOf(elsewhere))
		u := b.expect(ssu.AwaitingApproval, "")
		want := []ssu.Message{ssu.Message(operation.Messages[0]), ssu.Message(operation.Messages[1])}
		if diff := cmp.Diff(want, u.Messages) + cmp.Diff([]ssu.Name{ssu.Name(operation.Names[0])}, u.Names); diff != "" {
			t.Error(diff)
		}
		b.follower.Reset()
		b.feed(streamOf(multiplexOf()))
		if b.start(); len(b.List()) != 0 {
			t.Errorf("%+v remain", b.List())
		}
	})
}

func TestSchedulesGoByTheBroadcastsClock(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		window := unt.Window{Start: noon.Add(-47 * time.Hour), End: noon.Add(3 * time.Hour), Period: 24 * time.Hour, Duration: time.Hour}
		m := multiplexOf(must(notified(pack(t, firmware(11, image)), unt.Operation{Policy: manual.Policy, Schedule: unt.Schedule{window}}).Components(carouselPID))...)
		m.Start = noon.Add(4 * time.Hour)
		if b.air(streamOf(m), 2); len(b.List()) != 0 {
			t.Errorf("an update whose schedule is over is listed: %+v", b.List())
		}
		m.Start = noon
		b.air(streamOf(m), 2)
		if u := b.expect(ssu.Scheduled, ""); u.Schedule[0].PeriodSeconds != 86400 || b.source.blocks != 0 {
			t.Errorf("got %+v and %d blocks", u, b.source.blocks)
		}
		b.wait(59 * time.Minute)
		b.expect(ssu.Scheduled, "")
		b.wait(time.Minute)
		b.expect(ssu.Downloading, "")
		m.Start = time.Time{}
		b.feed(streamOf(m))
		b.expect(ssu.AwaitingApproval, "")
	})
}

func serial(text string) si.Descriptors {
	return si.Descriptors{{Tag: unt.TagSerial, Data: []byte(text)}}
}

func entry(target si.Descriptors, subgroup uint64) unt.Entry {
	return unt.Entry{Target: target, Operational: must(unt.Operation{Carousel: new(uint16(headend.DefaultTag)), Subgroup: &subgroup}.Descriptors())}
}

func section(oui uint32, order, number, last uint8, entries ...unt.Entry) []byte {
	for i := range entries {
		entries[i].Operational = entries[i].Operational[1:] // no update descriptor
	}
	return must(unt.Section{OUI: oui, Order: order, Platforms: []unt.Platform{{Compatibility: compatible(11), Entries: entries}}}.Encode(0, number, last))
}

func TestTheFirstEntryForThisBoxChoosesItsSubgroup(t *testing.T) {
	const right, wrong, operator, sameHash = 2, 1, 0x445566, 0x34AB12
	otherAction := func(data []byte) []byte {
		s, err := si.ParseSection(data)
		check(t, err)
		s.Extension |= 0x8000
		return must(s.Encode())
	}
	unknown := si.Descriptors{{Tag: 0x80, Data: []byte("SN-7")}}
	for name, sections := range map[string][][]byte{
		"targeted before all":   {section(oui, 0, 0, 0, entry(serial("SN-7"), right), entry(nil, wrong))},
		"others targeted":       {section(oui, 0, 0, 0, entry(serial("SN-77"), wrong), entry(unknown, wrong), entry(nil, right))},
		"sections reversed":     {section(oui, 0, 1, 1, entry(nil, wrong)), section(oui, 0, 0, 1, entry(serial("SN-7"), right))},
		"another OUI's hash":    {section(sameHash, 0, 0, 0, entry(nil, wrong)), section(oui, 0, 0, 0, entry(nil, right))},
		"another action":        {otherAction(section(oui, 0, 0, 0, entry(nil, wrong))), section(oui, 1, 0, 0, entry(nil, right))},
		"processing order":      {section(operator, 1, 0, 0, entry(nil, right)), section(oui, 2, 0, 0, entry(nil, wrong))},
		"another vendor's junk": {must(si.Section{TableID: unt.TableID, Extension: 0x0101, Payload: []byte{0, 0, 1, 0, 0xFF, 0xFF}}.Encode()), section(oui, 0, 0, 0, entry(nil, right))},
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				b.options.Config.Update.OperatorOUIs = []uint32{operator}
				groups := []headend.DataGroup{groupOf(pack(t, firmware(11, imageOf(7, 900)))), groupOf(pack(t, firmware(11, image)))}
				for i := range groups {
					groups[i].Compatibility, groups[i].Attributes.Subgroup = unt.Wrap(compatible(11)), new(uint64(i+1))
				}
				// The carousel is signalled in the simple profile too, which must not act on wrapped groups.
				carousel := simple(headend.DataOptions{SSU: true}, groups...)
				b.air(streamOf(multiplexOf(carousel)), 1)
				b.expectUntouched()
				b.feed(streamOf(multiplexOf(tableOf(sections...), carousel)))
				b.expectInstalled(image)
			})
		})
	}
}

func TestPriorityGoesBeforeVersion(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		urgent := must(notified(pack(t, firmware(11, image)), unt.Operation{Policy: unt.Policy{Manual: true}}).Components(0x400))
		routine := must(notified(pack(t, firmware(12, image)), unt.Operation{Policy: unt.Policy{Manual: true, Priority: 2}}).Components(0x500))
		m := multiplexOf(routine...)
		m.Services = append(m.Services, headend.Service{ID: 2, Components: urgent})
		b.air(must(m.Cycles(2)), 2)
		if b.expect(ssu.AwaitingApproval, "").SoftwareVersion != 11 || b.expect(ssu.Scheduled, "").SoftwareVersion != 12 {
			t.Errorf("got %+v", b.List())
		}
	})
}

func TestTelephoneAndProprietaryUpdatesAreOnlyReported(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		telephone := si.Descriptors{{}, {Tag: unt.TagTelephone, Data: []byte{0xE0, 0xC0, 0x84, '4', '4', '1', '2', '3', '4'}}}
		proprietary := simple(headend.DataOptions{SSU: true}, groupOf(pack(t, firmware(11, image))))
		proprietary.Descriptors = []headend.Descriptor{headend.DataBroadcastID(si.BroadcastSSU, unt.Info{OUI: oui}.Selector())}
		b.air(streamOf(multiplexOf(tableOf(section(oui, 0, 0, 0, unt.Entry{Operational: telephone})), proprietary)), 2)
		b.expectUntouched()
		list := b.List()
		if len(list) != 2 || list[0].Reason != "unsupported" || list[1].Reason != "unsupported" || list[0].Telephone+list[1].Telephone != "44 1234" {
			t.Errorf("got %+v", list)
		}
	})
}

func TestOperatorsMaySignalTheInstalledVersion(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		u := pack(t, firmware(11, image))
		u.Replaces = []uint16{9, 10}
		b.feed(broadcast(u))
		b.expectUntouched()
		b.options.Config.Update.SignalledVersion = "installed"
		b.start()
		b.feed(broadcast(u))
		if got := b.expectInstalled(image); got.SoftwareVersion != 11 {
			t.Errorf("got %+v", got)
		}
	})
}

func TestTheUNTsTermsHoldForAGroupInBothProfiles(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		operation := manual
		operation.Carousel = new(uint16(headend.DefaultTag))
		table := unt.Section{OUI: dsmcc.DVBOUI, Common: must(operation.Descriptors()), Platforms: []unt.Platform{{Compatibility: compatible(11), Entries: []unt.Entry{{}}}}}
		b.air(streamOf(multiplexOf(tableOf(must(table.Encode(0, 0, 0))), simple(headend.DataOptions{SSU: true}, groupOf(pack(t, firmware(11, image)))))), 8)
		b.expect(ssu.AwaitingApproval, "")
		if len(b.List()) != 1 || !bytes.HasPrefix(b.read("B"), []byte("BBBB")) {
			t.Errorf("got %+v", b.List())
		}
	})
}
