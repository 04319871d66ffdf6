package si

import (
	"reflect"
	"testing"
	"time"
)

const objectSelector = "bf 80010001 00000bb8 ffffffff c00002  656e67 01 61  7a686f 03 622f63"

func TestCarouselInfo(t *testing.T) {
	objects := CarouselInfo{
		TwoLayers: true, TransactionID: 0x80010001, DSITimeout: 3 * time.Second, LeakRate: 100,
		BootObjects: []BootObject{{"eng", []byte("a")}, {"zho", []byte("b/c")}},
	}
	oneLayer := CarouselInfo{TransactionID: AnyTransaction, DIITimeout: 500 * time.Millisecond, LeakRate: 50}
	for name, c := range map[string]struct {
		id       uint16
		selector string
		inPMT    bool
		want     []CarouselInfo
	}{
		"data carousel":     {BroadcastDataCarousel, "7f ffffffff ffffffff 000001f4 c00001", false, []CarouselInfo{oneLayer}},
		"object carousel":   {BroadcastObjectCarousel, objectSelector, false, []CarouselInfo{objects}},
		"a name cut short":  {BroadcastObjectCarousel, objectSelector + "667261 05 61", false, []CarouselInfo{objects}},
		"HbbTV in the SDT":  {BroadcastHbbTVCarousel, objectSelector, false, []CarouselInfo{objects}},
		"HbbTV in the PMT":  {BroadcastHbbTVCarousel, objectSelector, true, nil},
		"too short":         {BroadcastDataCarousel, "7f ffffffff", false, nil},
		"not of a carousel": {BroadcastMPE, objectSelector, false, nil},
	} {
		stream := &Stream{DataBroadcasts: []DataBroadcast{{ID: c.id, Selector: unhex(c.selector)}}}
		if c.inPMT {
			stream.Descriptors = Descriptors{{TagDataBroadcastID, unhex("0123" + c.selector)}}
		}
		if got := stream.CarouselInfos(); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func FuzzCarouselInfo(f *testing.F) {
	f.Add(unhex(objectSelector))
	f.Fuzz(func(t *testing.T, selector []byte) {
		const fixedSize = 16
		stream := &Stream{DataBroadcasts: []DataBroadcast{{ID: BroadcastObjectCarousel, Selector: selector}}}
		infos := stream.CarouselInfos()
		if (len(infos) == 1) != (len(selector) >= fixedSize) {
			t.Fatalf("%d bytes gave %+v", len(selector), infos)
		}
		for _, info := range infos {
			if info.DSITimeout < 0 || info.DIITimeout < 0 || fixedSize+4*len(info.BootObjects) > len(selector) {
				t.Errorf("%d bytes gave %+v", len(selector), info)
			}
		}
	})
}
