package catalog

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/receive/carousel/refused"
)

const pid = 0x200

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newCatalog has a Store that is never asked for content.
func newCatalog(t *testing.T) *Catalog {
	store := module.NewStore(module.Options{})
	t.Cleanup(store.Close)
	return &Catalog{Modules: store, Log: zap.NewNop(), Feeds: map[uint16]*Feed{}, BeforeChange: func(*Feed) {}}
}

func (c *Catalog) send(pid uint16, messages ...dsmcc.Control) (changed bool) {
	for _, message := range messages {
		changed = c.Open(pid).Receive(must(message.Section()))
		c.Relink()
	}
	return changed
}

func dii(transaction dsmcc.TransactionID, download uint32, modules ...dsmcc.Module) *dsmcc.DII {
	return &dsmcc.DII{TransactionID: transaction, DownloadID: download, BlockSize: 100, Modules: modules}
}

func groups(ids ...dsmcc.TransactionID) *dsmcc.DSI {
	var list dsmcc.GroupList
	for _, id := range ids {
		list.Groups = append(list.Groups, dsmcc.Group{ID: id, Size: 1})
	}
	return &dsmcc.DSI{PrivateData: must(list.Bytes())}
}

func gateway(id uint32) *dsmcc.DSI {
	info := dsmcc.GatewayInfo{Gateway: dsmcc.ObjectLocation{CarouselID: id, ModuleID: 1, Key: "/"}}
	return &dsmcc.DSI{PrivateData: must(info.Bytes())}
}

func linked(id uint16, link dsmcc.ModuleLink) dsmcc.Module {
	attributes := dsmcc.Attributes{ModuleLink: &link}
	return dsmcc.Module{ID: id, Info: must(attributes.Bytes())}
}

func requireKnown(t *testing.T, c *Catalog, want ...dsmcc.TransactionID) {
	t.Helper()
	if got := c.Feeds[pid].Known(); !slices.Equal(got, want) {
		t.Errorf("messages %x are known, want %x", got, want)
	}
}

func TestANewVersionKeepsTheModulesThatDidNotChange(t *testing.T) {
	c, first := newCatalog(t), dii(2, 1, dsmcc.Module{ID: 1}, dsmcc.Module{ID: 2}, dsmcc.Module{ID: 2, Version: 9})
	if !c.send(pid, first) || c.send(pid, first) {
		t.Error("a new DII is no change, or its repeat is one")
	}
	var before []*module.Module
	c.BeforeChange = func(f *Feed) { before = f.Carousel.Modules() }
	c.send(pid, dii(0x10003, 1, dsmcc.Module{ID: 1}, dsmcc.Module{ID: 2, Version: 1}))
	after := c.Carousels()[0].Modules()
	if len(before) != 2 || len(after) != 2 || before[0] != after[0] || before[1] == after[1] {
		t.Errorf("%v became %v", before, after)
	}
	if held := slices.Collect(c.Modules.All()); len(held) != 2 {
		t.Errorf("the store has %v", held)
	}
}

func TestAGroupGoesWithItsPlaceInTheDSI(t *testing.T) {
	c := newCatalog(t)
	c.send(pid, groups(2, 4), dii(2, 2), dii(4, 4), groups(4, 6))
	requireKnown(t, c, 0, 4)
	if _, lacking := c.Carousels()[0].Files(); module.AsMissing(lacking) == nil {
		t.Errorf("the new group's DII is not missed: %v", lacking)
	}
}

func TestADIIThatHasStoppedGoesOnlyWhileOthersGoOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, start := newCatalog(t), time.Now()
		c.send(pid, dii(2, 2), dii(4, 4))
		time.Sleep(2 * staleAfter)
		if c.Feeds[pid].DropStale(start) {
			t.Error("a loss of signal dropped a DII")
		}
		c.send(pid, dii(4, 4))
		if c.Feeds[pid].DropStale(time.Now()) {
			t.Error("a DII that was not listened for was dropped")
		}
		c.Feeds[pid].DropStale(start)
		requireKnown(t, c, 4)
	})
}

func TestCancelStopsOneDownloadOrAll(t *testing.T) {
	c := newCatalog(t)
	c.send(pid, groups(2, 4, 6), dii(2, 2), dii(4, 4), dii(6, 6), &dsmcc.Cancel{DownloadID: 9}, &dsmcc.Cancel{DownloadID: 4})
	requireKnown(t, c, 0, 2, 6)
	c.send(pid, &dsmcc.Cancel{DownloadID: 0})
	requireKnown(t, c, 0)
}

func TestDIIsAndPIDsAreBoundedInNumber(t *testing.T) {
	c := newCatalog(t)
	for i := range uint32(maxDIIs + 1) {
		c.Open(pid).Receive(must(dii(dsmcc.TransactionID(2*i), i).Section()))
	}
	if f := c.Feeds[pid]; len(f.DIIs) != maxDIIs || len(f.Problems) != 1 {
		t.Errorf("%d DIIs, problems %q", len(f.DIIs), f.Problems)
	}
	for other := range uint16(MaxFeeds) {
		c.Open(other)
	}
	if len(c.Feeds) != MaxFeeds || c.RefusedPID == nil {
		t.Errorf("%d PIDs", len(c.Feeds))
	}
}

