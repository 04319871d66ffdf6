package signalling

import (
	"fmt"
	"slices"
	"testing"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
)

func TestUnusableSectionsAreCounted(t *testing.T) {
	r := newRig(t, Options{AllPMTs: true})
	next, cutShort := pat(1, 2, 0x101), pmt(0x100, 1, video+"0f e2")
	next.Next = true
	r.send(pat(1, 1, 0x100), next, cutShort, cutShort, sdt(1, 1, ""), sdt(7, 1, "foreign"))
	r.feed(headend.Packetize(si.PIDTime, unhex("70 7005 ffff ffffff")))
	r.feed(headend.Packetize(0x100, unhex("02 3003 000000")))
	r.feed(headend.Packetize(0x300, unhex("02 3003 000000"))) // no PMT's PID
	r.expect("1:video")
	var got []string
	for _, count := range r.Skipped() {
		got = append(got, fmt.Sprintf("%#x %d %s", *count.PID, count.Count, count.Reason))
	}
	want := []string{
		"0x0 1 table sections that are not current", "0x11 1 table sections that conflict with those in use", "0x14 1 invalid times",
		"0x100 2 malformed parts of tables", "0x100 1 table sections without a CRC",
	}
	if !slices.Equal(got, want) {
		t.Errorf("skipped %q, want %q", got, want)
	}
}
