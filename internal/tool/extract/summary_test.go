package extract

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/source/receiver"
	"example.com/stbd/internal/testkit/airtest"
)

func summaryOf(t *testing.T, send func(*airtest.Air)) (Summary, error) {
	var stream bytes.Buffer
	send(airtest.New(func(packet []byte) { stream.Write(packet) }))
	r := receiver.New(demux.NewSoftware(&stream), receiver.Options{Capture: true})
	defer r.Close()
	return Run(t.Context(), r, Options{Dir: t.TempDir()})
}

func TestManyMissingFilesAreSummedUp(t *testing.T) {
	for files, want := range map[int]string{
		3:   "0200/f000: module 0x0002 has 0 of its 1 blocks",
		300: "0200: 300 files or folders are missing, for want of 300 whole modules: f000, f001, f002, f003, f004 and others, which --json lists",
	} {
		tree := fstest.MapFS{}
		for i := range files {
			tree[fmt.Sprintf("f%03d", i)] = &fstest.MapFile{Data: []byte("lost")}
		}
		c := must(headend.ObjectCarousel(tree, headend.ObjectOptions{ObjectsPerModule: 1})).Components(0x200)[0]
		sections := slices.DeleteFunc(must(headend.Collect(c.Cycle)), func(section []byte) bool {
			return section[0] == dsmcc.TableData && bytes.Contains(section, []byte("lost"))
		})
		summary, err := summaryOf(t, func(air *airtest.Air) {
			air.Sections(0x200, c.Tables[0].Sections...)
			air.Sections(0x200, sections...)
		})
		if err != nil || len(summary.Problems) != files || len(summary.Brief) > 3 || summary.Brief[0] != want {
			t.Errorf("%v, %d problems, in brief %q", err, len(summary.Problems), summary.Brief)
		}
	}
}

func TestTheBriefKeepsTheLastRefusal(t *testing.T) {
	contents := &carousel.Contents{ID: "0200"}
	for i := range 100 {
		contents.Problems = append(contents.Problems, carousel.Problem{Path: fmt.Sprint(i), Err: errors.New("refused"), Lost: true})
	}
	var s Summary
	s.addProblems(contents, nil)
	if got := strings.Join(s.Brief[8:], "; "); len(s.Problems) != 100 || got != "0200/8: refused; 0200/99: refused; 0200: and 90 more, which --json lists" {
		t.Errorf("%d problems, ending in %s", len(s.Problems), got)
	}
}

func TestWithNothingToExtractTheSummarySaysWhatWasSkipped(t *testing.T) {
	summary, err := summaryOf(t, func(air *airtest.Air) {
		air.Sections(si.PIDPAT, airtest.Section(si.TablePAT, airtest.Hex("0001 c1 00 00 0001 e100")))
		air.Sections(0x100, airtest.Section(si.TablePMT, airtest.Hex("0001 c1 00 00 ffff f000 0b e200 f004 66020123 06 e201 f006 7f0411000000")))
		air.Sections(0x200, airtest.Section(0x90, airtest.Hex("0000 c1 00 00")))
		air.Sections(0x300, airtest.Section(0x3D, airtest.Hex("ffff c1 00 00 1a0a 0001 fffffffe00000000")))
	})
	want := "[PID 0x0200: packets of a stream in which no data was recognised: 1 skipped (object_carousel, type 0x0b) " +
		"PID 0x0300: stream event sections with a reserved table_id_extension: 1 skipped (table_id_extension 0xffff)]"
	if got := fmt.Sprint(summary.Skipped); !errors.Is(err, ErrNothing) || got != want {
		t.Errorf("%v, skipped %s", err, got)
	}
	if len(summary.Brief) != 1 || !strings.Contains(summary.Brief[0], "-P t2mi --pid 0x0201") {
		t.Errorf("in brief %q", summary.Brief)
	}
}
