package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/headend"
)

const hbbtvPage = `<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE html PUBLIC "-//HbbTV//1.1.1//EN" "http://www.hbbtv.org/dtd/HbbTV-1.1.1.dtd">
<html xmlns="http://www.w3.org/1999/xhtml"><head><title>Caf&eacute;</title></head><body><div/>
<object id="manager" type="application/oipfApplicationManager"/><object id="video" type="video/broadcast"/>
<script>//<![CDATA[
var manager = document.getElementById("manager"), video = document.getElementById("video");
var app = manager.getOwnerApplication(document), heard = {}, keys = [];
function listen(label, url, name) {
  heard[label] = [];
  video.addStreamEventListener(url, name, e => heard[label].push([e.status, e.name, e.data, e.text].join(" ").trim()));
}
function read(url) {
  const request = new XMLHttpRequest();
  request.open("GET", url, false);
  request.send();
  return request.status === 200 ? request.responseText : request.status;
}
document.addEventListener("keydown", e => keys.push(e.keyCode));
//]]></script></body></html>`

const eventsXML = `<d:dsmcc xmlns:d="urn:dvb:mis:dsmcc:2009"><d:dsmcc_object d:component_tag="%d">
<d:stream_event d:stream_event_id="2" d:stream_event_name="penalty"/></d:dsmcc_object></d:dsmcc>`

// bridgeScene has applications 1 and 2 in one carousel of service 1, application 3 in another, and a file in service 2.
func bridgeScene(t *testing.T) []byte {
	text := func(content string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(content)} }
	first := carouselApp(1, "First", 0x0A, "tv/index.cehtml")
	first.Control = appmgr.Autostart
	components := append(eventScene(t, fstest.MapFS{
		"tv/index.cehtml": text(hbbtvPage), "tv/news.txt": text("Headlines"), "second.html": text(hbbtvPage), "probe.html": text(probePage),
		"events.xml": text(fmt.Sprintf(eventsXML, eventTag)), "astray.xml": text(fmt.Sprintf(eventsXML, 99)),
	}),
		objectCarousel(t, 0x201, 0x0B, fstest.MapFS{"index.html": text(hbbtvPage)}),
		aitStream(t, 0x300, appmgr.TypeHbbTV, first, carouselApp(2, "Second", 0x0A, "second.html?a=1"), carouselApp(3, "Third", 0x0B, "index.html")))
	return oneCycle(t,
		headend.Service{ID: 1, Name: "One", Components: components},
		headend.Service{ID: 2, Name: "Two", Components: []headend.Component{objectCarousel(t, 0x400, 0x0C, fstest.MapFS{"other.txt": text("x")})}})
}

func (b *box) bridgeURL(app int) string {
	b.t.Helper()
	return getJSON[struct{ URL string }](b, fmt.Sprintf("/v1/apps/a.%x/bridge", app)).URL
}

