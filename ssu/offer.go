package ssu

import (
	"context"
	"errors"
	"time"
)

// Offer is an update as it is signalled. None of it is trusted: it decides
// when an update is taken, and never whether it is genuine.
type Offer struct {
	Notice
	// Origin names where it is signalled, such as a multiplex.
	Origin string
	// Revision differs whenever the signalling says that the content changed.
	// It is empty while that is not known.
	Revision string
	// Source is nil while the update is announced but cannot be had. It is
	// compared with ==, and a different one restarts the download.
	Source Source
	// Polling is set if Source is a server that many boxes share.
	Polling *Polling
	// RepairPercent is how many repair blocks Source sends with each hundred of
	// data. It is only shown.
	RepairPercent int
	// Ended tells that the schedule is over. The offer then only keeps an
	// update that has already arrived from being withdrawn.
	Ended bool
	// Unsupported says why the offer is only reported, if it is.
	Unsupported string
}

// Notice is what an offer tells the user.
type Notice struct {
	// ID stays the same from an update's announcement to its installation.
	ID string `json:"id"`
	// SoftwareVersion is zero if unknown. In an Update it is the manifest's,
	// once that has been accepted.
	SoftwareVersion uint16 `json:"software_version"`
	// Manual tells that the update needs approval.
	Manual bool   `json:"manual"`
	Timing Timing `json:"timing"`
	// Priority runs from 0, the most urgent, to 3.
	Priority  uint8     `json:"priority"`
	Names     []Name    `json:"names"`
	Messages  []Message `json:"messages"`
	Schedule  []Window  `json:"schedule"`
	URI       string    `json:"uri,omitempty"`
	Telephone string    `json:"telephone,omitempty"`
}

// Timing says when an update takes effect (TS 102 006, table 27). Writing the
// spare slot disturbs nobody, so it governs the reboot alone.
type Timing string

// The timings.
const (
	Immediately Timing = "immediate"
	WhenIdle    Timing = "when_idle"
	NextRestart Timing = "next_restart"
)

// Name is an update's title and description in one ISO 639-2 language.
type Name struct {
	Language string `json:"language"`
	Name     string `json:"name"`
	Text     string `json:"text"`
}

// Message is a text for the user in one ISO 639-2 language.
type Message struct {
	Language string `json:"language"`
	// Index is set in an enhanced message. Its meaning is the maker's.
	Index *uint8 `json:"index,omitempty"`
	Text  string `json:"text"`
}

// Window is a time in which an update is on air: throughout, or for the first
// DurationSeconds of every PeriodSeconds.
type Window struct {
	Start           time.Time `json:"start"`
	End             time.Time `json:"end"`
	PeriodSeconds   int64     `json:"period_seconds,omitempty"`
	DurationSeconds int64     `json:"duration_seconds,omitempty"`
	// CycleSeconds is the broadcaster's estimate of one download.
	CycleSeconds int64 `json:"cycle_seconds,omitempty"`
	// Final tells that no later window is planned.
	Final bool `json:"final"`
}

// Polling spreads the load on a server (TS 102 006, 9.5.2.15).
type Polling struct {
	// HoldOff bounds the random wait before each attempt.
	HoldOff time.Duration
	// Interval is the least time between attempts that reach the server and
	// bring nothing new.
	Interval time.Duration
}

// Source delivers the files of one update. Its methods block until they are
// done or ctx ends, and are never called at the same time.
type Source interface {
	// Index returns the manifest and its signature.
	Index(ctx context.Context) (Index, error)

	// Fetch stores files, going on from where an earlier call stopped. A file
	// appears at its Path only when it is whole and synced; until then, names
	// that begin with Path are Fetch's own. Fetch returns what Fingerprint
	// would have, also with ErrCorrupt.
	Fetch(ctx context.Context, files []File, report func(Progress)) (fingerprint string, err error)

	// Fingerprint stores nothing, and returns a text that changes when the
	// content of the files does.
	Fingerprint(ctx context.Context, files []File) (string, error)
}

// ErrCorrupt is wrapped by a Source's error when a file is not what it was
// said to be.
var ErrCorrupt = errors.New("corrupt")

// ErrUnreachable is wrapped by a Source's error when no server answered. Such an
// attempt loads no server, and does not use up the polling interval.
var ErrUnreachable = errors.New("no server was reached")

// Index says what a Source holds.
type Index struct {
	// Manifest and Signature are nil where the Source has no such file.
	Manifest  []byte `json:"manifest"`
	Signature []byte `json:"signature"`
	// Names lists the files of a Source that has no manifest.
	Names []string `json:"names"`
}

// File asks a Source for the file Name, to be stored at Path.
type File struct {
	Name, Path string
	// MaxSize is the size past which the file is corrupt.
	MaxSize int64
}

// Progress counts the bytes of a download or an installation.
type Progress struct {
	Done  int64 `json:"done"`
	Total int64 `json:"total"`
}
