package playout

import (
	"context"
	"io/fs"
	"time"

	"example.com/stbd/internal/headend"
)

const (
	// pollInterval is how often a folder is looked at. Polling also works on
	// network file systems, and across a symbolic link that is turned elsewhere.
	pollInterval = 250 * time.Millisecond
	// maxUnsettledPolls bounds the wait for a folder that never stops changing.
	maxUnsettledPolls = 8
)

// Watcher notices changes in a folder.
type Watcher struct {
	fsys  fs.FS
	built uint32
}

// NewWatcher notes the folder's state. Call it before the first build, so that
// a change during that build is not missed.
func NewWatcher(fsys fs.FS) (*Watcher, error) {
	fingerprint, err := headend.Fingerprint(fsys)
	return &Watcher{fsys: fsys, built: fingerprint}, err
}

// Run calls rebuild once a change has settled, until ctx ends. It calls report
// once for each new error, and tries again at the next change.
func (w *Watcher) Run(ctx context.Context, rebuild func() error, report func(error)) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	last, unsettled, reported := w.built, 0, ""
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		current, err := headend.Fingerprint(w.fsys)
		switch {
		case err != nil:
		case current == w.built:
			unsettled = 0
		case current != last && unsettled < maxUnsettledPolls:
			unsettled++
		default:
			w.built, unsettled, reported = current, 0, ""
			err = rebuild()
		}
		last = current
		if err != nil && err.Error() != reported {
			reported = err.Error()
			report(err)
		}
	}
}