func TestWhatTheBridgeSupplies(t *testing.T) {
	tab, b, cycle := startBrowser(t), startBox(t, "apps.bridge = true\napps.languages = [\"cym\"]"), bridgeScene(t)
	b.play(slices.Concat(cycle, eventPackets(t, 1, 0, "early")))
	b.awaitStates("running ready ready")
	b.await("/v1/status", `"stream_events":1`)
	tab.open(b.bridgeURL(1))
	for _, check := range [][2]string{
		{`[document.title, document.contentType, document.scripts.length]`, "Café,application/xhtml+xml,1"},
		{`(c => [c.onid, c.tsid, c.sid, c.name])(video.currentChannel)`, "1,1,1,One"},
		{`[read("dvb://1.1.1.a/tv/news.txt"), read("dvb://1.1.1.a/tv/"), read("/events"), read("dvb:/absent")].join(";")`, "Headlines;index.cehtml,news.txt;goal,foul;404"},
		{`read("index.cehtml").includes(".stbd")`, "false"},
		{`[app.hide(), app.visible, getComputedStyle(document.body).visibility, app.show(), app.visible]`, ",false,hidden,,true"},
		{`oipfObjectFactory.createConfigurationObject().configuration.preferredAudioLanguage`, "cym"},
		{`oipfObjectFactory.createCapabilitiesObject().xmlCapabilities.documentElement.localName`, "profilelist"},
		{`[video.getComponents, video.getComponents, manager.playState, oipfObjectFactory.isObjectSupported("video/mpeg")]`, ",,,false"},
		{`[app.createApplication("dvb://current.ait/a.9"), app.privateData.keyset.setValue(1), VK_RED, KeyEvent.VK_BACK]`, ",1,403,461"},
	} {
		tab.await(check[0], check[1])
	}
	for _, key := range []string{"g", "ArrowUp", "r"} {
		tab.typeKey(key)
	}
	tab.await(`keys`, "403")

	tab.run(`listen("late", "../events", "goal"); listen("object", "dvb://1.1.1.a/events", "foul"); listen("xml", "/events.xml", "penalty");
		listen("a", "/astray.xml", "penalty"); listen("b", "/events", "absent"); listen("c", "dvb:/absent", "goal")`)
	tab.await(`[heard.late, heard.a, heard.b, heard.c]`, "trigger goal 6561726C79 early,error penalty,error absent,error goal")
	b.play(slices.Concat(cycle, eventPackets(t, 1, 0, "early"), eventPackets(t, 2, 0, "é\xff!")))
	tab.await(`[heard.object, heard.xml, heard.late.length]`, "trigger foul C3A9FF21 é!,trigger penalty C3A9FF21 é!,1")
	if count := strings.Count(b.log.String(), "video/broadcast.getComponents"); count != 1 {
		t.Errorf("the log names the missing part %d times", count)
	}

	tab.run(`localStorage.note = "kept"; app.createApplication("dvb://current.ait/a.2?b=2#c"); app.destroyApplication()`)
	tab.await(`location.pathname + location.search + location.hash + localStorage.note`, "/second.html?a=1&b=2#ckept")
	b.awaitStates("stopped running ready")
	tab.await(`typeof app`, "object")
	tab.run(`app.destroyApplication()`)
	tab.await(`location.pathname`, "/tv/index.cehtml")
	b.expect(http.StatusOK, http.MethodPost, "/v1/apps/a.1/stop", "")
	tab.await(`document.body.textContent`, "No application is running.")
	b.expect(http.StatusOK, http.MethodPost, "/v1/apps/a.2/start", "")
	tab.await(`location.pathname + location.search`, "/second.html?a=1")
}

func TestTheBridgeStartsAKioskBrowser(t *testing.T) {
	opened := filepath.Join(t.TempDir(), "url")
	tab := startBrowser(t)
	b := startBox(t, fmt.Sprintf(`apps.bridge = true
apps.commands.hbbtv = ["sh", "-c", 'printf %%s "$1" >"$0"; exec sleep 600', %q, "{url}"]`, opened))
	b.play(bridgeScene(t))
	b.awaitStates("running ready ready")
	first := b.bridgeURL(1)
	awaitFile(t, opened, first)
	if string(b.get("/v1/apps/a.1/files/tv/index.cehtml")) != hbbtvPage {
		t.Error("the socket's route has changed the page")
	}
	tab.open(first)
	tab.await(`app.visible`, "true")
	tab.run(`localStorage.note = "kept"; app.createApplication("dvb://current.ait/a.2?b=2")`)
	awaitFile(t, opened, strings.Replace(first, "tv/index.cehtml", "second.html?a=1&b=2", 1))
	tab.await(`app.visible + location.pathname`, "false/tv/index.cehtml")

	must(t, os.Remove(opened))
	b.stop()
	b.start()
	awaitFile(t, opened, first)
	tab.open(first)
	tab.await(`app.visible + localStorage.note`, "truekept")
}

func TestTheBridgeIsOffByDefault(t *testing.T) {
	b := startBox(t, "")
	b.play(bridgeScene(t))
	b.awaitStates("running ready ready")
	requireText(t, string(b.expect(http.StatusNotFound, http.MethodGet, "/v1/apps/a.1/bridge", "")), "apps.bridge is off")
}

func TestTheBridgeClosesTheOldestOfTooManyOrigins(t *testing.T) {
	const count = 17
	var components []headend.Component
	var list []headend.Application
	for n := uint16(1); n <= count; n++ {
		components = append(components, objectCarousel(t, 0x200+n, uint8(n), fstest.MapFS{"index.html": {Data: []byte("<p>")}}))
		list = append(list, carouselApp(n, "App", uint8(n), "index.html"))
	}
	b := startBox(t, "apps.bridge = true")
	b.play(oneService(t, append(components, aitStream(t, 0x300, appmgr.TypeHbbTV, list...))...))
	b.awaitStates(strings.TrimSpace(strings.Repeat("ready ", count)))
	var addresses []string
	for n := 1; n <= count; n++ {
		addresses = append(addresses, b.bridgeURL(n))
	}
	for i, address := range addresses {
		response, err := http.Head(address)
		if err == nil {
			response.Body.Close()
		}
		if isClosed := err != nil; isClosed != (i == 0) {
			t.Errorf("origin %d: %v", i, err)
		}
	}
}

