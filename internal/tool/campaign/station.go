package campaign

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/playout"
	"example.com/stbd/internal/tool/terminal"
)

// Station keeps updates on air. A later Load leaves those that did not change as they are.
type Station struct {
	// Multiplex has the service that the updates join. Without a BitRate, the
	// first Load chooses one that holds the carousels' own.
	Multiplex headend.Multiplex
	Lineup    headend.Lineup
	Say       func(string, ...any)

	// bundles are those on air, by all that they were made of.
	bundles  map[string]*headend.Bundle
	reported map[string]bool
}

// Load prepares the updates, and hands their multiplex to start, which puts it
// on air. After an error, all is as it was.
func (s *Station) Load(updates []Update, start func(headend.Multiplex) error) error {
	bundles := map[string]*headend.Bundle{}
	defer s.closeUnused(bundles)
	var ready []prepared
	var onAir []headend.Update
	for i := range updates {
		p, err := updates[i].prepare(func(u *Update) (*headend.Bundle, error) { return s.open(u, bundles) })
		if err != nil {
			return fmt.Errorf("%s%w", label(i, len(updates)), err)
		}
		ready, onAir = append(ready, p), append(onAir, p.Update)
	}
	s.Multiplex.BitRate = cmp.Or(s.Multiplex.BitRate, roomFor(onAir))
	m, lineup := s.Multiplex, s.Lineup
	m.Services = slices.Clone(m.Services)
	var airings []headend.Airing
	err := lineup.Ledger.Use(func() (err error) {
		airings, err = lineup.AddTo(&m, onAir...)
		if err != nil {
			return err
		}
		return start(m)
	})
	if err != nil {
		return err
	}
	replaced := s.bundles
	s.bundles, s.Lineup = bundles, lineup
	s.closeUnused(replaced)
	s.report(ready, airings)
	return nil
}

// label tells the updates of a plan apart.
func label(index, count int) string {
	if count == 1 {
		return ""
	}
	return fmt.Sprintf("update %d: ", index+1)
}

// roomFor returns the usual bit rate, or more if the carousels' own rates need it.
func roomFor(updates []headend.Update) int {
	needed := int64(headend.SignallingRate)
	for _, u := range updates {
		needed += int64(u.BitRate)
	}
	return int(min(max(headend.DefaultBitRate, needed+needed/8), math.MaxInt32))
}

// open adds the update's bundle to bundles. It takes the one on air if nothing of it has changed.
func (s *Station) open(u *Update, bundles map[string]*headend.Bundle) (*headend.Bundle, error) {
	key := u.bundleKey()
	bundle := cmp.Or(bundles[key], s.bundles[key])
	if bundle == nil {
		opened, err := u.openBundle()
		if err != nil {
			return nil, err
		}
		if err := opened.CheckChunks(); err != nil {
			s.Say("%s is damaged, and no box will install it: %v", u.Inputs[0], err)
		}
		bundle = opened
	}
	bundles[key] = bundle
	return bundle, nil
}

// bundleKey changes with any setting or file of which the bundle is made.
func (u *Update) bundleKey() string {
	key, _ := json.Marshal(u.Firmware) // plain values cannot fail
	key = fmt.Appendf(key, "%q", u.Inputs)
	if u.SoftwareModel != nil && !u.isPacked() {
		key = fmt.Append(key, *u.SoftwareModel)
	}
	for _, path := range u.bundlePaths() {
		var file unix.Stat_t
		if unix.Stat(path, &file) == nil {
			key = fmt.Appendf(key, " %q %d %d %v", path, file.Ino, file.Size, file.Ctim)
		}
	}
	return string(key)
}

func (s *Station) closeUnused(bundles map[string]*headend.Bundle) {
	for key, bundle := range bundles {
		if s.bundles[key] != bundle {
			bundle.Close()
		}
	}
}

// Close closes the bundles, once nothing sends them.
func (s *Station) Close() {
	for _, bundle := range s.bundles {
		bundle.Close()
	}
}

// report says what is new since the last Load.
func (s *Station) report(ready []prepared, airings []headend.Airing) {
	reported := map[string]bool{}
	for i, p := range ready {
		lines := append(p.report(airings[i]), overruled(i, ready, airings)...)
		whole := strings.Join(lines, "\n") + string(p.Bundle.Text)
		reported[whole] = true
		if s.reported[whole] {
			continue
		}
		for _, line := range lines {
			s.Say("%s%s", label(i, len(ready)), line)
		}
	}
	s.reported = reported
}

// Reloads returns a follower that loads a plan again at each signal.
func (s *Station) Reloads(path string, signals <-chan os.Signal) playout.Follower {
	return func(ctx context.Context, apply func(playout.Change) error, say func(string, ...any)) {
		start := func(m headend.Multiplex) error {
			return apply(func(x *headend.Muxer) error { return x.Update(m) })
		}
		for {
			select {
			case <-ctx.Done():
				return
			case <-signals:
			}
			updates, err := ReadPlan(path)
			if err == nil {
				err = s.Load(updates, start)
			}
			if err != nil {
				say("%v; the last plan stays on air", err)
			} else {
				say("reloaded %s: %s on air", path, terminal.Count(len(updates), "update"))
			}
		}
	}
}
