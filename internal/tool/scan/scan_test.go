package scan

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/demux"
	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/source/tuner"
	"example.com/stbd/internal/testkit/airtest"
)

func cable(megahertz uint32) channels.Multiplex {
	return channels.Multiplex{System: dvbapi.DVBC, Frequency: megahertz * 1e6, Parameters: map[string]string{
		"SYMBOL_RATE": "6900000", "MODULATION": "QAM/256", "INNER_FEC": "NONE", "INVERSION": "AUTO",
	}}
}

func onAir(t *testing.T, system headend.System, id uint16, neighbours map[uint16][]int64) []byte {
	t.Helper()
	m := headend.Multiplex{BitRate: 500_000, System: system, TransportStreamID: id, NetworkID: 9, Services: []headend.Service{{
		ID: id * 100, Name: fmt.Sprint("TV ", id), Type: 1,
		Components: []headend.Component{{PID: 0x201, StreamType: 0x02}, {PID: 0x202, StreamType: 0x04}, {PID: 0x203, StreamType: 0x0B}},
	}}}
	for neighbour, frequencies := range neighbours {
		for _, megahertz := range frequencies {
			delivery := []headend.Descriptor{airtest.CableDelivery(megahertz*1e6, 6900000, 256)}
			m.Neighbours = append(m.Neighbours, headend.Transport{ID: neighbour, NetworkID: 9, Descriptors: delivery})
		}
	}
	stream, err := m.For(3 * time.Second)
	if err != nil {
		t.Fatal(err)
	}
	return stream
}

// cableNetwork leads from 474 MHz to 482, and from there to 490, to 498, which
// is off air, and back. Transport stream 2 is on 506 too.
func cableNetwork(t *testing.T) map[uint32][]byte {
	second := onAir(t, headend.DVB, 2, map[uint16][]int64{1: {474}, 3: {498, 490}})
	return map[uint32][]byte{
		474e6: onAir(t, headend.DVB, 1, map[uint16][]int64{2: {482, 506}}),
		482e6: second, 506e6: second,
		490e6: onAir(t, headend.DVB, 3, nil),
	}
}

func cableChannels() []channels.Channel {
	var want []channels.Channel
	for i, megahertz := range []uint32{474, 482, 490} {
		id := uint16(i + 1)
		want = append(want, channels.Channel{
			Name: fmt.Sprint("TV ", id), ServiceID: id * 100, NetworkID: 9, TransportID: id, Multiplex: cable(megahertz),
			VideoPIDs: []uint16{0x201}, AudioPIDs: []uint16{0x202}, OtherPIDs: map[uint8][]uint16{0x0B: {0x203}},
		})
	}
	return want
}

func scanCaptures(t *testing.T, air map[uint32][]byte, options Options, initial ...channels.Multiplex) ([]channels.Channel, error) {
	s := scanner{options: options, visit: func(m channels.Multiplex) (*si.Multiplex, error) {
		if air[m.Frequency] == nil {
			return nil, &tuner.Error{Status: tuner.Status{State: tuner.NoLock}}
		}
		return readTables(t.Context(), demux.NewSoftware(bytes.NewReader(air[m.Frequency])), si.TextDecoder{}, time.Hour)
	}}
	for _, m := range initial {
		s.enqueue(channels.Channel{Multiplex: m})
	}
	return s.run(t.Context())
}

func TestScanFollowsTheNIT(t *testing.T) {
	var steps []string
	options := Options{Progress: func(s Step) { steps = append(steps, fmt.Sprint(s.Multiplex.Frequency/1e6, " ", s.Err)) }}
	got, err := scanCaptures(t, cableNetwork(t), options, cable(474), cable(474))
	if diff := cmp.Diff(cableChannels(), got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
	if !slices.Equal(steps, []string{"474 <nil>", "482 <nil>", "498 no lock", "490 <nil>"}) {
		t.Errorf("visited %q", steps)
	}
	if got, err := scanCaptures(t, cableNetwork(t), Options{NoNIT: true}, cable(474)); err != nil || len(got) != 1 {
		t.Errorf("without the NIT: %v, %v", got, err)
	}
}

func TestRescanKeepsWhatItCouldNotRead(t *testing.T) {
	const spoilt = "[Far]\n\tSERVICE_ID = 7\n\tINNER_FEC = 13/45\n\n"
	old, err := channels.Parse(append([]byte(spoilt+"[TV 2]\nSERVICE_ID = 200\nFREQUENCY = x\n"), channels.Format(cableChannels()[:1])...))
	if err != nil {
		t.Fatal(err)
	}
	got := channels.Format(unread(old, cableChannels()))
	if string(got) != spoilt {
		t.Errorf("kept %q", got)
	}
	var first error
	_, _ = Run(t.Context(), 99, tuner.Config{}, old[:1], Options{Progress: func(s Step) { first = s.Err }})
	if !strings.HasPrefix(fmt.Sprint(first), "line 3: INNER_FEC") {
		t.Errorf("the step says %v", first)
	}
}

func TestScanReadsTheVCT(t *testing.T) {
	air := map[uint32][]byte{177e6: onAir(t, headend.ATSC, 4, nil)}
	got, err := scanCaptures(t, air, Options{}, channels.Multiplex{System: dvbapi.ATSC, Frequency: 177e6})
	if err != nil || len(got) != 1 || got[0].Name != "TV 4" || got[0].Number == "" || got[0].ServiceID != 400 {
		t.Errorf("%s%v", channels.Format(got), err)
	}
}

func TestScanSaysWhyItFoundNothing(t *testing.T) {
	if _, err := scanCaptures(t, nil, Options{}, cable(474)); !errors.Is(err, ErrNothingFound) {
		t.Errorf("with no signal: %v", err)
	}
	if _, err := Run(t.Context(), 99, tuner.Config{}, nil, Options{}); fmt.Sprint(err) != "the initial tuning data lists no multiplex" {
		t.Errorf("with an empty file: %v", err)
	}
	_, err := Run(t.Context(), 99, tuner.Config{}, []channels.Channel{{Multiplex: cable(474)}}, Options{})
	if fmt.Sprint(err) != "no device: open /dev/dvb/adapter99/frontend0: no such file or directory" {
		t.Errorf("with no adapter: %v", err)
	}
}

func TestNamelessService(t *testing.T) {
	if got := nameOf(&si.Service{ID: 7}, cable(474)); got != "474.00MHz#7" {
		t.Error(got)
	}
}
