package carousel

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/airtest"
)

const (
	none                = 0xFFFFFFFF
	oneLayer, twoLayers = 0x7F, 0xBF
)

// selector is a data_carousel_info, or the start of an object_carousel_info.
func selector(layers byte, transaction, dsiTimeout, diiTimeout uint32) []byte {
	return airtest.Hex("%02x %08x %08x %08x ffffff", layers, transaction, dsiTimeout, diiTimeout)
}

// announce follows a service whose SDT entry has this selector for bootPID.
func (r *rig) announce(broadcastID uint16, selector []byte) {
	program := si.Program{Number: 1, PID: 0x100}
	stream := si.PMTStream{Type: si.StreamCarousel, PID: bootPID, Descriptors: si.Descriptors{{Tag: 0x52, Data: []byte{headend.DefaultTag}}}}
	broadcast := si.Descriptor{Tag: 0x64, Data: airtest.Hex("%04x %02x %02x %x 656e67 00", broadcastID, headend.DefaultTag, len(selector), selector)}
	tables := si.Tables{
		PAT:  &si.PAT{TransportStreamID: 1, Programs: []si.Program{program}},
		PMTs: map[si.Program]si.PMT{program: {ServiceID: 1, Streams: []si.PMTStream{stream}}},
		SDT:  &si.SDT{TransportStreamID: 1, Services: []si.SDTService{{ID: 1, Descriptors: si.Descriptors{broadcast}}}},
	}
	r.Follow(tables.Multiplex(si.TextDecoder{}), 1)
}

// objectsWithDSI returns a cycle of an object carousel with one file.
func objectsWithDSI(carouselID uint32, version uint8, name string) (cycle []onAir, tree fstest.MapFS, transaction uint32) {
	tree = fstest.MapFS{name: {Data: []byte(name)}}
	c := objects(tree, headend.ObjectOptions{CarouselID: carouselID, Versioning: headend.Versioning{First: version}})
	return cycleOf(c, bootPID), tree, uint32(c.DSI.TransactionID)
}

func TestTheSelectorChoosesBetweenTwoDSIs(t *testing.T) {
	ours, ourTree, ourID := objectsWithDSI(1, 1, "ours")
	other, otherTree, otherID := objectsWithDSI(2, 2, "other")
	for _, order := range [][]onAir{slices.Concat(ours, other), slices.Concat(other, ours)} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, Options{Quiet: true})
			r.announce(si.BroadcastObjectCarousel, selector(twoLayers, ourID, 3000, none))
			r.Discover(false)
			for range 10 {
				r.send(order...)
				r.pass(time.Second)
				r.requireServed(bootPID, ourTree)
			}
			if got := r.ByPID(bootPID).Status().Problems; len(got) != 1 || !strings.Contains(got[0], "does not name") {
				t.Errorf("problems: %q", got)
			}
			r.announce(si.BroadcastObjectCarousel, selector(twoLayers, otherID, 3000, none))
			r.send(slices.Repeat(order, 2)...)
			r.requireServed(bootPID, otherTree)

			r.pass(4 * time.Second) // the named one leaves the air
			r.send(ours...)
			r.requireServed(bootPID, ourTree)
		})

		r := newRig(t, Options{Mode: Capture})
		r.announce(si.BroadcastObjectCarousel, selector(twoLayers, ourID, none, none))
		r.send(slices.Repeat(order, 2)...)
		if problems := requireFiles(t, r.Finish()[0], ourTree); len(problems) != 1 {
			t.Errorf("problems: %q", problems)
		}
	}
}

func TestASelectorThatLagsHoldsUpNoVersion(t *testing.T) {
	first, _, firstID := objectsWithDSI(1, 1, "first")
	second, tree, _ := objectsWithDSI(1, 2, "second")
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Options{})
		r.announce(si.BroadcastObjectCarousel, selector(twoLayers, firstID, 3000, none))
		r.send(slices.Concat(first, second)...)
		r.requireServed(bootPID, tree)
		early := r.ByPID(bootPID).Status().Problems
		r.pass(4 * time.Second)
		if late := r.ByPID(bootPID).Status().Problems; len(early) != 0 || len(late) != 1 || !strings.Contains(late[0], "no DSI with the transaction id") {
			t.Errorf("problems: %q, then %q", early, late)
		}
	})
}

// control is a DSI or DII section (GY/T 201, annex B).
func control(messageID uint16, transaction uint32, body []byte) []byte {
	return airtest.Section(0x3B, airtest.Hex("%04x c1 00 00  11 03 %04x %08x ff 00 %04x", transaction&0xFFFF, messageID, transaction, len(body)), body)
}

// group is a DII with a module of one byte, and its block.
func group(transaction, download uint32, version byte) []onAir {
	dii := control(0x1002, transaction, airtest.Hex("%08x 0fe2 00 00 00000000 00000000 0000  0001 0001 00000001 %02x 00  0000", download, version))
	block := airtest.Section(0x3C, airtest.Hex("0001 c1 00 00  11 03 1003 %08x ff 00 0007  0001 %02x ff 0000 %02x", download, version, version))
	return on(bootPID, dii, block)
}

