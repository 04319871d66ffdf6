package carousel

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/stbd/internal/receive/carousel/catalog"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/receive/carousel/refused"
	"example.com/stbd/internal/receive/carousel/tree"
)

const (
	maxCapturedProblems = 5000
	// MaxParts is how many multiplexes of one capture are kept apart. The last takes in all later ones.
	MaxParts = 64
)

// Contents is a carousel as a capture leaves it.
type Contents struct {
	// ID is as a Carousel's. If a later multiplex of the capture has it too, "~"
	// and the number of its own multiplex follow.
	ID string
	// Part counts the capture's multiplexes from 1. PID is where the carousel starts.
	Part int
	PID  uint16
	PIDs []uint16
	// Items are its folders and whole files, each folder before its content.
	Items    []Item
	Problems []Problem
	// Outdated tells that a later version had begun but was not complete.
	Outdated bool
	// Undescribed tells that there are only pieces, without the DSI or DII that makes a carousel of them.
	Undescribed bool

	unfinished bool
}

// Item is a folder, or a file if File is set.
type Item struct {
	Path string
	File *Node
}

// Problem says why something is not among the items.
type Problem struct {
	// Path is "." for the carousel as a whole.
	Path string
	Err  error
	// Lost is false for a reference out of the multiplex, which no capture of it could hold.
	Lost bool
}

// Close releases the files. c may be nil.
func (c *Contents) Close() {
	if c == nil {
		return
	}
	for _, item := range c.Items {
		if item.File != nil {
			_ = item.File.Close() // cannot fail
		}
	}
}

func (c *Contents) addProblem(path string, err error) {
	c.Problems = append(c.Problems, Problem{path, err, !errors.Is(err, ErrElsewhere)})
	c.unfinished = c.unfinished || module.AsMissing(err) != nil
}

// Finish ends a capture, on the loop or after it. It returns each carousel in
// its last complete version, or failing that, what is whole of the last one.
// Those of earlier multiplexes come first.
func (m *Manager) Finish() []*Contents {
	m.Settle()
	m.mu.Lock()
	defer m.mu.Unlock()
	all, taken := slices.Concat(m.earlier, m.contents(nil)), map[string]bool{}
	m.earlier = nil
	for _, contents := range slices.Backward(all) {
		if taken[contents.ID] {
			contents.ID += fmt.Sprintf("~%d", contents.Part)
		}
		taken[contents.ID] = true
	}
	return all
}

// startAfresh lets nothing of one multiplex pass for a part of the next.
func (m *Manager) startAfresh() {
	if !m.policy.keepsVersions {
		m.catalog.Clear()
		return
	}
	if m.joins+1 == MaxParts {
		return
	}
	m.modules.Settle()
	m.review()
	// A recording starts some way before its first PAT. So what has only just
	// begun, on PIDs that the old multiplex does not list, is taken for the new one's.
	begun := slices.DeleteFunc(m.catalog.SortedFeeds(), (*catalog.Feed).Signalled)
	for _, c := range m.allCarousels() {
		if c.found.Files > 0 || len(c.kept) > 0 || c.air.Feed.Signalled() {
			pids := c.air.PIDs()
			begun = slices.DeleteFunc(begun, func(f *catalog.Feed) bool { return slices.Contains(pids, f.PID) })
		}
	}
	m.earlier = append(m.earlier, m.contents(begun)...)
	m.joins++
	m.catalog.Clear(begun...)
}

