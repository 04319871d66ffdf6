package page

import (
	"net/http"
	"net/netip"
	"path"
	"slices"
)

// ViewerPath is where the viewer is, on the page's listener.
const ViewerPath = "/view"

// viewerActions are the patterns of all that the viewer may change.
var viewerActions = []string{"/v1/tune", "/v1/apps/*/start", "/v1/apps/*/stop"}

// WithViewer adds the viewer to a Handler of the same backend and hosts. Its screen opens doorURL.
func WithViewer(page, backend http.Handler, doorURL string, hosts ...string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case !hostAllowed(r.Host, hosts):
			page.ServeHTTP(w, r)
		case r.Method == http.MethodGet && r.URL.Path == ViewerPath:
			serveAsset(w, asset{"assets/view.html", "text/html; charset=utf-8"}, pagePolicy+"; frame-src http: https:")
		case r.Method == http.MethodGet && r.URL.Path == ViewerPath+"/screen":
			http.Redirect(w, r, doorURL, http.StatusFound)
		case isViewerAction(r):
			confine(w, apiPolicy)
			backend.ServeHTTP(w, r)
		default:
			page.ServeHTTP(w, r)
		}
	})
}

func isViewerAction(r *http.Request) bool {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr) // the zero address is no loopback
	isOwn := peer.Addr().IsLoopback() && r.Header.Get("Origin") == "http://"+r.Host
	return r.Method == http.MethodPost && isOwn && slices.ContainsFunc(viewerActions, func(pattern string) bool {
		matches, _ := path.Match(pattern, r.URL.EscapedPath()) // the patterns are well formed
		return matches
	})
}
