package bundle

import "context"

// MaxTries is how often a Source collects a chunk that fails its hash, before it gives up.
const MaxTries = 3

// Source is what the source of an update offers beside whole files, so that a
// box needs no room to store them. Its methods block until they are done or ctx ends.
type Source interface {
	// ReadFile returns a small file, such as the index, and stores nothing.
	ReadFile(ctx context.Context, name string, maxSize int64) ([]byte, error)
	// FetchChunks returns nil once it has given each missing chunk to Store.
	FetchChunks(ctx context.Context, request Request) error
}

// Request asks for some chunks of a file.
type Request struct {
	File  string
	Index Index
	// Missing has the numbers of the wanted chunks, in rising order.
	Missing []int
	// InOrder asks for them in that order, where otherwise they come as they arrive.
	InOrder bool
	// Store gets each chunk once, verified, in bytes that are valid for the
	// call. Its error ends the request.
	Store func(number int, sent []byte) error
}