// probePage is an application that asks for what it may not have. Each result is a status, or "blocked" by the browser.
const probePage = `<!DOCTYPE html><body><script>
var result;
function probe(url, options) {
  result = undefined;
  fetch(url, options).then(reply => { result = reply.status; }, () => { result = "blocked"; });
}
function frame(url) {
  result = undefined;
  const inner = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: url }));
  inner.onload = () => { result = inner.contentDocument ? "readable" : "blocked"; };
}
</script>`

func TestAnApplicationReachesOnlyItsService(t *testing.T) {
	tab, b := startBrowser(t), startBox(t, "apps.bridge = true", "--http", "127.0.0.1:0")
	b.play(bridgeScene(t))
	b.awaitStates("running ready ready")
	own, other, status := strings.TrimSuffix(b.bridgeURL(1), "/tv/index.cehtml"), b.bridgeURL(3), b.pageURL()
	tab.open(own + "/probe.html")
	tab.await(`typeof probe`, "function")
	const post = `, {method: "POST", body: '{"service":2}'}`
	for attempt, want := range map[string]string{
		`probe("tv/news.txt")`: "200", `probe("dvb://1.1.1.b/index.html")`: "200", `frame("second.html")`: "readable",

		`probe("dvb://1.1.2.c/other.txt")`: "403", `probe("/.stbd/subscription?name=x&locator=dvb://1.1.2.c/other.txt")`: "403",
		`probe("/.stbd/subscription?component_tag=12&event_id=1")`:                 "404",
		`probe("/.stbd/destroy?app=0000000a.0003"` + post + `)`:                    "403",
		`probe("/.stbd/create?app=0000000a.0001&locator=dvb://1.1.2"` + post + `)`: "404",
		`probe("/v1/updates")`: "404", `probe("/v1/boot")`: "404", `probe("/v1/tune"` + post + `)`: "405",
		`probe("/v1/updates/1/approve"` + post + `)`: "405", `probe("/v1/boot/rollback"` + post + `)`: "405",
		`probe("` + status + `/v1/updates")`: "blocked", `probe("` + status + `/v1/tune", {method: "POST", mode: "no-cors"})`: "blocked",
		`probe("` + other + `")`: "blocked", `frame("` + other + `")`: "blocked", `frame("` + status + `")`: "blocked",
		`frame("/.stbd/file?locator=dvb://1.1.1.b/index.html")`:                                                                                                     "blocked",
		`result = undefined; navigator.serviceWorker.register("tv/news.txt").catch(e => { result = /403/.test(e); })`:                                               "true",
		`result = undefined; (v => { v.onChannelChangeError = (_, code) => { result = code; }; v.nextChannel(); })(oipfObjectFactory.createVideoBroadcastObject())`: "100",
	} {
		tab.run(attempt)
		tab.await(fmt.Sprintf("result /* %s */", attempt), want)
	}
	b.await("/v1/status", `"service":1`)

	// The daemon refuses too, whatever the browser lets through.
	for _, header := range [][2]string{{"Sec-Fetch-Site", "same-site"}, {"Origin", status}, {"Host", "box.example"}} {
		for _, route := range []string{"GET /tv/news.txt", "GET /.stbd/state", "POST /.stbd/destroy"} {
			method, path, _ := strings.Cut(route, " ")
			if got, _ := fetchURL(t, method, own+path, header[0], header[1]); got != http.StatusForbidden {
				t.Errorf("%s with %s: status %d", route, header, got)
			}
		}
	}

	tab.run(`localStorage.note = "own"; document.cookie = "note=own"; manager = oipfObjectFactory.createApplicationManagerObject();
		manager.getOwnerApplication(document).createApplication("dvb://current.ait/a.3")`)
	tab.await(`[location.href, localStorage.length, document.cookie]`, other+",0,")
	b.expect(http.StatusOK, http.MethodPost, "/v1/tune", `{"service":2}`)
	tab.await(`document.body.textContent`, "No application is running.")
	if got, _ := fetchURL(t, http.MethodGet, own+"/tv/news.txt"); got != http.StatusForbidden {
		t.Errorf("the last service's carousel: status %d", got)
	}
}
