package carousel

import (
	"slices"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
)

func TestCaptureKeepsACarouselThatLeavesThePMT(t *testing.T) {
	tree := sampleTree(2, 100)
	c := objects(tree, headend.ObjectOptions{})
	r := newRig(t, Options{Mode: Capture})
	r.follow(serviceOf(c, bootPID))
	r.send(cycleOf(c, bootPID)...)
	r.follow(headend.Service{})
	r.requireCaptured(tree)
}

func TestCaptureOfOneServiceFollowsLiteOptions(t *testing.T) {
	shared := &fstest.MapFile{Data: []byte("shared")}
	link := dsmcc.ServiceLocation{CarouselID: 7, ServiceID: 2, Path: []dsmcc.NameComponent{{Name: "a.js", Kind: dsmcc.KindFile}}}
	target := objects(fstest.MapFS{"a.js": shared}, headend.ObjectOptions{CarouselID: 7})
	source := objects(fstest.MapFS{}, headend.ObjectOptions{Links: map[string]dsmcc.ServiceLocation{"here": link}})
	r := newRig(t, Options{Mode: Capture})
	r.Discover(false)
	r.follow(serviceOf(source, 0x200), serviceOf(target, 0x300), serviceOf(target, 0x400))
	r.send(slices.Concat(cycleOf(target, 0x300), cycleOf(source, 0x200), cycleOf(target, 0x400)[2:])...)
	r.requireCaptured(fstest.MapFS{"here": shared})
}

func TestABareStreamBesideAUNTIsOnDemandUnlessItHasObjects(t *testing.T) {
	unt := headend.Component{
		PID: 0x300, StreamType: si.StreamSections,
		Descriptors: []headend.Descriptor{headend.DataBroadcastID(si.BroadcastSSU, []byte{6, 0x00, 0x01, 0x5A, 0xF2, 0xE0, 0})},
	}
	bare := headend.Component{PID: bootPID, StreamType: si.StreamCarousel, Descriptors: []headend.Descriptor{headend.StreamIdentifier(headend.DefaultTag)}}
	for want, c := range map[State]*headend.Carousel{
		StatePartial:  dataCarousel(headend.DataOptions{SSU: true}, headend.MemoryFile("image", noise(1, 9000))),
		StateComplete: objects(sampleTree(2, 100), headend.ObjectOptions{}),
	} {
		r := newRig(t, Options{})
		r.follow(headend.Service{Components: []headend.Component{unt, bare}})
		r.send(cycleOf(c, bootPID)...)
		if state := r.ByPID(bootPID).Status().State; state != want {
			t.Errorf("state %s, want %s", state, want)
		}
	}
}
