package update_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

const unreachable = 66

// tuner records where it is sent, and resets the signalling as a retune does.
type tuner struct {
	box   *box
	moves []string
}

func (t *tuner) Visit(_, transport uint16) error {
	if transport == unreachable {
		return errors.New("not in the channel list")
	}
	t.move(fmt.Sprint(transport))
	return nil
}

func (t *tuner) Return() { t.move("home") }

func (t *tuner) move(to string) {
	t.moves = append(t.moves, to)
	t.box.options.Loop.Post(t.box.follower.Reset)
}

func (t *tuner) expect(moves ...string) {
	t.box.t.Helper()
	if t.box.settle(); !slices.Equal(t.moves, moves) {
		t.box.t.Fatalf("the tuner went to %v, want %v", t.moves, moves)
	}
	t.moves = nil
}

func (b *box) addTuner() *tuner {
	t := &tuner{box: b}
	b.options.Tuner = t
	return t
}

func link(transport uint16, oui uint32) headend.Descriptor {
	return headend.Linkage(transport, 1, 1, si.LinkageSSU, unt.LinkData(oui))
}

func transport(id uint16, links []headend.Descriptor, components ...headend.Component) []byte {
	m := multiplexOf(components...)
	m.TransportStreamID, m.NetworkDescriptors = id, links
	return streamOf(m)
}

func TestAnotherMultiplexIsVisitedOnlyWhileIdle(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		tuner := b.addTuner()
		home := transport(1, []headend.Descriptor{link(1, oui), link(unreachable, oui), link(3, 0x999999), link(2, dsmcc.DVBOUI)})
		remote := transport(2, nil, must(pack(t, firmware(11, image)).Components(carouselPID))...)
		b.feed(home)
		b.wait(2 * time.Hour)
		tuner.expect()

		b.SetIdle(true)
		tuner.expect("2")
		b.feed(remote[:len(remote)-30*188])
		b.wait(10 * time.Minute)
		tuner.expect() // the download keeps it there
		b.SetIdle(false)
		tuner.expect("home")
		b.feed(home)
		b.expect(ssu.Scheduled, "")

		b.wait(time.Minute)
		b.SetIdle(true)
		tuner.expect("2")
		b.feed(remote)
		b.expectInstalled(image)
		b.wait(20 * time.Second) // it has what it came for
		tuner.expect("home")
		b.feed(home)
		b.wait(58 * time.Minute)
		tuner.expect("2", "home")
	})
}

func TestAScanLinkageLeadsToTheUpdateBouquet(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		tuner := b.addTuner()
		b.feed(transport(1, []headend.Descriptor{headend.Linkage(2, 1, 0, si.LinkageSSUScan, []byte{2})}))
		b.SetIdle(true)
		tuner.expect("2")
		m := multiplexOf()
		m.TransportStreamID = 2
		m.Unlisted = []headend.Component{
			must(headend.BAT(7, 0, []headend.Descriptor{link(4, oui)})),
			must(headend.BAT(si.BouquetSSU, 0, []headend.Descriptor{link(3, oui)})),
		}
		b.feed(streamOf(m))
		b.wait(10 * time.Minute)
		tuner.expect("3", "home")
	})
}

func TestAWindowOnAnotherMultiplexIsKept(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		tuner := b.addTuner()
		home := transport(1, []headend.Descriptor{link(2, oui)})
		schedule := unt.Schedule{{Start: noon.Add(20 * time.Minute), End: noon.Add(30 * time.Minute)}}
		b.feed(home)
		b.SetIdle(true)
		tuner.expect("2")
		b.feed(transport(2, nil, must(notified(pack(t, firmware(11, image)), unt.Operation{Schedule: schedule}).Components(carouselPID))...))
		b.wait(2 * time.Minute)
		tuner.expect("home")
		b.feed(home)
		b.wait(19 * time.Minute)
		tuner.expect()
		b.wait(time.Minute + 10*time.Second)
		tuner.expect("2")
	})
}
