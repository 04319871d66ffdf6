package api

import (
	"net/http"
	"slices"

	"example.com/stbd/internal/format/numeral"
	"example.com/stbd/internal/receive/datacast"
	"example.com/stbd/internal/receive/requesterror"
)

func (b *Backend) getStream(w http.ResponseWriter, r *http.Request) error {
	request, err := parseStreamRequest(r)
	if err != nil {
		return err
	}
	client, err := b.Streams.Subscribe(r.Context(), request)
	if err != nil {
		return err
	}
	defer client.Close()
	w.Header().Set("Content-Type", "application/octet-stream")
	if request.Framed {
		w.Header().Set("Content-Type", "application/x-ndjson")
	}
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if r.Method != http.MethodHead && client.Send(r.Context(), w, http.NewResponseController(w).Flush) != nil {
		panic(http.ErrAbortHandler) // withholds the last chunk, so that the client sees an error
	}
	return nil
}

func parseStreamRequest(r *http.Request) (datacast.Request, error) {
	const pidBits = 13
	query := r.URL.Query()
	format, release := query.Get("format"), query.Get("release")
	pid, err := numeral.Parse(r.PathValue("pid"), pidBits)
	request := datacast.Request{PID: uint16(pid), Framed: format == "framed", AtPTS: release == "pts"}
	switch {
	case err != nil:
		return request, requesterror.Invalid("%q is not a PID from 0 to 0x1fff", r.PathValue("pid"))
	case !slices.Contains([]string{"", "raw", "framed"}, format):
		return request, requesterror.Invalid("format %q is neither raw nor framed", format)
	case !slices.Contains([]string{"", "now", "pts"}, release):
		return request, requesterror.Invalid("release %q is neither now nor pts", release)
	case query.Has("sub_stream"):
		id, err := numeral.Parse(query.Get("sub_stream"), 8)
		if err != nil {
			return request, requesterror.Invalid("sub_stream %q is not a number from 0 to 255", query.Get("sub_stream"))
		}
		request.SubStream = new(uint8(id))
	}
	return request, nil
}
