package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/requesterror"
	"example.com/stbd/internal/source/tuner"
	"example.com/stbd/ssu"
)

const (
	maxBody = 4 << 10
	// stallTimeout ends a client that takes no data, and so frees what it had pinned.
	stallTimeout = 30 * time.Second
)

var (
	errForbidden = requesterror.Forbidden("this is for root, the daemon's user and the group set as update.group")
	errTooLarge  = fmt.Errorf("the request is over %d bytes", maxBody)
)

func statusOf(err error) int {
	is := func(targets ...error) bool {
		return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
	}
	_, isLocal := errors.AsType[*fs.PathError](err)
	switch {
	case isLocal:
		return http.StatusInternalServerError
	case is(fs.ErrNotExist, appmgr.ErrUnknown, ssu.ErrNotFound, carousel.ErrGone, carousel.ErrElsewhere):
		return http.StatusNotFound
	case is(appmgr.ErrForbidden, ssu.ErrConflict, tuner.ErrShared):
		return http.StatusConflict
	case is(fs.ErrInvalid, apps.ErrLocator):
		return http.StatusBadRequest
	case is(requesterror.ErrForbidden):
		return http.StatusForbidden
	case is(errTooLarge):
		return http.StatusRequestEntityTooLarge
	case is(context.DeadlineExceeded):
		return http.StatusGatewayTimeout
	case is(context.Canceled, requesterror.ErrUnavailable):
		return http.StatusServiceUnavailable
	case carousel.IsRefusal(err):
		return http.StatusBadGateway
	}
	return http.StatusInternalServerError
}

// WriteJSON replies with a value.
func WriteJSON[T any](w http.ResponseWriter, value T) error {
	encoded, err := json.Marshal(value)
	if err == nil {
		send(w, http.StatusOK, encoded)
	}
	return err
}

// WriteError replies with a failure, in the one form that the socket and the page use.
func WriteError(w http.ResponseWriter, status int, message string) {
	send(w, status, errorObject(message))
}

func errorObject(message string) []byte {
	encoded, _ := json.Marshal(map[string]string{"error": message}) // a string always encodes
	return encoded
}

// send leaves a failed write unreported: the client has gone.
func send(w http.ResponseWriter, status int, encoded []byte) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(append(encoded, '\n'))
}

// query serves what a function returns.
func query[T any](ask func(context.Context) (T, error)) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		value, err := ask(r.Context())
		if err != nil {
			return err
		}
		return WriteJSON(w, value)
	}
}

// list serves what a function lists, as an array even if that is nothing.
func list[T any](items func() []T) handler {
	return func(w http.ResponseWriter, _ *http.Request) error { return WriteJSON(w, append([]T{}, items()...)) }
}

func readJSON[T any](w http.ResponseWriter, r *http.Request) (value T, err error) {
	controller := http.NewResponseController(w)
	_ = controller.SetReadDeadline(time.Now().Add(stallTimeout)) // a test's recorder has none
	body, err := io.ReadAll(io.LimitReader(r.Body, maxBody+1))
	if len(body) > maxBody {
		return value, errTooLarge
	}
	if err == nil {
		_ = controller.SetReadDeadline(time.Time{})
		decoder := json.NewDecoder(bytes.NewReader(body))
		decoder.DisallowUnknownFields()
		err = decoder.Decode(&value)
	}
	if err != nil {
		return value, requesterror.Invalid("the request is not the JSON object expected: %v", err)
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
	WriteError(w.ResponseWriter, status, strings.ToLower(http.StatusText(status)))
}

func (w *response) Write(p []byte) (int, error) {
	if w.replaced {
		return len(p), nil
	}
	w.renewDeadline()
	return w.ResponseWriter.Write(p)
}

// FlushError serves http.ResponseController.
func (w *response) FlushError() error {
	w.renewDeadline()
	return http.NewResponseController(w.ResponseWriter).Flush()
}

func (w *response) renewDeadline() {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(stallTimeout))
}

var copyBuffers = sync.Pool{New: func() any { return new([32 << 10]byte) }}

// ReadFrom spares io.Copy a new buffer for each file.
func (w *response) ReadFrom(body io.Reader) (int64, error) {
	buffer := copyBuffers.Get().(*[32 << 10]byte)
	defer copyBuffers.Put(buffer)
	return io.CopyBuffer(struct{ io.Writer }{w}, body, buffer[:])
}
