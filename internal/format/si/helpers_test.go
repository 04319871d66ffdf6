package si

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// unhex reads hex digits, with spaces between fields.
func unhex(digits string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(digits), ""))
	if err != nil {
		panic(err)
	}
	return data
}

func loop(digits string) Descriptors {
	descriptors, err := ParseDescriptors(unhex(digits))
	if err != nil {
		panic(err)
	}
	return descriptors
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func present[T any](value T, found bool) T {
	if !found {
		panic("not found")
	}
	return value
}

// oneService returns tables whose only service, 1, has these streams.
func oneService(streams ...PMTStream) *Tables {
	return &Tables{
		PAT:  &PAT{TransportStreamID: 7, Programs: []Program{{1, 0x100}}},
		PMTs: map[Program]PMT{{1, 0x100}: {ServiceID: 1, Streams: streams}},
	}
}

func describedAs(descriptors Descriptors) *SDT {
	return &SDT{TransportStreamID: 7, OriginalNetworkID: 0x2222, Services: []SDTService{{ID: 1, Descriptors: descriptors}}}
}

func transmitted(digits string) *Network {
	return &Network{Transports: []Transport{{TransportStreamID: 7, OriginalNetworkID: 0x2222, Descriptors: loop(digits)}}}
}