func TestAReferencePrefersTheDIIOfItsTap(t *testing.T) {
	c := newCatalog(t)
	c.send(pid, gateway(1), dii(2, 1, dsmcc.Module{ID: 5, Version: 2}), dii(4, 1, dsmcc.Module{ID: 5, Version: 4}))
	for tap, want := range map[dsmcc.TransactionID]uint8{2: 2, 0x10005: 4, 8: 4} {
		m, _, err := c.Carousels()[0].ModuleAt(&dsmcc.ObjectLocation{CarouselID: 1, ModuleID: 5, Delivery: &dsmcc.Delivery{TransactionID: tap}})
		if err != nil || m.Version != want {
			t.Errorf("tap %x leads to %+v, %v", tap, m, err)
		}
	}
}

func TestBrokenChainsAreRefused(t *testing.T) {
	c := newCatalog(t)
	first := func(next uint16) dsmcc.ModuleLink { return dsmcc.ModuleLink{Position: dsmcc.LinkFirst, Next: next} }
	last := dsmcc.ModuleLink{Position: dsmcc.LinkLast}
	c.send(pid, dii(0, 1, linked(1, first(2)), linked(2, last), linked(3, first(2)), linked(4, first(9)), linked(5, last)))
	files, _ := c.Carousels()[0].Files()
	if len(files) != 4 || files[0].Err != nil || len(files[0].Chain) != 2 {
		t.Fatalf("got %+v", files)
	}
	for _, file := range files[1:] {
		if !refused.Is(file.Err) {
			t.Errorf("the chain from %v gives %v", file.Chain[0], file.Err)
		}
	}
}

func stream(pid uint16, tag uint8) *si.Stream {
	return &si.Stream{PID: pid, Type: si.StreamCarousel, Kind: si.KindDSMCC, ComponentTag: tag, HasComponentTag: true}
}

func twoServices() *si.Multiplex {
	video := &si.Stream{PID: 0x100, Kind: si.KindVideo}
	return &si.Multiplex{TransportStreamID: 1, HasPAT: true, Services: []*si.Service{
		{ID: 1, HasPMT: true, Streams: []*si.Stream{video, stream(0x200, 1), stream(0x201, 2)}},
		{ID: 2, HasPMT: true, Streams: []*si.Stream{stream(0x300, 1), stream(0x301, 2)}},
	}}
}

func TestFeedsFollowTheServices(t *testing.T) {
	c, mux := newCatalog(t), twoServices()
	c.Lineup.OnInclude = c.Relink
	require := func(want ...uint16) {
		t.Helper()
		c.Relink()
		if got := c.SortedFeeds(); !slices.EqualFunc(got, want, func(f *Feed, pid uint16) bool { return f.PID == pid }) {
			t.Fatalf("%d feeds, want %x", len(got), want)
		}
	}
	c.Follow(mux, []uint16{1})
	require(0x200, 0x201)
	c.Lineup.Include(2)
	require(0x200, 0x201, 0x300, 0x301)
	if got, _ := c.Feeds[0x300].Tags.Resolve(2); got != 0x301 || c.Feeds[0x300].Listed() || !c.Feeds[0x200].Listed() {
		t.Errorf("the included service's tag leads to %#x, or it is listed", got)
	}
	c.Follow(mux, []uint16{2})
	require(0x300, 0x301)
	if c.IsUnclaimed(0x200) || c.IsUnclaimed(0x300) || !c.IsUnclaimed(0x400) {
		t.Error("the search by table id takes a listed PID, or no other")
	}
}

func TestAnotherMultiplexStartsAfresh(t *testing.T) {
	c, other := newCatalog(t), twoServices()
	other.TransportStreamID++
	c.Follow(twoServices(), []uint16{1})
	c.send(pid, dii(2, 1))
	c.Follow(other, []uint16{1})
	c.Relink()
	requireKnown(t, c)
}

func TestAReferenceToAnotherCarouselStaysInItsService(t *testing.T) {
	c := newCatalog(t)
	c.Lineup.IncludeAll, c.Lineup.OnInclude = true, func() {}
	c.Follow(twoServices(), []uint16{1})
	c.send(0x200, gateway(7))
	c.send(0x300, gateway(7))
	from := c.Carousels()[0]
	if found, err := from.Other(&dsmcc.ServiceLocation{CarouselID: 7, ServiceID: 2}, ""); err != nil || found.Feed.PID != 0x300 {
		t.Errorf("got %+v, %v", found, err)
	}
	if _, err := from.Other(&dsmcc.ServiceLocation{CarouselID: 7, ServiceID: 3}, ""); !errors.Is(err, ErrElsewhere) {
		t.Errorf("an unknown service gives %v", err)
	}
}

func TestAReferenceTakesADIIOfAnotherPIDOnlyByItsTap(t *testing.T) {
	c := newCatalog(t)
	info := dsmcc.ModuleInfo{Taps: dsmcc.Taps{{Use: dsmcc.UseObject}}}
	c.send(pid, gateway(1))
	c.send(pid+1, dii(4, 1, dsmcc.Module{ID: 5, Info: must(info.Bytes())}))
	for tap, found := range map[dsmcc.TransactionID]bool{2: false, 4: true} {
		_, _, err := c.Carousels()[0].ModuleAt(&dsmcc.ObjectLocation{CarouselID: 1, ModuleID: 5, Delivery: &dsmcc.Delivery{TransactionID: tap}})
		if (err == nil) != found {
			t.Errorf("tap %d gives %v", tap, err)
		}
	}
}

func TestGroupsOfOneDownloadHaveTheirOwnNamesInTheCache(t *testing.T) {
	c := newCatalog(t)
	c.Place = "place"
	c.send(pid, groups(2, 4), dii(2, 7), dii(4, 7))
	for i, want := range []string{"place/0000/0200/00000007/0001", "place/0000/0200/00000007/0002"} {
		if got := c.Feeds[pid].DIIs[i].cachePrefix(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
