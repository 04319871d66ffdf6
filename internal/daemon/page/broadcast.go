package page

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// filesRoot reports whether a URL is that of a broadcast file, and returns the
// root of its application or carousel.
func filesRoot(u *url.URL) (string, bool) {
	const rootSegments = 5 // "", "v1", "apps", the id, "files"
	segments := strings.Split(u.Path, "/")
	if len(segments) <= rootSegments || slices.Contains(segments, "..") {
		return "", false
	}
	root := strings.Join(segments[:rootSegments], "/") + "/"
	// The id goes into a header, so it may hold nothing but an id's characters.
	plainID := segments[3] != "" && strings.Trim(segments[3], "0123456789abcdefABCDEF.-") == ""
	files := root == "/v1/apps/"+segments[3]+"/files/" || root == "/v1/carousels/"+segments[3]+"/files/"
	return root, plainID && files && strings.HasPrefix(u.EscapedPath(), root)
}

// serveBroadcast serves a file in a sandbox. There it has an origin of its own
// and can run scripts, but of this listener it can load only its own files.
func serveBroadcast(w http.ResponseWriter, r *http.Request, api http.Handler, root string) {
	own := "http://" + r.Host + root
	if strings.HasPrefix(r.Host, "[") {
		own = "'self'" // a policy cannot name an IPv6 address; FromElsewhere still guards the API
	}
	w.Header().Set("Content-Security-Policy", "sandbox allow-scripts; default-src "+own+
		" https: data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'none'")
	// From its sandbox, a page's own data, fonts and modules are cross-origin.
	w.Header().Set("Access-Control-Allow-Origin", "null")
	api.ServeHTTP(&retyper{ResponseWriter: w}, r)
}

// retyper gives television's XHTML types the name that desktop browsers show,
// where they would otherwise download the page.
type retyper struct{ http.ResponseWriter }

func (w *retyper) WriteHeader(status int) {
	mediaType, _, _ := strings.Cut(w.Header().Get("Content-Type"), ";")
	if mediaType == "application/vnd.hbbtv.xhtml+xml" || mediaType == "application/ce-html+xml" {
		w.Header().Set("Content-Type", "application/xhtml+xml")
	}
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap serves http.ResponseController.
func (w *retyper) Unwrap() http.ResponseWriter { return w.ResponseWriter }
