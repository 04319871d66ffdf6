package bridge

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/requesterror"
)

const (
	// aitPatience is how long an announced AIT may take before a viewer does without it.
	aitPatience = 3 * time.Second
	// doorPatience is how long the door keeps a request waiting for an application.
	doorPatience = 10 * time.Second
)

// arguments are the query and fragment that one application passes to the next.
type arguments struct {
	app             appmgr.ID
	query, fragment string
}

// addTo appends the query to an entry point's own, and replaces its fragment (TS 102 796, 9.2).
func (a arguments) addTo(entry string) string {
	entry, fragment, _ := strings.Cut(entry, "#")
	if a.query != "" && strings.Contains(entry, "?") {
		entry += "&" + a.query
	} else if a.query != "" {
		entry += "?" + a.query
	}
	return strings.TrimSuffix(entry+"#"+cmp.Or(a.fragment, fragment), "#")
}

// Stopped tells that an application has ended, so that its next run gets no arguments.
func (b *Bridge) Stopped(id appmgr.ID) {
	if passed := b.arguments.Load(); passed != nil && passed.app == id {
		b.arguments.CompareAndSwap(passed, nil)
	}
}

// URL returns the address at which a browser starts an application.
func (b *Bridge) URL(id appmgr.ID, entry apps.Entry) (string, error) {
	address := entry.URL
	if entry.File != "" {
		if entry.Carousel == "" {
			return "", requesterror.NotFound("its carousel is not in this multiplex")
		}
		root, err := b.originOf(entry.PID)
		if err != nil {
			return "", err
		}
		address = root + "/" + entry.FromRoot
	}
	if passed := b.arguments.Load(); passed != nil && passed.app == id {
		address = passed.addTo(address)
	}
	return escapeUnprintable(address), nil
}

// escapeUnprintable makes an address one word, fit for a header or a command line,
// whatever the air or a page has put in its query.
func escapeUnprintable(address string) string {
	var escaped strings.Builder
	for _, c := range []byte(address) {
		if c <= ' ' || c > '~' {
			fmt.Fprintf(&escaped, "%%%02X", c)
		} else {
			escaped.WriteByte(c)
		}
	}
	return escaped.String()
}

func isPage(app appmgr.Status) bool {
	return app.Type == appmgr.TypeHbbTV || app.Type == appmgr.TypeDVBHTML
}

// running returns the applications that a browser can show now, the highest priority first.
func (b *Bridge) running() []appmgr.Status {
	list := slices.DeleteFunc(b.Backend.Apps.List(), func(app appmgr.Status) bool { return app.State != appmgr.Running || !isPage(app) })
	slices.SortStableFunc(list, func(a, b appmgr.Status) int { return cmp.Compare(b.Priority, a.Priority) })
	return list
}

// lacksAIT reports whether a viewer is to show a carousel's index page for want of an application.
func (b *Bridge) lacksAIT() bool {
	isAwaited := b.Backend.Apps.AnnouncesAIT() && time.Since(b.started) < aitPatience
	return b.Viewer != "" && len(b.Backend.Apps.List()) == 0 && !isAwaited
}

// currentURL returns the address of what should be on screen, or "".
func (b *Bridge) currentURL() (string, error) {
	if list := b.running(); len(list) > 0 {
		return b.URL(list[0].ID, b.Backend.Apps.Entry(list[0]))
	}
	if !b.lacksAIT() {
		return "", nil
	}
	cachedOnly, cancel := context.WithCancel(context.Background())
	cancel()
	for _, c := range b.Backend.Carousels.Carousels() {
		for _, name := range []string{"index.html", "index.htm", "index.xhtml", "index.cehtml"} {
			if node, err := c.Open(cachedOnly, name); err == nil {
				_ = node.Close() // it was only read
				root, err := b.originOf(c.PID())
				return root + "/" + name, err
			}
		}
	}
	return "", nil
}

const waitingPage = `<!DOCTYPE html><title>stbd</title><p style="margin:340px 0;color:#97a6c0;font:24px sans-serif;text-align:center">No application is running.`

func (b *Bridge) goToApplication(w http.ResponseWriter, r *http.Request) error {
	return b.redirect(w, r, 0)
}

// Door leads to whichever application is running.
func (b *Bridge) Door() http.Handler {
	enter := func(w http.ResponseWriter, r *http.Request) error { return b.redirect(w, r, doorPatience) }
	return api.Handler([]api.Route{{Pattern: "GET /{$}", Handle: enter}})
}

// redirect sends a browser to the running application, or to a page that asks again.
func (b *Bridge) redirect(w http.ResponseWriter, r *http.Request, patience time.Duration) error {
	w.Header().Set("Cache-Control", "no-store")
	for began := time.Now(); r.Context().Err() == nil; time.Sleep(50 * time.Millisecond) {
		address, err := b.currentURL()
		if err != nil {
			return err
		}
		if address != "" {
			http.Redirect(w, r, address, http.StatusFound)
			return nil
		}
		if time.Since(began) >= patience {
			break
		}
	}
	w.Header().Set("Refresh", "1")
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = io.WriteString(w, waitingPage) // a failure means that the client has gone
	return nil
}

// owner returns the running application of this carousel that a page says it is, or else the first.
func (o *origin) owner(r *http.Request) (appmgr.Status, bool) {
	claimed := r.URL.Query().Get("app")
	for _, app := range o.running() {
		if o.Backend.Apps.Entry(app).PID == o.pid && (claimed == "" || claimed == app.ID.String()) {
			return app, true
		}
	}
	return appmgr.Status{}, false
}

// state is what the script knows of the daemon.
type state struct {
	// App is empty for a page that no AIT lists.
	App       string       `json:"app"`
	Running   bool         `json:"running"`
	Channel   apps.Channel `json:"channel"`
	Languages string       `json:"languages"`
	Launched  bool         `json:"launched"`
	Viewed    bool         `json:"viewed"`
}

func (o *origin) getState(w http.ResponseWriter, r *http.Request) error {
	s := state{
		Running: o.lacksAIT(), Channel: o.Backend.Apps.Channel(), Languages: strings.Join(o.Languages, ","),
		Launched: o.Launched, Viewed: o.Viewer != "",
	}
	if app, found := o.owner(r); found {
		s.App, s.Running = app.ID.String(), true
	}
	return api.WriteJSON(w, s)
}

var errNotOwner = requesterror.Forbidden("that is no running application of this carousel")

func (o *origin) createApplication(w http.ResponseWriter, r *http.Request) error {
	caller, found := o.owner(r)
	if !found {
		return errNotOwner
	}
	locator := r.URL.Query().Get("locator")
	target, err := o.Backend.Apps.Resolve(locator)
	if err != nil {
		return err
	}
	next, err := o.Backend.Apps.Get(target.App)
	if err != nil || target.Carousel != "" || !isPage(next) {
		return requesterror.NotFound("%s names no application that a browser can show", locator)
	}
	_, fragment, _ := strings.Cut(locator, "#")
	before := o.arguments.Swap(&arguments{next.ID, target.Query, fragment})
	if err := o.Backend.Apps.HandOver(caller.ID, next.ID); err != nil {
		o.arguments.Store(before)
		return err
	}
	return api.WriteJSON(w, target.App)
}

func (o *origin) destroyApplication(w http.ResponseWriter, r *http.Request) error {
	caller, found := o.owner(r)
	if !found {
		return errNotOwner
	}
	o.Backend.Apps.Exit(caller.ID)
	return api.WriteJSON(w, caller.ID)
}
