package web

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/ssu"
)

func TestChunksAreFetchedInRuns(t *testing.T) {
	const size = 100 << 10
	file := bytes.Repeat(content, 21)[:10*size]
	var index bundle.Index
	for at := 0; at < len(file); at += size {
		index = append(index, bundle.Chunk{Sent: bundle.Range{Offset: int64(at), Size: size}, SHA256: sha256.Sum256(file[at : at+size])})
	}
	spoiled := slices.Clone(file)
	spoiled[3*size]++
	ranged := func(data []byte) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
		}
	}
	whole := func(data []byte) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(data) }
	}
	const first, second, third = "102400-409599", "307200-409599", "921600-1023999"
	for name, test := range map[string]struct {
		// answers are given in turn, and the last from then on.
		answers []http.HandlerFunc
		ranges  []string
		stored  int
		fault   error
	}{
		"with Range":       {[]http.HandlerFunc{ranged(file)}, []string{first, third}, 3, nil},
		"Range is ignored": {[]http.HandlerFunc{whole(file)}, []string{first}, 3, nil},
		"it breaks off":    {[]http.HandlerFunc{whole(file[:3*size+9]), ranged(file)}, []string{first, second, third}, 3, nil},
		"bad once":         {[]http.HandlerFunc{ranged(spoiled), ranged(file)}, []string{first, second, third}, 3, nil},
		"bad for good":     {[]http.HandlerFunc{ranged(spoiled)}, []string{first, second, second}, 1, ssu.ErrCorrupt},
		"a short file":     {[]http.HandlerFunc{ranged(file[:5*size])}, []string{first, third}, 2, ssu.ErrCorrupt},
		"always broken":    {[]http.HandlerFunc{whole(file[:size+9])}, slices.Repeat([]string{first}, maxConnections), 0, errBroken},
	} {
		t.Run(name, func(t *testing.T) {
			var mu sync.Mutex
			var ranges []string
			source := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path != "/v11/chunks.bin" {
					return
				}
				mu.Lock()
				answer := test.answers[min(len(ranges), len(test.answers)-1)]
				ranges = append(ranges, strings.TrimPrefix(r.Header.Get("Range"), "bytes="))
				mu.Unlock()
				answer(w, r)
			})
			missing, stored := []int{1, 3, 9}, []int{}
			err := source.FetchChunks(t.Context(), bundle.Request{File: "chunks.bin", Index: index, Missing: missing, Store: func(number int, sent []byte) error {
				stored = append(stored, number)
				return index[number].Verify(sent)
			}})
			mu.Lock()
			defer mu.Unlock()
			if !errors.Is(err, test.fault) || !slices.Equal(stored, missing[:test.stored]) || !slices.Equal(ranges, test.ranges) {
				t.Errorf("got %v, the chunks %v and the ranges %v", err, stored, ranges)
			}
		})
	}
}
