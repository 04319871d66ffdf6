package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/stbd/ssu"
)

func planOf(terms string, variants ...string) (plan string) {
	for _, variant := range variants {
		plan += fmt.Sprintf(`[[update]]
input = ["new"]
key = "vendor.key"
oui = 0x02DE30
hardware_model = 5
hardware_version = [2]
software_model = 1
software_version = 11
%s
%s
`, terms, variant)
	}
	return plan
}

func TestABoxTakesTheBestVariantOnceAReloadedPlanAddressesIt(t *testing.T) {
	t.Parallel()
	running := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(running) // it cannot fail
	image := "version 11" + string(running[:len(running)-100])
	const encrypted = "format = 2\nencrypt = 'fleet.secret'\nsurvive_loss = '1%'\n"
	// The full images are slow, so that which is installed does not depend on the machine's load.
	variants := []string{"carousel_bitrate = '50k'", encrypted + "carousel_bitrate = '50k'", encrypted + "base = ['new']", encrypted + "base = ['a']"}

	n := newBench(t, len(running))
	n.write("a", string(running))
	n.write("new", image)
	n.write("plan.toml", planOf("serial = ['another box']", variants...))
	runProgram(t, 0, stbcast, "keygen", n.path("fleet"), "--encryption")
	b := startBox(t, n.configWith(fmt.Sprintf("decryption_keys = [%q]", n.path("fleet.secret"))))

	var log lockedBuffer
	headend := exec.Command(stbcast, "updates", n.path("plan.toml"), "--no-history", "--realtime", "-o", "-")
	headend.Stdout, headend.Stderr = b.input, &log
	must(t, headend.Start())
	defer func() {
		must(t, headend.Process.Signal(syscall.SIGTERM))
		must(t, headend.Wait())
	}()
	eventually(t, "the plan is on air", func() bool { return strings.Contains(log.String(), "update 4: version 11") })
	n.write("plan.toml", planOf("profile = 'unt'", variants...))
	must(t, headend.Process.Signal(syscall.SIGHUP))

	var updates []ssu.Update
	isInstalled := func(u ssu.Update) bool { return u.State == ssu.Installed }
	eventually(t, "an update is installed", func() bool {
		updates = nil
		must(t, json.Unmarshal(b.expect(http.StatusOK, http.MethodGet, "/v1/updates", ""), &updates))
		return slices.ContainsFunc(updates, isInstalled)
	})
	if installed := updates[slices.IndexFunc(updates, isInstalled)]; !installed.Delta || !strings.HasPrefix(n.read("b"), image) {
		t.Errorf("the slot does not hold the image from the delta: %+v\n%s", updates, &log)
	}
}
