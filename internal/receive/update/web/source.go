package web

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/receive/update/staging"
	"example.com/stbd/ssu"
)

// Source is the update whose manifest is at an address.
type Source struct {
	Client *Client
	URI    string
	// Bundles admits an address that names a bundle or an image, in place of
	// a manifest, by not ending in .json.
	Bundles bool
	Room    staging.Room

	// found is where redirects led when the manifest was last read.
	found *url.URL
}

func statusError(response *http.Response) error {
	return fmt.Errorf("%s: status %d", response.Request.URL.Redacted(), response.StatusCode)
}

// Index implements ssu.Source. It asks the server each time.
func (s *Source) Index(ctx context.Context) (index ssu.Index, err error) {
	address, err := s.Client.Parse(s.URI)
	if err != nil {
		return index, err
	}
	if s.isBundle(address) {
		return ssu.Index{Names: []string{path.Base(address.Path)}}, nil
	}
	response, err := s.Client.do(ctx, http.MethodGet, address, afresh())
	if err != nil {
		return index, err
	}
	index.Manifest, err = readAll(response, manifest.MaxSize)
	if err != nil {
		return index, err
	}
	s.found = response.Request.URL
	response, err = s.request(ctx, http.MethodGet, manifest.SignatureName, afresh())
	if err != nil {
		return index, err
	}
	index.Signature, err = readAll(response, manifest.MaxSignatureSize)
	if response.StatusCode == http.StatusNotFound {
		return index, nil
	}
	return index, err
}

// afresh keeps a cache on the way from answering with a build that was replaced.
func afresh() http.Header { return http.Header{"Cache-Control": {"no-cache"}} }

func (s *Source) isBundle(address *url.URL) bool {
	return s.Bundles && !strings.HasSuffix(address.Path, ".json")
}

func beside(address *url.URL, name, query string) *url.URL {
	return address.ResolveReference(&url.URL{Path: name, RawQuery: query})
}

// key names a file in what is stored of its download, wherever redirects lead.
func (s *Source) key(name string) (string, error) {
	announced, err := s.Client.Parse(s.URI)
	if err != nil || s.isBundle(announced) {
		return fmt.Sprint(announced), err
	}
	return beside(announced, name, "").String(), nil
}

// places returns where a file may be. It belongs beside the manifest, with the
// same query. But a store that redirects each file apart, to an address that is
// signed for that file alone, has it only beside the announced address.
func (s *Source) places(ctx context.Context, name string) ([]*url.URL, error) {
	announced, err := s.Client.Parse(s.URI)
	if err != nil || s.isBundle(announced) {
		return []*url.URL{announced}, err
	}
	if s.found == nil { // a download that goes on after a restart
		if _, err := s.Index(ctx); err != nil {
			return nil, err
		}
	}
	places := []*url.URL{beside(s.found, name, s.found.RawQuery), beside(announced, name, announced.RawQuery), beside(announced, name, "")}
	return slices.CompactFunc(places, func(a, b *url.URL) bool { return a.String() == b.String() }), nil
}

// request returns the answer of the first place that does not deny having the file.
func (s *Source) request(ctx context.Context, method, name string, header http.Header) (*http.Response, error) {
	places, err := s.places(ctx, name)
	if err != nil {
		return nil, err
	}
	denials := []int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound}
	for {
		response, err := s.Client.do(ctx, method, places[0], header)
		places = places[1:]
		if err != nil || len(places) == 0 || !slices.Contains(denials, response.StatusCode) {
			return response, err
		}
		_ = response.Body.Close()
	}
}

// readAll returns the body of an answer, and closes it.
func readAll(response *http.Response, limit int64) ([]byte, error) {
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, statusError(response)
	}
	address := response.Request.URL.Redacted()
	data, err := io.ReadAll(io.LimitReader(response.Body, limit+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("%w: %s is larger than %d bytes", ssu.ErrCorrupt, address, limit)
	}
	return data, nil
}

// Fetch implements ssu.Source.
func (s *Source) Fetch(ctx context.Context, files []ssu.File, report func(ssu.Progress)) (string, error) {
	var fingerprint string
	var before int64
	for _, file := range files {
		t := transfer{source: s, want: file, report: func(done, total int64) {
			report(ssu.Progress{Done: before + done, Total: before + max(done, total)})
		}}
		err := t.run(ctx)
		fingerprint += t.version
		if err != nil {
			return fingerprint, err
		}
		before += t.size
	}
	return fingerprint, nil
}

// Fingerprint implements ssu.Source with what the server says of each file.
// Like Fetch it stops at one that is too large.
func (s *Source) Fingerprint(ctx context.Context, files []ssu.File) (string, error) {
	var fingerprint string
	for _, file := range files {
		response, err := s.request(ctx, http.MethodHead, file.Name, afresh())
		if err != nil {
			return "", err
		}
		_ = response.Body.Close()
		if response.StatusCode != http.StatusOK {
			return "", statusError(response)
		}
		fingerprint += validator(response) + ";"
		if response.ContentLength > file.MaxSize {
			break
		}
	}
	return fingerprint, nil
}

// validator returns the server's name for this version of a file, in a form
// that If-Range takes, or "".
func validator(response *http.Response) string {
	const maxLength = 256
	name := response.Header.Get("ETag")
	if name == "" || strings.HasPrefix(name, "W/") {
		name = response.Header.Get("Last-Modified")
	}
	if len(name) > maxLength {
		return ""
	}
	return name
}

// contradicts reports whether part of a file is of another version than the one
// known. After If-Range a server may leave Last-Modified out (RFC 9110, 15.3.7).
func contradicts(response *http.Response, known string) bool {
	if known == "" {
		return validator(response) != ""
	}
	_, notADate := http.ParseTime(known)
	stated := response.Header.Get("Last-Modified")
	if notADate != nil {
		stated = response.Header.Get("ETag")
	}
	return stated != "" && stated != known
}
