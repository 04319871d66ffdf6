package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strings"
	"sync"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/source/tuner"
	"example.com/stbd/ssu"
)

const (
	maxBody = 4 << 10
	// stallTimeout ends a client that takes no data, and so frees what it had pinned.
	stallTimeout = 30 * time.Second
)

// statusError is an error that knows its HTTP status.
type statusError struct {
	status int
	error
}

func failure(status int, format string, args ...any) error {
	return statusError{status, fmt.Errorf(format, args...)}
}

func statusOf(err error) int {
	if known, ok := errors.AsType[statusError](err); ok {
		return known.status
	}
	is := func(targets ...error) bool {
		for _, target := range targets {
			if errors.Is(err, target) {
				return true
			}
		}
		return false
	}
	_, isLocal := errors.AsType[*fs.PathError](err)
	switch {
	case isLocal:
		return http.StatusInternalServerError
	case is(fs.ErrNotExist, appmgr.ErrUnknown, ssu.ErrNotFound, carousel.ErrGone, carousel.ErrElsewhere):
		return http.StatusNotFound
	case is(appmgr.ErrForbidden, ssu.ErrConflict, tuner.ErrShared):
		return http.StatusConflict
	case is(apps.ErrLocator):
		return http.StatusBadRequest
	case is(context.DeadlineExceeded):
		return http.StatusGatewayTimeout
	case is(context.Canceled):
		return http.StatusServiceUnavailable
	case carousel.IsRefusal(err):
		return http.StatusBadGateway
	}
	return http.StatusInternalServerError
}

// writeJSON leaves a failed write unreported: the client has gone.
func writeJSON[T any](w http.ResponseWriter, status int, value T) error {
	encoded, err := json.Marshal(value)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(append(encoded, '\n'))
	return nil
}

func writeError(w http.ResponseWriter, status int, message string) {
	_ = writeJSON(w, status, map[string]string{"error": message}) // a string always encodes
}

// query serves what a function returns.
func query[T any](ask func(context.Context) (T, error)) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		value, err := ask(r.Context())
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, value)
	}
}

func readJSON[T any](w http.ResponseWriter, r *http.Request) (value T, err error) {
	controller := http.NewResponseController(w)
	_ = controller.SetReadDeadline(time.Now().Add(stallTimeout)) // a test's recorder has none
	body, err := io.ReadAll(io.LimitReader(r.Body, maxBody+1))
	if len(body) > maxBody {
		return value, failure(http.StatusRequestEntityTooLarge, "the request is over %d bytes", maxBody)
	}
	if err == nil {
		_ = controller.SetReadDeadline(time.Time{})
		decoder := json.NewDecoder(strings.NewReader(string(body)))
		decoder.DisallowUnknownFields()
		err = decoder.Decode(&value)
	}
	if err != nil {
		return value, failure(http.StatusBadRequest, "the request is not the JSON object expected: %w", err)
	}
	return value, nil
}

// response turns the plain-text errors of net/http into JSON, and bounds how
// long each write may take.
type response struct {
	http.ResponseWriter
	replaced bool
}

func (w *response) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *response) WriteHeader(status int) {
	if status < http.StatusBadRequest || strings.HasPrefix(w.Header().Get("Content-Type"), "application/json") {
		w.ResponseWriter.WriteHeader(status)
		return
	}
	w.replaced = true
	w.Header().Del("Content-Length")
	writeError(w.ResponseWriter, status, strings.ToLower(http.StatusText(status)))
}

func (w *response) Write(p []byte) (int, error) {
	if w.replaced {
		return len(p), nil
	}
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(stallTimeout))
	return w.ResponseWriter.Write(p)
}

var copyBuffers = sync.Pool{New: func() any { return new([32 << 10]byte) }}

// ReadFrom spares io.Copy a new buffer for each file.
func (w *response) ReadFrom(body io.Reader) (int64, error) {
	buffer := copyBuffers.Get().(*[32 << 10]byte)
	defer copyBuffers.Put(buffer)
	return io.CopyBuffer(struct{ io.Writer }{w}, body, buffer[:])
}
