package ssu_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/ssu"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func onBox(t *testing.T, test func(t *testing.T, config ssu.Config)) {
	t.Helper()
	if _, err := os.Stat("/dev/shm"); err == nil {
		t.Setenv("TMPDIR", "/dev/shm") // what a cut loses is simulated, so real syncs only cost time
	}
	synctest.Test(t, func(t *testing.T) {
		t.Helper()
		config, err := newBox(t.TempDir())
		check(t, err)
		test(t, config)
	})
}

// boot runs an Updater on the offers until it is at rest.
func boot(t *testing.T, config ssu.Config, bootID string, offers ...ssu.Offer) *ssu.Updater {
	t.Helper()
	ssu.SetBootID(t, bootID)
	u, err := ssu.New(config)
	check(t, err)
	t.Cleanup(u.Close)
	u.Announce(offers, "")
	synctest.Wait()
	return u
}

func offer(id string, source ssu.Source) ssu.Offer {
	return ssu.Offer{Notice: ssu.Notice{ID: id, Timing: ssu.NextRestart}, Revision: "1", Source: source}
}

// secondLook is how long the Updater waits for a broadcast to repeat its manifest.
const secondLook = 5 * time.Second

func wait(span time.Duration) {
	time.Sleep(span)
	synctest.Wait()
}

func summary(u ssu.Update) string {
	return strings.TrimSpace(fmt.Sprintf("%s %s %s%s", u.ID, u.State, u.Reason, u.Prompt))
}

func expect(t *testing.T, u *ssu.Updater, want ...string) {
	t.Helper()
	synctest.Wait()
	var got []string
	for _, update := range u.List() {
		got = append(got, summary(update))
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func TestAQuestionForTheNextRestartIsAskedThen(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		rebooted := filepath.Join(t.TempDir(), "rebooted")
		config.RebootCommand = []string{"touch", rebooted}
		manual := offer("x", newStick(11, "new"))
		manual.Manual = true
		first := boot(t, config, "first", manual)
		expect(t, first, "x awaiting_approval next_restart")
		first.Close()

		second := boot(t, config, "second")
		expect(t, second, "x awaiting_approval immediate")
		check(t, second.Approve("x"))
		expect(t, second, "x installed")
		check(t, os.Remove(rebooted))
	})
}

func TestACommandsFallbackShowsInTheVersion(t *testing.T) {
	for version, want := range map[uint16]string{10: "x rejected rolled_back", 11: "x installed"} {
		onBox(t, func(t *testing.T, config ssu.Config) {
			config.Slots, config.InstallCommand = nil, []string{"true"}
			boot(t, config, "first", offer("x", newStick(11, "new"))).Close()
			config.Device.SoftwareVersion = version
			expect(t, boot(t, config, "second", offer("x", newStick(11, "new"))), want)
		})
	}
}

func TestRefusingAnAnnouncementRefusesItsUpdate(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		first := boot(t, config, "first", offer("x", nil))
		check(t, first.Reject("x"))
		first.Close()
		second := boot(t, config, "second", offer("x", newStick(11, "new")))
		expect(t, second, "x rejected user")
		second.Close()
		expect(t, boot(t, config, "third", offer("x", newStick(11, "another"))), "x installed")
	})
}

func TestAStoredDownloadIsVerifiedAgain(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		manual := offer("x", newStick(11, "new"))
		manual.Manual = true
		boot(t, config, "first", manual).Close()
		check(t, os.WriteFile(filepath.Join(config.Folder, "download/image0.img"), []byte("bad"), 0o600))
		u := boot(t, config, "first", manual)
		check(t, u.Approve("x"))
		if expect(t, u, "x installed"); !holds(config, "B", "new") {
			t.Error("slot B does not hold the image")
		}
	})
}

func TestForgeriesCannotGrowTheStateOrPushOutARefusal(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		refused := offer("x", newStick(11, "new"))
		refused.Manual = true
		u := boot(t, config, "first", refused)
		check(t, u.Reject("x"))
		forged := offer("y", &stick{index: newStick(12, "new").index, image: []byte("bad")})
		for revision := range 20 {
			forged.Revision = fmt.Sprint(revision)
			u.Announce([]ssu.Offer{forged}, "")
			expect(t, u, "y rejected hash")
		}
		u.Close()
		if state, _ := os.ReadFile(filepath.Join(config.Folder, "state.json")); strings.Count(string(state), `"key"`) != 17 {
			t.Errorf("want 16 forgeries and the refusal: %s", state)
		}
		expect(t, boot(t, config, "second", refused), "x rejected user")
	})
}

func TestStateFormat1StillOpens(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		check(t, os.CopyFS(config.Folder, os.DirFS("testdata/format1")))
		check(t, os.WriteFile(config.BootFile, []byte("BOOT_ORDER=B A\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"), 0o600))
		u := boot(t, config, "first", offer("refused", newStick(12, "refused")))
		expect(t, u, "staged awaiting_approval next_restart", "refused rejected user", "pending installed")
	})
}

func FuzzStoredState(f *testing.F) {
	state, _ := os.ReadFile("testdata/format1/state.json")
	f.Add(state)
	f.Add(state[:len(state)/2])
	f.Add([]byte(`{"format": 1, "staged": {"intent": {}}, "refusals": [null, {}]}`))
	f.Fuzz(func(t *testing.T, state []byte) {
		onBox(t, func(t *testing.T, config ssu.Config) {
			check(t, os.Mkdir(config.Folder, 0o700))
			check(t, os.WriteFile(filepath.Join(config.Folder, "state.json"), state, 0o600))
			u := boot(t, config, "first", offer("fresh", newStick(65535, "newest")))
			if !slices.ContainsFunc(u.List(), func(u ssu.Update) bool { return u.ID == "fresh" && u.State == ssu.Installed }) {
				t.Errorf("got %+v", u.List())
			}
		})
	})
}
