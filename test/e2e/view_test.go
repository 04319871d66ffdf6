package e2e

import (
	"encoding/json"
	"flag"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/headend"
)

var viewerScreenshot = flag.String("viewer-screenshot", "", "write a picture of the viewer to this file")

// startProgram runs a command until the test ends, and returns the first match of a pattern in its output.
func startProgram(t *testing.T, command *exec.Cmd, pattern string) (match string) {
	t.Helper()
	var output, errs lockedBuffer
	command.Stdout, command.Stderr = &output, &errs
	must(t, command.Start())
	t.Cleanup(func() {
		_ = command.Process.Signal(syscall.SIGTERM) // Wait tells if it had ended before
		if err := command.Wait(); err != nil || t.Failed() {
			t.Errorf("%q: %v\n%s%s", command.Args, err, &output, &errs)
		}
	})
	eventually(t, "the output matches "+pattern, func() bool {
		match = regexp.MustCompile(pattern).FindString(output.String())
		return match != ""
	})
	return match
}

func startView(t *testing.T, input io.Reader, args ...string) (addresses struct{ Viewer, App string }) {
	t.Helper()
	command := exec.Command(stbd, append([]string{"view", "--no-browser", "--json"}, args...)...)
	command.Stdin = input
	must(t, json.Unmarshal([]byte(startProgram(t, command, `^.*\n`)), &addresses))
	return addresses
}

