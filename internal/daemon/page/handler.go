// Package page is the daemon's face on TCP: a status page, and a read-only
// view of the API in which broadcast content is confined.
package page

import (
	"embed"
	"net/http"
	"strconv"

	"example.com/stbd/internal/daemon/api"
)

//go:embed assets
var assets embed.FS

type asset struct{ file, mediaType string }

var routes = map[string]asset{
	"/":         {"assets/index.html", "text/html; charset=utf-8"},
	"/page.css": {"assets/page.css", "text/css; charset=utf-8"},
	"/page.js":  {"assets/page.js", "text/javascript; charset=utf-8"},
	"/keys.js":  {"assets/keys.js", "text/javascript; charset=utf-8"},
	"/live.js":  {"assets/live.js", "text/javascript; charset=utf-8"},
	"/view.js":  {"assets/view.js", "text/javascript; charset=utf-8"},
	"/view.css": {"assets/view.css", "text/css; charset=utf-8"},
	"/views.js": {"assets/views.js", "text/javascript; charset=utf-8"},
}

// Trusted types make the browser refuse any string that a script tries to use as markup.
const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// Whatever else comes through here is inert if a browser opens it.
const apiPolicy = "sandbox; default-src 'none'; frame-ancestors 'none'"

// Handler serves the page, and passes other GET and HEAD requests to backend. The
// Host header must be an IP address, localhost or one of hosts.
func Handler(backend http.Handler, hosts ...string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Referrer-Policy", "no-referrer")
		page, isPage := routes[r.URL.Path]
		root, isFile := filesRoot(r.URL)
		switch {
		case !hostAllowed(r.Host, hosts):
			refuse(w, http.StatusForbidden, "this host name is not one of the page's")
		case r.Method != http.MethodGet && r.Method != http.MethodHead:
			w.Header().Set("Allow", "GET, HEAD")
			refuse(w, http.StatusMethodNotAllowed, "this listener is read-only: use the socket")
		case isPage:
			serveAsset(w, page, pagePolicy)
		case isFile:
			serveBroadcast(w, r, backend, root)
		case FromElsewhere(r):
			refuse(w, http.StatusForbidden, "other origins may not use the API")
		default:
			confine(w, apiPolicy)
			backend.ServeHTTP(w, r)
		}
	})
}

// FromElsewhere reports whether a browser made the request for another
// origin, which a sandboxed broadcast page is.
func FromElsewhere(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site != "same-origin" && site != "none"
	}
	origin := r.Header.Get("Origin")
	return origin != "" && origin != "http://"+r.Host
}

func confine(w http.ResponseWriter, policy string) {
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
	w.Header().Set("X-Content-Type-Options", "nosniff")
}

func serveAsset(w http.ResponseWriter, a asset, policy string) {
	content, err := assets.ReadFile(a.file)
	if err != nil {
		refuse(w, http.StatusInternalServerError, err.Error())
		return
	}
	confine(w, policy)
	w.Header().Set("Content-Type", a.mediaType)
	w.Header().Set("Content-Length", strconv.Itoa(len(content)))
	w.Header().Set("Cache-Control", "no-cache")
	_, _ = w.Write(content)
}

func refuse(w http.ResponseWriter, status int, message string) {
	confine(w, apiPolicy)
	api.WriteError(w, status, message)
}
