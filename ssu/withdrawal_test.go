package ssu_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"example.com/stbd/ssu"
)

// server is a Source whose answers a test can change.
type server struct {
	mu      sync.Mutex
	content ssu.Source
	err     error
	// step, if set, is how much further each download gets before it breaks off.
	step, reached int64
	looks         int
}

func (s *server) set(content ssu.Source, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.content, s.err = content, err
}

func (s *server) offer() ssu.Offer {
	o := offer("x", s)
	o.Origin, o.Polling = "air", &ssu.Polling{Interval: 24 * time.Hour}
	return o
}

func (s *server) Index(ctx context.Context) (ssu.Index, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.looks++
	if s.err != nil {
		return ssu.Index{}, s.err
	}
	return s.content.Index(ctx)
}

func (s *server) Fetch(ctx context.Context, files []ssu.File, report func(ssu.Progress)) (string, error) {
	s.reached = min(s.reached+s.step, 30)
	if s.step == 0 {
		return s.content.Fetch(ctx, files, report)
	}
	report(ssu.Progress{Done: s.reached, Total: 100})
	return "", errors.New("the connection broke")
}

func (s *server) Fingerprint(context.Context, []ssu.File) (string, error) { return "", nil }

func TestOnlyAnAttemptThatLoadsAServerInVainUsesUpTheInterval(t *testing.T) {
	for name, test := range map[string]struct {
		err      error
		step     int64
		attempts int
	}{
		"an error status":         {err: errors.New("status 503"), attempts: 1},
		"no server":               {err: fmt.Errorf("dial: %w", ssu.ErrUnreachable), attempts: 9},
		"progress, and then none": {step: 10, attempts: 4},
	} {
		t.Run(name, func(t *testing.T) {
			onBoard(t, func(t *testing.T, b *board) {
				s := &server{content: b.release(11, good).offer().Source, err: test.err, step: test.step}
				b.air(s.offer())
				wait(time.Hour)
				if b.expect("x", "failed download"); s.looks != test.attempts {
					t.Errorf("%d attempts in an hour, want %d", s.looks, test.attempts)
				}
			})
		})
	}
}

func TestABuildThatWasReplacedIsNotInstalledOnApproval(t *testing.T) {
	for _, polling := range []*ssu.Polling{nil, {}} {
		onBoard(t, func(t *testing.T, b *board) {
			replacement := b.release(11, good)
			s := &server{content: b.release(11, neverBoots).offer().Source}
			o := manual(s.offer())
			o.Polling = polling
			b.air(o)
			s.set(replacement.offer().Source, nil)
			check(t, b.Approve("x"))
			b.expect("x", "awaiting_approval next_restart")
			check(t, b.Approve("x"))
			b.expect("x", "installed")
			if held, _ := b.content("B"); held != replacement || b.installs() != 1 {
				t.Errorf("slot B holds %s after %d installations", held.name, b.installs())
			}
		})
	}
}

func TestABuildThatLeftTheServerIsNotInstalledOnApproval(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		s := &server{content: b.release(11, good).offer().Source}
		b.air(manual(s.offer()))
		s.set(s.content, errors.New("status 404"))
		check(t, b.Approve("x"))
		wait(time.Hour)
		b.expect("x", "failed download")
		s.set(s.content, nil)
		wait(24 * time.Hour)
		b.expect("x", "installed")
	})
}

func TestAWithdrawnDownloadIsKeptAndNotInstalled(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		b.powerOn()
		update, file := b.release(11, good), filepath.Join(b.config.Folder, "download/image0.img")
		b.air(update.offer())
		b.expect(update.name, "failed unconfirmed")
		b.air(b.release(12, otherHardware).offer(), b.release(13, forged).offer())
		b.air()
		b.stop()
		check(t, b.confirm())
		expect(t, boot(t, b.imageConfig(), "later"))
		if _, err := os.Stat(file); err != nil || b.installs() != 0 {
			t.Errorf("got %v and %d installations", err, b.installs())
		}
	})
}

func TestADownloadThatBecameManualWaitsForConsentAfterARestart(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		b.powerOn()
		update := b.release(11, good)
		b.air(update.offer())
		asked := manual(update.offer())
		asked.ID = "asked"
		b.air(update.offer(), asked)
		b.air(asked)
		b.stop()
		check(t, b.confirm())
		expect(t, boot(t, b.imageConfig(), "1"), "asked awaiting_approval next_restart")
	})
}
