package install

import (
	"context"
	"io"

	"example.com/stbd/internal/format/manifest"
)

// Phase is one of the passes over an update's images.
type Phase string

// The phases, in order.
const (
	PhaseVerify   Phase = "verify"
	PhaseWrite    Phase = "write"
	PhaseReadBack Phase = "read_back"
)

// Progress counts the decompressed bytes of all images. It is reported at most once for each per cent.
type Progress struct {
	Phase Phase
	Done  int64
	Total int64
}

// meter is a writer that counts one phase's bytes, and fails once the work is cancelled.
type meter struct {
	progress  Progress
	cancelled func() error
	report    func(Progress)
	percent   int64
}

func newMeter(ctx context.Context, phase Phase, m *manifest.Manifest, report func(Progress)) *meter {
	return &meter{progress: Progress{Phase: phase, Total: Size(m)}, cancelled: ctx.Err, report: report, percent: -1}
}

// Size returns how many bytes an update writes.
func Size(m *manifest.Manifest) (size int64) {
	for _, image := range m.Images {
		size += image.Size
	}
	return size
}

func (m *meter) Write(p []byte) (int, error) {
	m.progress.Done += int64(len(p))
	if percent := 100 * m.progress.Done / max(m.progress.Total, 1); percent != m.percent && m.report != nil {
		m.percent = percent
		m.report(m.progress)
	}
	if err := m.cancelled(); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (m *meter) reader(r io.Reader) io.Reader { return io.TeeReader(r, m) }
