package bridge

import (
	"net/http"
	"strings"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/page"
)

// The bridge's own routes lie below ownFolder. All other paths are the carousel's.
const (
	ownFolder  = "/.stbd/"
	scriptPath = ownFolder + "bridge.js"
	nextPath   = ownFolder + "next"
)

// origin serves one carousel.
type origin struct {
	*Bridge
	identity
	host string
	stop func()

	missing missingParts
}

func (o *origin) url() string { return "http://" + o.host }

// isCurrent reports whether the carousel belongs to the selected service.
func (o *origin) isCurrent() bool {
	return o.identify(o.pid) == o.identity && o.Backend.Apps.Reaches(o.pid)
}

// handler serves all that an application can reach. None of it leads to updates, boot or tuning.
func (o *origin) handler() http.Handler {
	routes := api.Handler([]api.Route{
		{Pattern: "GET /", Handle: o.getFile},
		{Pattern: "GET " + scriptPath, Handle: getScript},
		{Pattern: "GET " + nextPath, Handle: o.goToApplication},
		{Pattern: "GET " + ownFolder + "file", Handle: o.getLocatedFile},
		{Pattern: "GET " + ownFolder + "state", Handle: o.getState},
		{Pattern: "GET " + ownFolder + "events", Handle: o.streamEvents},
		{Pattern: "GET " + ownFolder + "subscription", Handle: o.getSubscription},
		{Pattern: "POST " + ownFolder + "remind", Handle: o.remind},
		{Pattern: "POST " + ownFolder + "create", Handle: o.createApplication},
		{Pattern: "POST " + ownFolder + "destroy", Handle: o.destroyApplication},
		{Pattern: "POST " + ownFolder + "missing", Handle: o.noteMissing},
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", o.policy())
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		if why := o.refusal(r); why != "" {
			api.WriteError(w, http.StatusForbidden, why)
			return
		}
		routes.ServeHTTP(w, r)
	})
}

func (o *origin) refusal(r *http.Request) string {
	// Another origin may send the browser to a page, as it reads nothing by that.
	opensPage := r.Method == http.MethodGet && r.Header.Get("Sec-Fetch-Mode") == "navigate" && !strings.HasPrefix(r.URL.Path, ownFolder)
	switch {
	case r.Host != o.host:
		return "this host name is not the carousel's"
	case page.FromElsewhere(r) && !opensPage:
		return "other origins may not use this carousel"
	case r.Header.Get("Service-Worker") != "":
		return "a service worker would outlive its application"
	case r.URL.EscapedPath() != nextPath && !o.isCurrent(): // with an escaped slash, that path is a file's
		return "this carousel is not the selected service's"
	}
	return ""
}

// policy leaves out plain HTTP, by which a page could call on other programs of the box or its network.
func (o *origin) policy() string {
	return "sandbox allow-scripts allow-same-origin allow-forms; default-src 'self' https: data: blob: 'unsafe-inline' 'unsafe-eval'; " +
		"form-action 'self' https:; frame-ancestors 'self' " + o.Viewer + " " + strings.Replace(o.Viewer, "127.0.0.1", "localhost", 1)
}
