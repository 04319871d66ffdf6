package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/ssu"
)

// maxGap is the most bytes between two missing chunks that are read and
// dropped, to spare a connection.
const maxGap = 256 << 10

// ReadFile implements bundle.Source.
func (s *Source) ReadFile(ctx context.Context, name string, maxSize int64) ([]byte, error) {
	response, err := s.request(ctx, http.MethodGet, name, afresh())
	if err != nil {
		return nil, err
	}
	return readAll(response, maxSize)
}

// chunkTransfer is a request for chunks. Its Missing shrinks as they are stored.
type chunkTransfer struct {
	bundle.Request
	source *Source
	sent   []byte
	// breaks and failures are those of the first missing chunk.
	breaks, failures int
}

// FetchChunks implements bundle.Source. The chunks always come in order. Each
// has its own hash, so no validator is needed.
func (s *Source) FetchChunks(ctx context.Context, want bundle.Request) error {
	t := chunkTransfer{Request: want, source: s}
	for len(t.Missing) > 0 {
		if err := t.request(ctx); err != nil {
			return fmt.Errorf("download %s: %w", want.File, err)
		}
	}
	return nil
}

func (t *chunkTransfer) next() bundle.Range { return t.Index[t.Missing[0]].Sent }

// runEnd returns where the first run of missing chunks ends.
func (t *chunkTransfer) runEnd() int64 {
	end := t.next().End()
	for _, number := range t.Missing[1:] {
		if t.Index[number].Sent.Offset > end+maxGap {
			break
		}
		end = t.Index[number].Sent.End()
	}
	return end
}

// request stores what one connection brings. It returns nil if another is worth making.
func (t *chunkTransfer) request(ctx context.Context) error {
	header := http.Header{}
	if t.failures > 0 {
		header = afresh()
	}
	header.Set("Range", fmt.Sprintf("bytes=%d-%d", t.next().Offset, t.runEnd()-1))
	response, err := t.source.request(ctx, http.MethodGet, t.File, header)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	at, end, err := t.extent(response)
	if err != nil {
		return err
	}
	for len(t.Missing) > 0 && t.next().End() <= end {
		next := t.next()
		t.sent = slices.Grow(t.sent[:0], int(next.Size))[:next.Size]
		if err := readAfter(response.Body, next.Offset-at, t.sent); err != nil {
			return t.brokeOff(err)
		}
		if err := t.Index[t.Missing[0]].Verify(t.sent); err != nil {
			return t.failed(err)
		}
		if err := t.Store(t.Missing[0], t.sent); err != nil {
			return err
		}
		at, t.Missing, t.breaks, t.failures = next.End(), t.Missing[1:], 0, 0
	}
	return nil
}

// extent returns the part of the file that an answer holds, which has the next
// chunk in it. A server that ignores Range sends all.
func (t *chunkTransfer) extent(response *http.Response) (first, end int64, err error) {
	switch response.StatusCode {
	case http.StatusOK:
		end = response.ContentLength
		if end < 0 {
			end = t.Index[len(t.Index)-1].Sent.End()
		}
	case http.StatusPartialContent:
		var last int64
		_, err := fmt.Sscanf(response.Header.Get("Content-Range"), "bytes %d-%d/", &first, &last)
		if err != nil || first < 0 || first > t.next().Offset {
			return 0, 0, errors.New("the server sent another range than was asked for")
		}
		end = last + 1
	case http.StatusRequestedRangeNotSatisfiable:
	default:
		return 0, 0, statusError(response)
	}
	if end < t.next().End() {
		return 0, 0, fmt.Errorf("%w: the server's file ends before chunk %d does", ssu.ErrCorrupt, t.Missing[0])
	}
	return first, end, nil
}

func readAfter(body io.Reader, skip int64, into []byte) error {
	if _, err := io.CopyN(io.Discard, body, skip); err != nil {
		return err
	}
	_, err := io.ReadFull(body, into)
	return err
}

func (t *chunkTransfer) brokeOff(cause error) error {
	t.breaks++
	if t.breaks < maxConnections {
		return nil
	}
	return fmt.Errorf("%w in chunk %d: %w", errBroken, t.Missing[0], cause)
}

func (t *chunkTransfer) failed(cause error) error {
	t.failures++
	if t.failures < bundle.MaxTries {
		return nil
	}
	return fmt.Errorf("%w: chunk %d came %d times: %w", ssu.ErrCorrupt, t.Missing[0], t.failures, cause)
}
