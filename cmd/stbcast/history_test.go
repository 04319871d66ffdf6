package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

// firstDII sends a folder whose one file has this content.
func firstDII(t *testing.T, dir, content, flags string) *dsmcc.DII {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, "file"), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	sections, _ := carried(mustCast(t, dir, "carousel DIR -o - --cycles 1 "+flags), 0x200)
	for _, section := range sections {
		if control, _ := dsmcc.ParseControl(section); control != nil {
			if dii, ok := control.(*dsmcc.DII); ok {
				return dii
			}
		}
	}
	t.Fatal("there is no DII")
	return nil
}

func lastVersion(dii *dsmcc.DII) uint8 { return dii.Modules[len(dii.Modules)-1].Version }

func TestARunDoesNotReuseAnEarlierRunsVersion(t *testing.T) {
	for _, kind := range []string{"", "--data"} {
		// Among 257 contents of one size, two must collide when nothing is remembered.
		dir, seen, pair := t.TempDir(), map[uint8]string{}, [2]string{}
		for i := 0; pair[0] == ""; i++ {
			content := fmt.Sprintf("%05d", i*37)
			version := lastVersion(firstDII(t, dir, content, kind+" --no-history"))
			pair, seen[version] = [2]string{seen[version], content}, content
		}
		alone := firstDII(t, dir, pair[0], kind+" --no-history")
		if other := firstDII(t, dir, pair[1], kind+" --no-history"); other.TransactionID == alone.TransactionID {
			t.Errorf("%s: without a history, the DII's transaction id collides too", kind)
		}
		t.Setenv("XDG_STATE_HOME", t.TempDir())
		first, second, again := firstDII(t, dir, pair[0], kind), firstDII(t, dir, pair[1], kind), firstDII(t, dir, pair[0], kind)
		if lastVersion(first) == lastVersion(second) || first.TransactionID == second.TransactionID {
			t.Errorf("%s: both are %+v", kind, second)
		}
		if diff := cmp.Diff(alone, first) + cmp.Diff(first, again); diff != "" {
			t.Errorf("%s: the same content is sent differently: %s", kind, diff)
		}
	}
}

func TestALiveRunGoesOnFromTheLastOnesTablesAndEvents(t *testing.T) {
	dir, history := site(t), t.TempDir()
	versions := func(flags string) (pmt, event uint8) {
		stream := mustCast(t, dir, "carousel DIR -o - --duration 1s --event at=0s,id=1,text=a --history "+history+flags)
		version := func(pid uint16) uint8 {
			sections, _ := carried(stream, pid)
			header, _ := si.ParseSection(sections[0])
			return header.Version
		}
		return version(0x100), version(0x301)
	}
	synctest.Test(t, func(t *testing.T) {
		var got []uint8
		for _, flags := range []string{" --realtime", " --realtime", " --realtime --app index.html", " --app index.html"} {
			pmt, event := versions(flags)
			got = append(got, pmt, event)
		}
		if want := []uint8{0, 0, 0, 1, 1, 2, 0, 0}; !slices.Equal(got, want) {
			t.Errorf("the PMT's and the event's versions are %v, want %v", got, want)
		}
	})
}

func TestTheHistoryFile(t *testing.T) {
	const format1 = `{"format":1,"sent":{"module 0001":[{"version":%d,"content":1}]}}`
	dir, history := t.TempDir(), t.TempDir()
	file, flags := filepath.Join(history, "0001.0001.json"), "--data --history "+history
	free := lastVersion(firstDII(t, dir, "a", "--data --no-history"))
	for _, c := range []struct {
		stored, warning string
		version         uint8
		replaced        bool
	}{
		{fmt.Sprintf(format1, free), "", free + 1, true},
		{`{"format":1,"sent"`, "starts afresh", free, true},
		{`{"format":2,"sent":7}`, "later release", free, false},
	} {
		if err := os.WriteFile(file, []byte(c.stored), 0o600); err != nil {
			t.Fatal(err)
		}
		status, _, log := invoke(t.Context(), dir, "", "carousel DIR -o - "+flags)
		after, _ := os.ReadFile(file)
		got := lastVersion(firstDII(t, dir, "a", flags))
		if status != 0 || !strings.Contains(log, c.warning) || got != c.version || (string(after) != c.stored) != c.replaced {
			t.Errorf("%s: version %d, status %d, %s; it becomes %s", c.stored, got, status, log, after)
		}
	}
	if status, _, log := invoke(t.Context(), dir, "", "carousel DIR -o - --history "+file); status != 0 || strings.Count(log, "not kept") != 1 {
		t.Errorf("with a file for its folder: status %d: %s", status, log)
	}
}

func TestALockedHistoryDoesNotKeepTheBroadcastOffTheAir(t *testing.T) {
	dir, history := site(t), t.TempDir()
	lock, err := os.Open(history)
	if err := errors.Join(err, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX)); err != nil {
		t.Fatal(err)
	}
	defer lock.Close()
	synctest.Test(t, func(t *testing.T) {
		status, stream, log := invoke(t.Context(), dir, "", "carousel DIR -o - --history "+history)
		if status != 0 || len(stream) == 0 || !strings.Contains(log, "another process") {
			t.Errorf("status %d: %s", status, log)
		}
	})
}