// fetchURL takes headers as name, value pairs.
func fetchURL(t *testing.T, method, url string, headers ...string) (status int, body string) {
	t.Helper()
	request, err := http.NewRequest(method, url, nil)
	must(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := (&http.Client{Timeout: patience}).Do(request)
	must(t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, string(content)
}

func writeCapture(t *testing.T, stream []byte) string {
	name := filepath.Join(t.TempDir(), "capture.ts")
	must(t, os.WriteFile(name, stream, 0o600))
	return name
}

func TestTheDemoApplicationInChromium(t *testing.T) {
	tab := startBrowser(t)
	tab.call("Emulation.setDeviceMetricsOverride", `{"width":1600,"height":1010,"deviceScaleFactor":1,"mobile":false}`)
	tab.open(startProgram(t, exec.Command(stbd, "demo", "--keep"), `http://\S+/view`))
	tab.awaitInFrame(`[innerWidth, innerHeight, /km\/h/.test(wind.textContent), /°C/.test(forecast.textContent), folder.textContent]`,
		"1280,720,true,true,events, forecast.txt, index.html, outlook.html, radar.bin, style.css, sun.svg, weather.js")
	tab.await(`document.getElementById("events").textContent.split("wind · id 1").length > 3`, "true")
	if *viewerScreenshot != "" {
		must(t, os.WriteFile(*viewerScreenshot, tab.call("Page.captureScreenshot", "{}").Data, 0o644))
	}
	const states = `Array.from(document.querySelectorAll("#apps .badge"), b => b.textContent)`
	tab.run(`document.querySelector("[aria-label=Red]").click()`)
	tab.awaitInFrame(`document.title + document.readyState`, "Outlookcomplete")
	tab.await(states, "stopped,running")
	tab.typeKey("b")
	tab.awaitInFrame(`document.title`, "Weather")
	tab.await(states, "running,stopped")
	tab.run(`document.querySelector("#apps button").click()`)
	tab.awaitInFrame(`document.title`, "Outlook")
	tab.run(`document.querySelector("#services button").click()`)
	tab.await(`document.getElementById("service").textContent`, "Software update")
	tab.awaitInFrame(`document.body.textContent`, "No application is running.")
}

func TestViewFiresACapturesEventsOnEachPass(t *testing.T) {
	dir := t.TempDir()
	writeFiles(t, dir, map[string]string{"site/index.html": hbbtvPage})
	capture := filepath.Join(dir, "capture.ts")
	runProgram(t, 0, stbcast, "carousel", filepath.Join(dir, "site"), "-o", capture, "--app", "index.html", "--app-url", "https://tv.invalid/",
		"--other-app", "id=2,entry=index.html?second", "--duration", "2s", "--event", "at=300ms,id=1,name=goal,text=1", "--event", "at=1s,id=0x8001,name=whistle,text=2")
	tab := startBrowser(t)
	tab.open(startView(t, nil, capture).App)
	tab.await(`typeof app`, "object")
	tab.run(`listen("now", "events", "goal"); listen("timed", "events", "whistle")`)
	tab.await(`[heard.now[2], heard.timed[1]]`, "trigger goal 31 1,trigger whistle 32 2")
	tab.run(`app.createApplication("dvb://current.ait/1.2")`)
	tab.await(`location.search`, "?second")
}

func TestViewFindsSomethingToShow(t *testing.T) {
	carousel := objectCarousel(t, 0x200, 0x0A, fstest.MapFS{"index.html": {Data: []byte("<p>Hello")}})
	withoutAIT := oneService(t, carousel)
	var withoutTables []byte
	for at := 0; at < len(withoutAIT); at += 188 {
		if packet := withoutAIT[at : at+188]; packet[1]&0x1F == 0x02 && packet[2] == 0 {
			withoutTables = append(withoutTables, packet...)
		}
	}
	java, portal := carouselApp(1, "Quiz", 0x0A, "tv.Quiz"), carouselApp(2, "Portal", 0x0A, "index.html")
	java.Control, java.Priority, portal.Control = appmgr.Autostart, 9, appmgr.Autostart
	for name, stream := range map[string][]byte{
		"no AIT": withoutAIT, "no PMT": withoutTables,
		"a later service": oneCycle(t, headend.Service{ID: 1}, headend.Service{ID: 2, Components: []headend.Component{
			carousel, aitStream(t, 0x300, appmgr.TypeDVBJ, java), aitStream(t, 0x301, appmgr.TypeHbbTV, portal),
		}}),
	} {
		t.Run(name, func(t *testing.T) {
			addresses := startView(t, nil, writeCapture(t, stream))
			eventually(t, "the page is served with the bridge", func() bool {
				_, page := fetchURL(t, http.MethodGet, addresses.App)
				return strings.HasSuffix(page, `bridge.js"></script><p>Hello`)
			})
		})
	}
}

func TestViewRefusesAFileThatIsNoCapture(t *testing.T) {
	addresses, message := runProgram(t, 1, stbd, "view", "--no-browser", writeCapture(t, []byte(strings.Repeat("A letter.\n", 1000))))
	requireText(t, message, "stbd: ", "not an MPEG transport stream", "it is text")
	if addresses != "" {
		t.Errorf("a browser would have been started for %q", addresses)
	}
}

func TestOnlyTheViewerMayTune(t *testing.T) {
	opened := filepath.Join(t.TempDir(), "url")
	must(t, os.WriteFile(opened+".sh", []byte(`printf %s "$1" >`+opened), 0o600))
	command := exec.Command(stbd, "view", writeCapture(t, bridgeScene(t)))
	command.Env = append(os.Environ(), "BROWSER=sh "+opened+".sh")
	viewer := startProgram(t, command, `http://\S+/view`)
	awaitFile(t, opened, viewer)
	own := strings.TrimSuffix(viewer, "/view")
	for _, c := range []struct {
		route, origin string
		status        int
	}{{"/v1/tune", own, 400}, {"/v1/tune", "http://127.0.0.1:1", 405}, {"/v1/tune", "", 405}, {"/v1/boot/rollback", own, 405}} {
		if got, _ := fetchURL(t, http.MethodPost, own+c.route, "Origin", c.origin); got != c.status {
			t.Errorf("%s from %q: status %d", c.route, c.origin, got)
		}
	}
}

func TestTheAuthoringLoop(t *testing.T) {
	site := t.TempDir()
	writeFiles(t, site, map[string]string{"index.html": "<title>Draft</title>"})
	sender := exec.Command(stbcast, "carousel", site, "--app", "index.html", "--watch", "--realtime", "-o", "-")
	air, err := sender.StdoutPipe()
	must(t, err)
	must(t, sender.Start())
	t.Cleanup(func() {
		_ = sender.Process.Kill()
		_ = sender.Wait()
	})
	tab := startBrowser(t)
	tab.open(startView(t, air, "--reload", "-").App)
	tab.await(`document.title + document.readyState`, "Draftcomplete")
	writeFiles(t, site, map[string]string{"index.html": "<title>Final</title>"})
	tab.await(`document.title`, "Final")
}
