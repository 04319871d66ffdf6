package datacast

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"time"

	"example.com/stbd/internal/format/numeral"
)

// ServeHTTP serves GET /v1/streams/{pid}. Any goroutine may call it.
func (l *Live) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(l.lifetime, cancel)()

	var c *client
	asked, refused := parseRequest(r)
	if refused == nil && l.loop.Call(ctx, func() { c, refused = l.subscribe(asked) }) != nil {
		refused = refuse(http.StatusServiceUnavailable, "reception has stopped")
	}
	if refused != nil {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(refused.status)
		_ = json.NewEncoder(w).Encode(map[string]string{"error": refused.message}) // nobody is left to tell
		return
	}
	defer l.loop.Post(func() { l.unsubscribe(c) })

	w.Header().Set("Content-Type", "application/octet-stream")
	if asked.framed {
		w.Header().Set("Content-Type", "application/x-ndjson")
	}
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if r.Method != http.MethodHead {
		c.serve(ctx, w)
	}
}

func parseRequest(r *http.Request) (request, *refusal) {
	const pidBits = 13
	pid, err := numeral.Parse(r.PathValue("pid"), pidBits)
	if err != nil {
		return request{}, refuse(http.StatusBadRequest, "%q is not a PID from 0 to 0x1fff", r.PathValue("pid"))
	}
	query := r.URL.Query()
	format, release := query.Get("format"), query.Get("release")
	asked := request{pid: uint16(pid), framed: format == "framed", atPTS: release == "pts"}
	switch {
	case !asked.framed && format != "" && format != "raw":
		return request{}, refuse(http.StatusBadRequest, "format %q is neither raw nor framed", format)
	case !asked.atPTS && release != "" && release != "now":
		return request{}, refuse(http.StatusBadRequest, "release %q is neither now nor pts", release)
	case query.Has("sub_stream"):
		id, err := numeral.Parse(query.Get("sub_stream"), 8)
		if err != nil {
			return request{}, refuse(http.StatusBadRequest, "sub_stream %q is not a number from 0 to 255", query.Get("sub_stream"))
		}
		asked.subStream = new(uint8(id))
	}
	return asked, nil
}

// serve writes until the stream, the client or the daemon ends.
func (c *client) serve(ctx context.Context, w http.ResponseWriter) {
	d := watchWrites(ctx, w)
	defer d.stop()
	writePiece := c.pieceWriter(w)
	write := func(p *piece) error {
		if err := d.renew(); err != nil {
			return err
		}
		return writePiece(p)
	}
	for d.renew() == nil {
		more, err := c.queue.consume(write)
		if err != nil || d.control.Flush() != nil {
			return
		}
		if !more {
			if c.overrun.Load() {
				d.allow(-time.Second) // withholds the last chunk, so that the client sees an error
			}
			return
		}
		select {
		case <-c.queue.ready:
		case <-ctx.Done():
		}
	}
}

func (c *client) pieceWriter(w http.ResponseWriter) func(*piece) error {
	if !c.framed {
		return func(p *piece) error {
			_, err := w.Write(p.data)
			return err
		}
	}
	type frame struct {
		marks
		Data string `json:"data"`
	}
	encoder := json.NewEncoder(w)
	return func(p *piece) error { return encoder.Encode(frame{p.marks, hex.EncodeToString(p.data)}) }
}
