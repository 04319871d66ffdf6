package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/headend"
)

// pageBroadcast returns two cycles of a multiplex whose carousel has one page. Pages
// of one length get the same versions and transaction ids.
func pageBroadcast(t *testing.T, transportStreamID uint16, page string) []byte {
	carousel, err := headend.ObjectCarousel(fstest.MapFS{"page": {Data: []byte(page)}}, headend.ObjectOptions{})
	must(t, err)
	multiplex := headend.Multiplex{
		BitRate: 200_000, TransportStreamID: transportStreamID, NetworkID: 1,
		Services: []headend.Service{{ID: transportStreamID, Name: page, Components: carousel.Components(0x200)}},
	}
	stream, err := multiplex.Cycles(2)
	must(t, err)
	return stream
}

func TestAuditHealsAChangeThatNothingAnnounces(t *testing.T) {
	b := startBox(t, "[cache]\naudit_interval = '1s'\n")
	for _, page := range []string{"monday", "friday"} {
		b.play(pageBroadcast(t, 1, page))
		b.await("/v1/carousels/0200/files/page", page)
	}
}

func TestJoinedRecordingsAreKeptApart(t *testing.T) {
	dir := t.TempDir()
	input, out := filepath.Join(dir, "joined.ts"), filepath.Join(dir, "out")
	must(t, os.WriteFile(input, append(pageBroadcast(t, 1, "news"), pageBroadcast(t, 2, "game")...), 0o600))

	_, stderr := runProgram(t, 0, stbd, "extract", input, "-o", out)
	requireText(t, stderr, "2 multiplexes")
	pages, _ := filepath.Glob(filepath.Join(out, "*/page"))
	for folder, want := range map[string]string{"0200~1": "news", "0200": "game"} {
		if got, err := os.ReadFile(filepath.Join(out, folder, "page")); string(got) != want || len(pages) != 2 {
			t.Errorf("%s has %q, %v; all pages: %q", folder, got, err, pages)
		}
	}

	stdout, _ := runProgram(t, 0, stbd, "inspect", input, "--json")
	var report struct {
		Services    []struct{ Name string }
		Multiplexes []struct{ Services []int }
	}
	must(t, json.Unmarshal([]byte(stdout), &report))
	if got := fmt.Sprint(report); got != "{[{news} {game}] [{[1]} {[2]}]}" {
		t.Errorf("inspect reports %s", got)
	}
	stdout, _ = runProgram(t, 0, stbd, "inspect", input)
	requireText(t, stdout, "service 1 news")
	requireText(t, stdout, "service 2 game")
}
