package bridge

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/requesterror"
)

// open takes a path of this carousel, from its first slash, or a dvb: locator within the service.
func (o *origin) open(ctx context.Context, reference string) (*carousel.Node, error) {
	apps := o.Backend.Apps
	if strings.HasPrefix(reference, "/") {
		return apps.OpenOn(ctx, o.pid, reference)
	}
	target, err := apps.Resolve(reference)
	if err != nil {
		return nil, err
	}
	if target.Carousel != "" && !apps.Reaches(target.PID) {
		return nil, requesterror.Forbidden("%s is another service's", reference)
	}
	return apps.OpenTarget(ctx, target)
}

func (o *origin) getFile(w http.ResponseWriter, r *http.Request) error {
	// A script that fetches a page gets its exact bytes.
	isShown := slices.Contains([]string{"", "document", "iframe", "frame", "object", "embed"}, r.Header.Get("Sec-Fetch-Dest"))
	w.Header().Set("Vary", "Sec-Fetch-Dest")
	return o.serve(w, r, r.URL.Path, isShown)
}

func (o *origin) getLocatedFile(w http.ResponseWriter, r *http.Request) error {
	// Another carousel's page must not run in this origin. The origin's own policy must still hold beside this one.
	w.Header().Add("Content-Security-Policy", "sandbox")
	return o.serve(w, r, r.URL.Query().Get("locator"), false)
}

// serve sends a file, or the names in a folder or a stream-event object (TS 102 796, 8.2.2).
func (o *origin) serve(w http.ResponseWriter, r *http.Request, reference string, isShown bool) error {
	ctx, cancel := context.WithTimeout(r.Context(), api.DefaultWait) // the query is the application's, so it sets no wait
	defer cancel()
	node, err := o.open(ctx, reference)
	if err != nil {
		return err
	}
	defer node.Close()
	w.Header().Set("Stbd-Kind", string(node.Kind))
	w.Header().Set("Cache-Control", "no-cache")
	if node.Kind != carousel.KindFile {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = io.WriteString(w, strings.Join(namesIn(node), ",")) // a failure means that the client has gone
		return nil
	}
	name, _, _ := strings.Cut(reference, "?")
	if isShown && servePage(w, name, node) {
		return nil
	}
	api.ServeFile(w, r, name, node)
	return nil
}

func namesIn(node *carousel.Node) (names []string) {
	for _, entry := range node.Entries {
		names = append(names, entry.Name)
	}
	if node.Stream != nil {
		for _, event := range node.Stream.Events {
			names = append(names, event.Name)
		}
	}
	return names
}
