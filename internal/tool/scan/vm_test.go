//go:build vm

package scan

import (
	"context"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/source/tuner"
	"example.com/stbd/test/vm/guest"
)

// scanBoth scans, and then has dvbv5-scan start from the first channel of our file.
func scanBoth(t *testing.T, initial channels.Multiplex) (ours, theirs []channels.Channel) {
	t.Helper()
	ours, err := Run(t.Context(), 0, tuner.Config{LockTimeoutMS: 3000}, []channels.Channel{{Multiplex: initial}}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	ourFile, theirFile := filepath.Join(t.TempDir(), "ours"), filepath.Join(t.TempDir(), "theirs")
	if err := channels.Save(ourFile, ours[:1]); err != nil {
		t.Fatal(err)
	}
	guest.Run(t, "dvbv5-scan", "--timeout-multiply=2", "--output", theirFile, ourFile)
	if theirs, err = channels.Load(theirFile); err != nil {
		t.Fatal(err)
	}
	return ours, theirs
}

func TestVMScanOfVidtvAgreesWithDvbv5Scan(t *testing.T) {
	guest.Vidtv(t)
	ours, theirs := scanBoth(t, cable(474))
	if len(ours) != 1 || ours[0].Name != "Beethoven" || ours[0].ServiceID != 2176 {
		t.Errorf("found:\n%s", channels.Format(ours))
	}
	if diff := cmp.Diff(theirs, ours); diff != "" {
		t.Error(diff)
	}
}

// broadcast feeds whichever multiplex the dummy was last tuned to.
func broadcast(ctx context.Context, dummy *guest.Dummy, air map[uint32][]byte) {
	for ; ctx.Err() == nil; time.Sleep(200 * time.Millisecond) {
		var tuned uint32
		for _, request := range dummy.Requests() {
			if request.Kind == "tune" {
				tuned = uint32(request.Values["frequency"])
			}
		}
		dummy.Feed(air[tuned])
	}
}

func TestVMScanOfANetworkAgreesWithDvbv5Scan(t *testing.T) {
	dummy, air := guest.LoadDummy(t, "frequencies=474000000,482000000,490000000"), cableNetwork(t)
	ctx, cancel := context.WithCancel(t.Context())
	var broadcasting sync.WaitGroup
	defer broadcasting.Wait()
	defer cancel()
	broadcasting.Go(func() { broadcast(ctx, dummy, air) })

	ours, theirs := scanBoth(t, cable(474))
	if diff := cmp.Diff(cableChannels(), ours) + cmp.Diff(theirs, ours); diff != "" {
		t.Error(diff)
	}
}
