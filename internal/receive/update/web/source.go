package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu"
)

// Source is the update whose manifest is at an address. Two of the same
// address are equal.
type Source struct {
	Client *Client
	URI    string
	// Bundles admits an address that names a bundle or an image, in place of
	// a manifest, by not ending in .json.
	Bundles bool
}

type statusError struct {
	address *url.URL
	status  int
}

func (e statusError) Error() string {
	return fmt.Sprintf("%s: status %d", e.address.Redacted(), e.status)
}

// Index implements ssu.Source.
func (s Source) Index(ctx context.Context) (index ssu.Index, err error) {
	address, err := s.Client.Parse(s.URI)
	if err != nil {
		return index, err
	}
	if s.isBundle(address) {
		return ssu.Index{Names: []string{path.Base(address.Path)}}, nil
	}
	index.Manifest, err = s.read(ctx, address, manifest.MaxSize)
	if err != nil {
		return index, err
	}
	index.Signature, err = s.read(ctx, beside(address, manifest.SignatureName), manifest.MaxSignatureSize)
	if refusal, ok := errors.AsType[statusError](err); ok && refusal.status == http.StatusNotFound {
		return index, nil
	}
	return index, err
}

func (s Source) isBundle(address *url.URL) bool {
	return s.Bundles && !strings.HasSuffix(address.Path, ".json")
}

func beside(address *url.URL, name string) *url.URL {
	return address.ResolveReference(&url.URL{Path: name})
}

func (s Source) locate(name string) (*url.URL, error) {
	address, err := s.Client.Parse(s.URI)
	if err != nil || s.isBundle(address) {
		return address, err
	}
	return beside(address, name), nil
}

func (s Source) read(ctx context.Context, address *url.URL, limit int64) ([]byte, error) {
	response, err := s.Client.do(ctx, http.MethodGet, address, http.Header{})
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, statusError{address, response.StatusCode}
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, limit+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address.Redacted(), err)
	}
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("%s is larger than %d bytes", address.Redacted(), limit)
	}
	return data, nil
}

// Fetch implements ssu.Source.
func (s Source) Fetch(ctx context.Context, files []ssu.File, report func(ssu.Progress)) (string, error) {
	var fingerprint string
	var before int64
	for _, file := range files {
		address, err := s.locate(file.Name)
		if err != nil {
			return "", err
		}
		t := transfer{client: s.Client, address: address, want: file, report: func(done, total int64) {
			report(ssu.Progress{Done: before + done, Total: before + max(done, total)})
		}}
		err = t.run(ctx)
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
func (s Source) Fingerprint(ctx context.Context, files []ssu.File) (string, error) {
	var fingerprint string
	for _, file := range files {
		address, err := s.locate(file.Name)
		if err != nil {
			return "", err
		}
		response, err := s.Client.do(ctx, http.MethodHead, address, http.Header{})
		if err != nil {
			return "", err
		}
		_ = response.Body.Close()
		if response.StatusCode != http.StatusOK {
			return "", statusError{address, response.StatusCode}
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
