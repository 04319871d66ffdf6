package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"testing/fstest"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/headend"
)

// startConfined runs application 1 of service 1, and returns its origin. Service 2 has no carousel.
func startConfined(t *testing.T, files map[string]string) (b *box, origin string) {
	tree := fstest.MapFS{"index.html": {Data: []byte("<!DOCTYPE html><body>")}}
	for name, content := range files {
		tree[name] = &fstest.MapFile{Data: []byte(content)}
	}
	first := carouselApp(1, "First", 0x0A, "index.html")
	first.Control = appmgr.Autostart
	b = startBox(t, "apps.bridge = true")
	b.play(oneCycle(t, headend.Service{ID: 1, Components: []headend.Component{
		objectCarousel(t, 0x200, 0x0A, tree), aitStream(t, 0x300, appmgr.TypeHbbTV, first, carouselApp(2, "Second", 0x0A, "index.html")),
	}}, headend.Service{ID: 2}))
	b.awaitStates("running ready")
	return b, strings.TrimSuffix(b.bridgeURL(1), "/index.html")
}

// A worker and a frame take their policy from their own response, not from the page's.
func TestNoWorkerOrFrameReachesPlainHTTP(t *testing.T) {
	var requests atomic.Int32
	neighbour := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	defer neighbour.Close()
	_, origin := startConfined(t, map[string]string{
		"worker.js":  fmt.Sprintf(`fetch(%q, {mode: "no-cors"}).catch(() => {}).then(() => postMessage("done"))`, neighbour.URL),
		"frame.html": fmt.Sprintf(`<img src=%q>`, neighbour.URL),
	})
	tab := startBrowser(t)
	tab.open(origin + "/index.html")
	tab.await(`location.pathname + document.readyState`, "/index.htmlcomplete")
	for _, root := range []string{"/", "/.stbd/file?locator=dvb:/"} {
		for _, attempt := range []string{
			`Object.assign(new Worker("` + root + `worker.js"), {onmessage: finish, onerror: finish})`,
			`document.body.append(Object.assign(document.createElement("iframe"), {src: "` + root + `frame.html", onload: finish}))`,
		} {
			tab.run(`var finished = false, finish = () => { finished = true; }; void ` + attempt)
			tab.await(`finished`, "true")
			if requests.Swap(0) > 0 {
				t.Errorf("%s has reached another server", attempt)
			}
		}
	}
}

func TestAnEscapedPathDoesNotOutlastTheService(t *testing.T) {
	b, origin := startConfined(t, nil)
	b.expect(http.StatusOK, http.MethodPost, "/v1/tune", `{"service":2}`)
	b.awaitStates("")
	for path, want := range map[string]int{"/.stbd/next": http.StatusOK, "/.stbd%2Fnext": http.StatusForbidden} {
		if got, _ := fetchURL(t, http.MethodGet, origin+path); got != want {
			t.Errorf("%s: status %d, want %d", path, got, want)
		}
	}
}

func TestArgumentsReachALauncherAsOneWord(t *testing.T) {
	b, origin := startConfined(t, nil)
	locator := url.QueryEscape("dvb://current.ait/a.2?a=\x00 b\n&c=%20é#d\re")
	if status, body := fetchURL(t, http.MethodPost, origin+"/.stbd/create?locator="+locator); status != http.StatusOK {
		t.Fatalf("status %d: %s", status, body)
	}
	b.awaitStates("stopped running")
	if got, want := b.bridgeURL(2), origin+"/index.html?a=%00%20b%0A&c=%20%C3%A9#d%0De"; got != want {
		t.Errorf("the address is %q, want %q", got, want)
	}
}
