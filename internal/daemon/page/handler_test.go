package page

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func ask(method, host, target string, headers ...string) *httptest.ResponseRecorder {
	api := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/vnd.hbbtv.xhtml+xml; charset=utf-8")
		w.WriteHeader(http.StatusTeapot)
	})
	request, reply := httptest.NewRequest(method, target, nil), httptest.NewRecorder()
	request.Host = host
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	Handler(api, "box.lan").ServeHTTP(reply, request)
	return reply
}

// reachedAPI is the status that only the API behind the handler gives.
const reachedAPI = http.StatusTeapot

func TestAddress(t *testing.T) {
	for setting, want := range map[string]string{
		"8080": "127.0.0.1:8080", ":0": "127.0.0.1:0", "0.0.0.0:80": "0.0.0.0:80", "[::1]:80": "[::1]:80",
		"box.lan:80": "box.lan:80", "": "", "box.lan": "", ":70000": "", "http://box:80": "",
	} {
		if got, err := Address(setting); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v", setting, got, err)
		}
	}
}

func TestHostIsChecked(t *testing.T) {
	for host, allowed := range map[string]bool{
		"localhost": true, "LOCALHOST.:80": true, "127.0.0.1:8080": true, "[::1]:8080": true, "[::1]": true, "box.lan:1": true,
		"": false, "other.example": false, "localhost.other.example": false, "127.0.0.1.other.example:80": false,
		"localhost:80;script-src": false, "[::1%;x]:80": false,
	} {
		for _, target := range []string{"/", "/v1/status", "/v1/apps/a.1/files/x"} {
			if code := ask("GET", host, target).Code; (code != http.StatusForbidden) != allowed {
				t.Errorf("%q %s: status %d", host, target, code)
			}
		}
	}
}

func TestOnlyReadsPass(t *testing.T) {
	for method, want := range map[string]int{"GET": reachedAPI, "HEAD": reachedAPI, "POST": 405, "PUT": 405, "DELETE": 405, "OPTIONS": 405} {
		if got := ask(method, "localhost", "/v1/tune").Code; got != want {
			t.Errorf("%s: status %d", method, got)
		}
	}
}

func TestOtherOriginsGetOnlyBroadcastFiles(t *testing.T) {
	for _, header := range [][]string{{"Origin", "null"}, {"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}} {
		for target, want := range map[string]int{
			"/v1/apps/0000000a.0001/files/a/b.js": reachedAPI, "/v1/carousels/0200/files/": reachedAPI,
			"/v1/status": 403, "/metrics": 403, "/v1/apps/a.1/files/../../../status": 403,
			"/v1/apps/a.1/files/%2e%2e/x": 403, "/v1/apps/a;b/files/x": 403, "/v1/apps/a%2Ffiles/x": 403,
		} {
			if got := ask("GET", "localhost", target, header...).Code; got != want {
				t.Errorf("%s with %s: status %d", target, header, got)
			}
		}
	}
	if got := ask("GET", "localhost", "/v1/status", "Sec-Fetch-Site", "same-origin").Code; got != reachedAPI {
		t.Errorf("the page itself got status %d", got)
	}
}

func TestAllButThePageIsSandboxed(t *testing.T) {
	for target, want := range map[string]string{
		"/v1/apps/a.1/files/x/y.html": "sandbox allow-scripts; default-src http://localhost:81/v1/apps/a.1/files/ ",
		"/v1/files?locator=dvb:/x":    "sandbox;",
		"/":                           "default-src 'none'",
	} {
		if got := ask("GET", "localhost:81", target).Header().Get("Content-Security-Policy"); !strings.HasPrefix(got, want) {
			t.Errorf("%s: policy %q", target, got)
		}
	}
}

func TestHbbTVPagesAreShownAsXHTML(t *testing.T) {
	if got := ask("GET", "localhost", "/v1/apps/a.1/files/x").Header().Get("Content-Type"); got != "application/xhtml+xml" {
		t.Error(got)
	}
}

func TestEveryAssetIsServed(t *testing.T) {
	for target := range routes {
		if reply := ask("GET", "localhost", target); reply.Code != http.StatusOK || reply.Body.Len() == 0 {
			t.Errorf("%s: status %d, %d bytes", target, reply.Code, reply.Body.Len())
		}
	}
}

func FuzzFilesRoot(f *testing.F) {
	f.Add("/v1/apps/a.1/files/x")
	f.Fuzz(func(t *testing.T, path string) {
		request := httptest.NewRequest("GET", "/", nil)
		request.URL.Path = path
		if root, ok := filesRoot(request.URL); ok && (!strings.HasPrefix(path, root) || strings.ContainsAny(root, " ;,'*")) {
			t.Errorf("%q has the root %q", path, root)
		}
	})
}
