package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"example.com/stbd/internal/receive/update/staging"
	"example.com/stbd/ssu"
)

// maxConnections bounds how often one attempt takes up a broken transfer.
const maxConnections = 8

// errBroken marks a transfer that another request may complete.
var errBroken = errors.New("the transfer broke off")

// transfer is the download of one file.
type transfer struct {
	source *Source
	want   ssu.File
	report func(done, total int64)

	file    *staging.File
	size    int64 // -1 while the server has not said
	version string
}

func (t *transfer) run(ctx context.Context) (err error) {
	if staging.Whole(t.want.Path) {
		return nil
	}
	key, err := t.source.key(t.want.Name)
	if err != nil {
		return err
	}
	t.file, err = staging.Open(t.want.Path, key)
	if err != nil {
		return err
	}
	defer t.file.Close()
	for range maxConnections {
		err = t.request(ctx)
		if !errors.Is(err, errBroken) {
			break
		}
		if err := t.file.Save(); err != nil {
			return err
		}
	}
	if err != nil {
		return fmt.Errorf("download %s: %w", t.want.Name, err)
	}
	t.size = t.file.Length
	return t.file.Finish()
}

func (t *transfer) request(ctx context.Context) error {
	header := http.Header{}
	if t.file.Length > 0 {
		header.Set("Range", fmt.Sprintf("bytes=%d-", t.file.Length))
		if t.file.Validator != "" {
			header.Set("If-Range", t.file.Validator)
		}
	}
	response, err := t.source.request(ctx, http.MethodGet, t.want.Name, header)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if err := t.position(response); err != nil {
		return err
	}
	t.version = t.file.Validator + ";"
	if t.size > t.want.MaxSize {
		return t.tooLarge()
	}
	expected := t.size
	if expected < 0 {
		expected = t.file.Length // only the writes can tell
	}
	if err := t.source.Room.Claim(t.want.Path, expected-t.file.Length); err != nil {
		return err
	}
	return t.copy(response.Body)
}

// position learns the file's size, and drops what is held unless the answer
// continues it.
func (t *transfer) position(response *http.Response) error {
	switch response.StatusCode {
	case http.StatusOK:
		t.size = response.ContentLength
		err := t.file.Restart()
		t.file.Validator = validator(response)
		return err
	case http.StatusPartialContent, http.StatusRequestedRangeNotSatisfiable:
		var first, last int64
		_, err := fmt.Sscanf(response.Header.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &t.size)
		if err == nil && first == t.file.Length && first < t.size && !contradicts(response, t.file.Validator) {
			return nil
		}
		if err := t.file.Restart(); err != nil {
			return err
		}
		return fmt.Errorf("%w: the server sent another range than was asked for", errBroken)
	default:
		return statusError(response)
	}
}

func (t *transfer) copy(body io.Reader) error {
	buffer := make([]byte, 64<<10)
	for {
		n, readErr := body.Read(buffer)
		if err := t.append(buffer[:n]); err != nil {
			return err
		}
		switch {
		case errors.Is(readErr, io.EOF) && t.file.Length >= t.size:
			return nil
		case readErr != nil:
			return fmt.Errorf("%w after %d bytes: %w", errBroken, t.file.Length, readErr)
		}
	}
}

func (t *transfer) append(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	if t.file.Length+int64(len(data)) > t.want.MaxSize {
		return t.tooLarge()
	}
	if _, err := t.file.WriteAt(data, t.file.Length); err != nil {
		return err
	}
	t.file.Length += int64(len(data))
	t.report(t.file.Length, t.size)
	return t.file.SaveIfDue()
}

func (t *transfer) tooLarge() error {
	return fmt.Errorf("%w: it is larger than the %d bytes allowed for it", ssu.ErrCorrupt, t.want.MaxSize)
}
