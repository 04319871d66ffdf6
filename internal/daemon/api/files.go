package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"mime"
	"net/http"
	"path"
	"strconv"
	"strings"
	"time"

	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/requesterror"
)

const (
	// DefaultWait is how long a request for a file waits for the broadcast.
	DefaultWait = 30 * time.Second
	maxWait     = time.Hour
)

func (b *Backend) carousels() []carousel.Status {
	statuses := []carousel.Status{}
	for _, c := range b.Carousels.Carousels() {
		statuses = append(statuses, c.Status())
	}
	return statuses
}

func noCarousel(id string) error {
	return requesterror.NotFound("the service has no carousel %q", id)
}

func (b *Backend) getCarousel(w http.ResponseWriter, r *http.Request) error {
	c := b.Carousels.ByID(r.PathValue("id"))
	if c == nil {
		return noCarousel(r.PathValue("id"))
	}
	return WriteJSON(w, c.Status())
}

func (b *Backend) getCarouselFile(w http.ResponseWriter, r *http.Request) error {
	id, name := r.PathValue("id"), r.PathValue("path")
	return serveNode(w, r, name, func(ctx context.Context) (*carousel.Node, error) {
		c, err := b.Carousels.Await(ctx, id)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, noCarousel(id)
		} else if err != nil {
			return nil, err
		}
		return c.Open(ctx, name)
	})
}

func (b *Backend) getAppFile(w http.ResponseWriter, r *http.Request) error {
	name := r.PathValue("path")
	return serveNode(w, r, name, func(ctx context.Context) (*carousel.Node, error) {
		return b.Apps.Open(ctx, r.PathValue("id"), name)
	})
}

func (b *Backend) resolveLocator(w http.ResponseWriter, r *http.Request) error {
	target, err := b.Apps.Resolve(r.URL.Query().Get("locator"))
	if err != nil {
		return err
	}
	return WriteJSON(w, target)
}

func (b *Backend) getLocatedFile(w http.ResponseWriter, r *http.Request) error {
	target, err := b.Apps.Resolve(r.URL.Query().Get("locator"))
	if err != nil {
		return err
	}
	return serveNode(w, r, target.Path, func(ctx context.Context) (*carousel.Node, error) {
		return b.Apps.OpenTarget(ctx, target)
	})
}

// parseWait takes seconds, or a duration such as "500ms".
func parseWait(text string) (time.Duration, error) {
	if text == "" {
		return DefaultWait, nil
	}
	wait, err := time.ParseDuration(text)
	if seconds, notNumber := strconv.ParseFloat(text, 64); notNumber == nil && seconds >= 0 {
		wait, err = time.Duration(math.Min(seconds, maxWait.Seconds())*float64(time.Second)), nil
	}
	if err != nil || wait < 0 {
		return 0, requesterror.Invalid("wait=%q is neither seconds nor a duration such as 500ms", text)
	}
	return min(wait, maxWait), nil
}

// awaitNode gives open as long as the request's ?wait= allows.
func awaitNode(r *http.Request, open func(context.Context) (*carousel.Node, error)) (*carousel.Node, error) {
	wait, err := parseWait(r.URL.Query().Get("wait"))
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), wait)
	defer cancel()
	return open(ctx)
}

// serveNode sends a file's bytes, a folder's entries, or a stream's description.
// The header Stbd-Kind tells which, since a file may be JSON too.
func serveNode(w http.ResponseWriter, r *http.Request, name string, open func(context.Context) (*carousel.Node, error)) error {
	node, err := awaitNode(r, open)
	if err != nil {
		return fmt.Errorf("%s: %w", path.Join("/", name), err)
	}
	defer node.Close()
	w.Header().Set("Stbd-Kind", string(node.Kind))
	switch node.Kind {
	case carousel.KindFolder:
		return WriteJSON(w, node.Entries)
	case carousel.KindFile:
		ServeFile(w, r, name, node)
		return nil
	default:
		return WriteJSON(w, node.Stream)
	}
}

// ServeFile sends a file's exact bytes.
func ServeFile(w http.ResponseWriter, r *http.Request, name string, node *carousel.Node) {
	w.Header().Set("Content-Type", MediaType(name, node))
	w.Header().Set("ETag", node.ETag)
	w.Header().Set("Cache-Control", "no-cache")
	http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(node, 0, node.Size))
}

// mediaTypes stands in for the system's table, which a box may lack.
var mediaTypes = map[string]string{
	".class": "application/java-vm", ".css": "text/css", ".gif": "image/gif", ".htm": "text/html", ".html": "text/html",
	".jar": "application/java-archive", ".jpeg": "image/jpeg", ".jpg": "image/jpeg", ".js": "text/javascript",
	".json": "application/json", ".mjs": "text/javascript", ".mp3": "audio/mpeg", ".mp4": "video/mp4", ".otf": "font/otf",
	".png": "image/png", ".svg": "image/svg+xml", ".ttf": "font/ttf", ".txt": "text/plain", ".wasm": "application/wasm",
	".webp": "image/webp", ".woff": "font/woff", ".woff2": "font/woff2", ".xhtml": "application/xhtml+xml", ".xml": "application/xml",
}

// MediaType takes the broadcast's word, else the extension's, else a guess from the content.
func MediaType(name string, node *carousel.Node) string {
	if stated, parameters, err := mime.ParseMediaType(node.MediaType); err == nil && strings.Contains(stated, "/") {
		return mime.FormatMediaType(stated, parameters)
	}
	if known := mediaTypes[strings.ToLower(path.Ext(name))]; known != "" {
		return known
	}
	start := make([]byte, 512)
	n, _ := node.ReadAt(start, 0) // a fault shows when the body is sent
	return http.DetectContentType(start[:n])
}
