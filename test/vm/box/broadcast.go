package box

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/headend"
)

const (
	// BitRate is what an emulated CPU can take on a busy host.
	BitRate = 2_000_000
	// CarouselPID carries the carousel that the socket calls CarouselID.
	CarouselPID = 0x200
	CarouselID  = "0200"

	// Channels is a channel list for dvb_dummy, and for vidtv if "Cable" is chosen.
	Channels = `[Cable]
	DELIVERY_SYSTEM = DVBC/ANNEX_A
	FREQUENCY = 474000000
	SYMBOL_RATE = 6940000
	MODULATION = QAM/AUTO

[Nothing]
	DELIVERY_SYSTEM = DVBC/ANNEX_A
	FREQUENCY = 610000000
	SYMBOL_RATE = 6940000
	MODULATION = QAM/AUTO
`
)

// Site returns a tree that fills several modules. Its editions differ in the page and in one other file.
func Site(edition int) fstest.MapFS {
	random := rand.NewChaCha8([32]byte{})
	files := fstest.MapFS{"index.html": {Data: fmt.Appendf(nil, "<p>Edition %d</p>", edition)}}
	for i, size := range []int{1, 4066, 30_000, 50_000, 100_000} {
		data := make([]byte, size)
		_, _ = random.Read(data) // it cannot fail
		files[fmt.Sprintf("media/%d.bin", i)] = &fstest.MapFile{Data: data}
	}
	files["media/3.bin"].Data[0] = byte(edition)
	return files
}

// Studio broadcasts successive versions of one carousel, in service 1, "Data".
type Studio struct {
	builder headend.ObjectBuilder
	// Beside are further components of the service.
	Beside []headend.Component
}

// Cycle returns one cycle of the multiplex, with files as the carousel's next version.
func (s *Studio) Cycle(t *testing.T, files fstest.MapFS) []byte {
	t.Helper()
	carousel, err := s.builder.Build(files)
	if err != nil {
		t.Fatal(err)
	}
	service := headend.Service{ID: 1, Name: "Data", Components: append(carousel.Components(CarouselPID), s.Beside...)}
	stream, err := headend.Multiplex{BitRate: BitRate, Services: []headend.Service{service}}.Cycles(1)
	if err != nil {
		t.Fatal(err)
	}
	return stream
}
