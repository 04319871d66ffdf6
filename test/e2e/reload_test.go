package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"example.com/stbd/internal/testkit/testenv"
)

const restarted = "reception started again"

func TestARemovedKeyIsNotTrustedAfterAReload(t *testing.T) {
	for name, revoke := range map[string]func(bench, *box){
		"replaced": func(n bench, _ *box) { n.write("vendor.pem", n.read("next.pem")) },
		"replaced beside a typing error": func(n bench, b *box) {
			n.write("vendor.pem", n.read("next.pem"))
			b.configure("imput = 1")
		},
		"deleted": func(n bench, b *box) {
			must(n.t, os.Remove(n.path("vendor.pem")))
			b.reload(restarted)
			b.await("/v1/status", `"waiting_for":[{"setting":"update"`)
			n.write("vendor.pem", n.read("next.pem"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := newBench(t, 1<<16)
			runProgram(t, 0, stbcast, "keygen", n.path("next"))
			b := startBox(t, n.config())
			revoke(n, b)
			b.reload(restarted)
			b.play(n.update("firmware"))
			b.await("/v1/updates", `"rejected"`, `"signature"`)
		})
	}
}

func TestAReloadWithTheSameKeysLeavesReceptionAlone(t *testing.T) {
	n := newBench(t, 1<<16)
	b := startBox(t, n.config())
	n.write("vendor.pem", n.read("vendor.pem"))
	b.reload("reloaded")
	if strings.Contains(b.log.String(), restarted) {
		t.Error(restarted)
	}
}

func TestAReloadKeepsAnInputThatWorks(t *testing.T) {
	dir := t.TempDir()
	writeFiles(t, dir, map[string]string{"in.ts": string(new(editions).next(t, map[string]string{"a": "kept"}))})
	b := startBox(t, fmt.Sprintf("input = '%s/in.ts'", dir), "--input", "")
	b.configure(fmt.Sprintf("input = '%s/mistyped.ts'", dir))
	b.reload(restarted)
	requireText(t, b.log.String(), "the configuration stays as it was", "mistyped.ts")
	requireText(t, string(b.get(filesRoute+"a")), "kept")
}

func TestAReloadDuringAnInstallRunsOneInstallerAtATime(t *testing.T) {
	n := newBench(t, 1<<16)
	// It outlasts SIGTERM, as an installer does in the middle of a write.
	n.write("install.sh", `cd "${0%/*}"; trap '' TERM
exec 9>lock; flock -n 9 || echo overlap >>runs
echo start >>runs
until [ -e finish ]; do sleep 0.05; done`)
	testenv.Tool(t, "flock")
	config := n.configWith(fmt.Sprintf("install_command = ['sh', '%s']", n.path("install.sh")))
	b := startBox(t, config)
	defer n.write("finish", "")
	b.play(n.update("firmware", "--compression", "none"))
	eventually(t, "the installer runs", func() bool { return n.read("runs") != "" })
	b.configure(config + "[cache]\nmemory = '1MiB'\n")
	b.reload(restarted)
	b.await("/v1/carousels", `"blocks"`) // the new updater has had its chance
	n.write("finish", "")
	b.await("/v1/updates", `"installed"`)
	if runs := n.read("runs"); strings.Contains(runs, "overlap") {
		t.Errorf("two installers ran at once:\n%s", runs)
	}
}