func dsiOf(transaction, group uint32) []onAir {
	return on(bootPID, control(0x1006, transaction, airtest.Hex("%s 0000 0010  0001 %08x 00000001 0000 0000 0000", strings.Repeat("ff", 20), group)))
}

func TestTheSelectorChoosesAmongDataCarousels(t *testing.T) {
	file := func(download string, version byte) fstest.MapFS {
		return fstest.MapFS{download + "/0001": {Data: []byte{version}}}
	}
	ours, other := group(0x80010001, 0xA, 1), group(0x80070001, 0xB, 7)
	r := newRig(t, Options{})
	r.announce(si.BroadcastDataCarousel, selector(oneLayer, 0x80010001, none, none))
	r.send(slices.Concat(other, ours, slices.Repeat(other, 5))...)
	r.requireServed(bootPID, file("0000000a", 1))
	r.send(slices.Concat(group(0x80020000, 0xA, 2), other)...)
	r.requireServed(bootPID, file("0000000a", 2))

	r.announce(si.BroadcastDataCarousel, selector(oneLayer, none, none, none))
	r.send(other...)
	r.requireServed(bootPID, fstest.MapFS{"0000000a/0001": {Data: []byte{2}}, "0000000b/0001": {Data: []byte{7}}})

	r = newRig(t, Options{})
	r.announce(si.BroadcastDataCarousel, selector(twoLayers, 0x80010001, none, none))
	oldVersion := group(0x80000004, 0xB, 7)
	r.send(slices.Concat(dsiOf(0x80010001, 0x80000002), group(0x80000002, 0xA, 1), dsiOf(0x80070001, 0x80000004), oldVersion)...)
	r.requireServed(bootPID, file("0000000a", 1))
	// A selector may point past the DSI, at a group that is still on air (GY/T 201, A.7.4.3).
	r.announce(si.BroadcastDataCarousel, selector(oneLayer, 0x80000004, none, none))
	r.send(oldVersion...)
	r.requireServed(bootPID, file("0000000b", 7))
}

func TestTheSelectorsTimeoutEndsAWaitForTheCarousel(t *testing.T) {
	for message, c := range map[string]struct {
		selector []byte
		cycle    []onAir
	}{
		"DSI": {selector(twoLayers, none, 3000, 1), slices.Concat(dsiOf(0x80000000, 0x80000002), group(0x80000002, 1, 0))},
		"DII": {selector(oneLayer, none, 1, 3000), group(0x80000000, 1, 0)},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, Options{})
			r.announce(si.BroadcastDataCarousel, c.selector)
			result := make(chan error, 1)
			go func() {
				_, err := r.Await(t.Context(), "0200")
				result <- err
			}()
			r.pass(2 * time.Second)
			early := len(result)
			r.pass(2 * time.Second)
			if err := <-result; early != 0 || !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "no "+message) {
				t.Errorf("%s: %v, %d early", message, err, early)
			}
			r.send(c.cycle...)
			if found, err := r.Await(t.Context(), "0200"); err != nil || !found.Status().Complete || len(found.Status().Problems) != 0 {
				t.Errorf("once the %s has come: %v", message, err)
			}
		})
	}
}

func TestTheSelectorsDIITimeoutStallsACarousel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Options{})
		r.announce(si.BroadcastDataCarousel, selector(twoLayers, none, none, 3000))
		r.send(dsiOf(0x80000000, 0x80000002)...)
		r.pass(2 * time.Second)
		early := r.ByPID(bootPID).Status().State
		r.pass(2 * time.Second)
		if late := r.ByPID(bootPID).Status().State; early != StateReceiving || late != StateStalled {
			t.Errorf("%s, then %s", early, late)
		}
	})
}

func TestTheBootObjectIsChosenByLanguage(t *testing.T) {
	tree := fstest.MapFS{"en/start": {}, "启动": {}}
	names := airtest.Hex("%x 09 %x  %x 05 13 c6f4b6af  %x 04 %x", "eng", "/en/start", "zho", "fra", "gone")
	r := newRig(t, Options{})
	r.announce(si.BroadcastObjectCarousel, append(selector(twoLayers, none, none, none), names...))
	r.send(cycleOf(objects(tree, headend.ObjectOptions{}), bootPID)...)
	for languages, want := range map[string]string{"": "en/start", "deu ZHO eng": "启动", "fra": "en/start"} {
		r.PreferLanguages(strings.Fields(languages))
		status := r.ByPID(bootPID).Status()
		listed := slices.Equal(status.BootObjects, []BootObject{{"eng", "en/start"}, {"zho", "启动"}, {"fra", "gone"}})
		if status.BootObject != want || !listed || len(status.Problems) != 1 || !strings.Contains(status.Problems[0], `"gone"`) {
			t.Errorf("%q: %q of %q, with problems %q", languages, status.BootObject, status.BootObjects, status.Problems)
		}
	}
	c := r.ByPID(bootPID)
	r.Reset("another multiplex")
	if status := c.Status(); status.State != StateGone || status.BootObject != "" {
		t.Errorf("after a retune: %+v", status)
	}
}
