package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"testing/fstest"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/testenv"
)

// recorder writes a runtime that logs its arguments, and SIGTERM when it comes.
func recorder(t *testing.T) (program, log string) {
	t.Helper()
	program = filepath.Join(t.TempDir(), "runtime")
	const script = `#!/bin/sh
trap 'echo TERM >>"$0.log"; exit' TERM
printf '[%s]\n' "$@" >>"$0.log"
while sleep 0.05 || :; do :; done
`
	must(t, os.WriteFile(program, []byte(script), 0o700))
	return program, program + ".log"
}

func TestCommandsFollowTheControlCodes(t *testing.T) {
	folder := mountPoint(t)
	program, log := recorder(t)
	b := startBox(t, fmt.Sprintf("[apps]\nmount = %q\n[apps.commands]\ndvb-j = [%q, '{name}', '{classpath}', '--', '{params}']\n", folder, program))
	files := objectCarousel(t, 0x200, 0x0A, fstest.MapFS{"game/Main.class": noise(1, 10)})
	signal := func(name string, control appmgr.Control) {
		app := carouselApp(1, name, 0x0A, "Main")
		app.Control, app.BaseDirectory, app.Parameters = control, "/game", []string{"-v", "$HOME"}
		b.play(oneService(t, files, aitStream(t, 0x300, appmgr.TypeDVBJ, app)))
	}
	started := "[a; b]\n[" + folder + "/0200/game]\n[--]\n[-v]\n[$HOME]\n"

	signal("--option", appmgr.Autostart)
	b.await("/v1/apps", `"state":"stopped"`, "could be taken for an option")
	signal("a; b", appmgr.Autostart)
	awaitFile(t, log, started)
	signal("a; b", appmgr.Destroy)
	awaitFile(t, log, started+"TERM\n")
	b.expect(http.StatusConflict, http.MethodPost, "/v1/apps/0000000a.0001/start", "")

	signal("a; b", appmgr.Autostart)
	awaitFile(t, log, started+"TERM\n"+started)
	signal("a; b", appmgr.Kill)
	b.awaitStates("stopped")
	signal("a; b", appmgr.Autostart)
	awaitFile(t, log, started+"TERM\n"+started+started)
	b.stop()
	awaitFile(t, log, started+"TERM\n"+started+started+"TERM\n")
}

func TestExampleLauncher(t *testing.T) {
	testenv.Tool(t, "curl")
	testenv.Tool(t, "jq")
	program, log := recorder(t)
	portal, news := carouselApp(1, "Portal", 0x0A, "index.html"), carouselApp(2, "News", 0, "start?x=1")
	portal.Control, news.Transports = appmgr.Autostart, []headend.AppTransport{{URL: "http://news.example/"}}
	b := startBox(t, "", "--http", "127.0.0.1:0")
	b.play(oneService(t, objectCarousel(t, 0x200, 0x0A, fstest.MapFS{"index.html": noise(1, 10)}), aitStream(t, 0x300, appmgr.TypeHbbTV, portal, news)))
	b.awaitStates("running ready")

	launcher := exec.Command("../../docs/launcher.sh")
	launcher.Env = append(os.Environ(), "STBD_SOCKET="+b.socket, "STBD_PAGE="+b.pageURL(), "BROWSER="+program)
	launcher.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	must(t, launcher.Start())
	defer func() {
		_ = syscall.Kill(-launcher.Process.Pid, syscall.SIGKILL)
		_ = launcher.Wait()
	}()

	first, second := "["+b.pageURL()+"/v1/apps/0000000a.0001/files/index.html]\n", "[http://news.example/start?x=1]\n"
	awaitFile(t, log, first)
	b.expect(http.StatusOK, http.MethodPost, "/v1/apps/0000000a.0001/stop", "")
	awaitFile(t, log, first+"TERM\n")
	b.expect(http.StatusOK, http.MethodPost, "/v1/apps/0000000a.0002/start", "")
	awaitFile(t, log, first+"TERM\n"+second)
	b.stop()
	awaitFile(t, log, first+"TERM\n"+second+"TERM\n")
}