// contents opens the carousels of the present multiplex, but for those on some PIDs.
func (m *Manager) contents(except []*catalog.Feed) (all []*Contents) {
	used := map[uint16]bool{}
	for _, f := range except {
		used[f.PID] = true
	}
	for _, c := range m.allCarousels() {
		for _, pid := range c.air.PIDs() {
			used[pid] = true
		}
		if c.air.Feed.Listed() && !slices.Contains(except, c.air.Feed) {
			all = append(all, c.finish())
		}
	}
	lost := func(pid uint16, why error) {
		pieces := &Contents{ID: fmt.Sprintf("%04x", pid), Part: m.joins + 1, PID: pid, PIDs: []uint16{pid}, Undescribed: true}
		pieces.addProblem(".", why)
		all = append(all, pieces)
	}
	for _, f := range m.catalog.SortedFeeds() {
		switch {
		case used[f.PID] || !f.Listed():
		case len(f.Problems) > 0:
			lost(f.PID, errors.Join(f.Problems...))
		case len(f.DIIs) > 0:
			lost(f.PID, errors.New("an object carousel's DII was received, but not its DSI"))
		case m.modules.HasEarlyBlocks(f.PID):
			lost(f.PID, errors.New("blocks were received, but not their DII"))
		}
	}
	if pid := m.catalog.RefusedPID; pid != nil {
		lost(*pid, refused.Because("this and all later PIDs: more than %d carry carousels", catalog.MaxFeeds))
	}
	return all
}

func (c *Carousel) finish() *Contents {
	units := c.gather()
	for name, kept := range c.kept {
		current := units[name]
		keptIsBetter := current == nil || current.unfinished && !kept.unfinished
		if keptIsBetter {
			current.Close()
			units[name], kept.Outdated = kept, current != nil
		} else {
			kept.Close()
		}
	}
	clear(c.kept)
	whole := &Contents{ID: c.ID(), Part: c.manager.joins + 1, PID: c.PID(), PIDs: c.air.PIDs()}
	for _, name := range slices.Sorted(maps.Keys(units)) {
		whole.Items = append(whole.Items, units[name].Items...)
		whole.Problems = append(whole.Problems, units[name].Problems...)
		whole.Outdated = whole.Outdated || units[name].Outdated
	}
	for _, pid := range whole.PIDs {
		if f := c.manager.catalog.Feeds[pid]; f != nil {
			for _, err := range f.Problems {
				whole.addProblem(".", err)
			}
		}
	}
	if excess := len(whole.Problems) - maxCapturedProblems; excess > 0 {
		// The last one stays, as it may be the limit that ended the walk.
		whole.Problems = slices.Delete(whole.Problems, maxCapturedProblems-1, len(whole.Problems)-1)
		whole.addProblem(".", fmt.Errorf("%d further problems are not listed", excess))
	}
	return whole
}

// keepComplete sets aside whatever is complete now.
func (c *Carousel) keepComplete() {
	for name, unit := range c.gather() {
		if c.isWorthKeeping(name, unit) {
			c.kept[name].Close()
			c.kept[name] = unit
		} else {
			unit.Close()
		}
	}
}

func (c *Carousel) isWorthKeeping(name string, unit *Contents) bool {
	if c.air.HasObjects() {
		return !unit.unfinished
	}
	// A download that is about to leave is kept as far as it has come, for want of better.
	old := c.kept[name]
	hasBetter := unit.unfinished && old != nil && !old.unfinished
	isDownload := name != ""
	return isDownload && !hasBetter
}

// gather opens the tree, in the units that have versions of their own: all of
// an object carousel, and each download of a data carousel.
func (c *Carousel) gather() map[string]*Contents {
	units, pins := map[string]*Contents{}, tree.Pins{}
	c.tree.Walk(nil, func(path string, at tree.Place, err error) {
		var name string
		if !c.air.HasObjects() && path != "." {
			name, _, _ = strings.Cut(path, "/")
		}
		unit := cmp.Or(units[name], new(Contents))
		units[name] = unit
		var file *Node
		if err == nil && at.Kind == KindFile {
			file, err = c.tree.Open(path, at, pins)
		}
		if err != nil {
			unit.addProblem(path, err)
		} else if at.Stream == nil {
			unit.Items = append(unit.Items, Item{path, file})
		}
	})
	return units
}
