package update_test

import (
	"testing"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

func (b *box) expectOnlyInstalled() {
	b.t.Helper()
	if b.expectInstalled(image); len(b.List()) != 1 || b.source.blockFilters != 0 {
		b.t.Errorf("got %+v, with %d block filters open", b.List(), b.source.blockFilters)
	}
}

func componentsOf(c *headend.Carousel) []headend.Component {
	return append([]headend.Component{signalled(c)}, c.Components(carouselPID)[1:]...)
}

func TestAChainOfModulesOverSeveralDIIsAndPIDs(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		options := headend.DataOptions{TwoLayers: true, ModuleSize: 70, Tags: []uint8{1, 2, 3}}
		c := must(headend.DataCarousel(options, groupOf(pack(t, firmware(11, image)))))
		if len(c.DIIs) < 2 {
			t.Fatal("one DII lists all the modules")
		}
		b.feed(streamOf(multiplexOf(componentsOf(c)...)))
		b.expectOnlyInstalled()
	})
}

// halves are an update's groups with the ids of TS 102 006, so each has a download id of its own.
func halves(t *testing.T) (first, second headend.DataGroup) {
	t.Helper()
	whole := groupOf(pack(t, firmware(11, image)))
	first, second = whole, headend.DataGroup{Files: whole.Files[2:]}
	first.Files = whole.Files[:2]
	first.Attributes.GroupLink = &dsmcc.GroupLink{Position: dsmcc.LinkFirst, Next: dsmcc.NewTransactionID(2, 0)}
	second.Attributes.GroupLink = &dsmcc.GroupLink{Position: dsmcc.LinkLast}
	return first, second
}

func TestALinkedGroupOnAnotherPID(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		first, second := halves(t)
		second.Attributes.Location = new(uint8(7))
		c := must(headend.DataCarousel(headend.DataOptions{SSU: true}, first, second))
		near, far := signalled(c), headend.Component{PID: carouselPID + 5, StreamType: si.StreamCarousel}
		far.Descriptors = []headend.Descriptor{headend.StreamIdentifier(7)}
		control := near.Tables[0].Sections
		blocks := must(headend.Collect(near.Cycle))[len(control):]
		near.Cycle, near.Tables = nil, []headend.Table{{Sections: append(control[:2:2], blocks[:2]...)}}
		far.Tables = []headend.Table{{Sections: append(control[2:], blocks[2:]...)}}

		b.feed(streamOf(multiplexOf(near)))
		b.expect(ssu.Scheduled, "")
		b.air(streamOf(multiplexOf(near, far)), 2)
		b.expectOnlyInstalled()
	})
}

func TestLinksThatLeadNowhere(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		first, second := halves(t)
		second.Attributes.GroupLink = &dsmcc.GroupLink{Position: dsmcc.LinkMiddle, Next: first.Attributes.GroupLink.Next} // itself
		b.feed(simpleStream(first, second))
		b.expect(ssu.Scheduled, "")

		first.Compatibility[0].OUI = 0x999999 // another vendor's group links to ours
		b.feed(simpleStream(first, groupOf(pack(t, firmware(11, image)))))
		b.expectInstalled(image)
	})
}

func TestAnUnknownDescriptorTypeMakesAPlatformIncompatible(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		group := groupOf(pack(t, firmware(11, image)))
		group.Compatibility, group.Attributes.Subgroup = unt.Wrap(compatible(11)), new(uint64(1))
		private := dsmcc.Requirement{Type: 0x80, SpecifierType: dsmcc.SpecifierOUI, OUI: oui}
		table := unt.Section{OUI: oui, Platforms: []unt.Platform{
			{Compatibility: append(compatible(11), private), Entries: []unt.Entry{entry(nil, 2)}},
			{Compatibility: compatible(11), Entries: []unt.Entry{entry(nil, 1)}},
		}}
		b.feed(streamOf(multiplexOf(tableOf(must(table.Encode(0, 0, 0))), simple(headend.DataOptions{SSU: true}, group))))
		b.expectInstalled(image)
	})
}
