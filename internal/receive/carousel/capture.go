package carousel

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Contents is a carousel as a capture leaves it.
type Contents struct {
	ID   string
	PIDs []uint16
	// Items are its folders and whole files, each folder before its content.
	Items    []Item
	Problems []Problem
	// Outdated tells that a later version had begun but was not complete.
	Outdated bool

	unfinished bool
	omitted    int // problems past maxCapturedProblems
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

// Close releases the files.
func (c *Contents) Close() {
	for _, item := range c.Items {
		if item.File != nil {
			_ = item.File.Close() // cannot fail
		}
	}
}

// addProblem always keeps the latest, which may be the limit that ended the walk.
func (c *Contents) addProblem(path string, err error) {
	if len(c.Problems) == maxCapturedProblems {
		c.Problems, c.omitted = c.Problems[:maxCapturedProblems-1], c.omitted+1
	}
	c.Problems = append(c.Problems, Problem{path, err, isLoss(err)})
	c.unfinished = c.unfinished || asMissing(err) != nil
}

// Finish ends a capture, on the loop or after it. It returns each carousel in
// its last complete version, or failing that, what is whole of the last one.
func (m *Manager) Finish() []*Contents {
	m.mu.Lock()
	defer m.unlock()
	m.settle()
	m.review()
	var all []*Contents
	used := map[uint16]bool{}
	for _, c := range m.allCarousels() {
		for _, pid := range c.pids() {
			used[pid] = true
		}
		if m.listed(c.feed) {
			all = append(all, c.finish())
		}
	}
	undescribed := m.early.pids()
	for _, f := range m.sortedFeeds() {
		orphan := &Contents{ID: fmt.Sprintf("%04x", f.pid), PIDs: []uint16{f.pid}}
		switch {
		case used[f.pid] || !m.listed(f):
			continue
		case len(f.problems) > 0:
			orphan.addProblem(".", errors.Join(f.problems...))
		case len(f.downloads) > 0:
			orphan.addProblem(".", errors.New("an object carousel's DII was received, but not its DSI"))
		case undescribed[f.pid]:
			orphan.addProblem(".", errors.New("blocks were received, but not their DII"))
		default:
			continue
		}
		all = append(all, orphan)
	}
	if pid := m.refusedPID; pid != nil {
		refused := &Contents{ID: fmt.Sprintf("%04x", *pid), PIDs: []uint16{*pid}}
		refused.addProblem(".", refuse("this and all later PIDs: more than %d carry carousels", maxFeeds))
		all = append(all, refused)
	}
	return all
}

func (c *Carousel) finish() *Contents {
	units := c.gather()
	for name, kept := range c.kept {
		if current := units[name]; current == nil || current.unfinished {
			kept.Outdated = current != nil
			if kept.Outdated {
				current.Close()
			}
			units[name] = kept
		} else {
			kept.Close()
		}
	}
	c.kept = nil
	whole := &Contents{ID: c.ID(), PIDs: c.pids()}
	for _, name := range slices.Sorted(maps.Keys(units)) {
		whole.Items = append(whole.Items, units[name].Items...)
		for _, problem := range units[name].Problems {
			whole.addProblem(problem.Path, problem.Err)
		}
		whole.omitted += units[name].omitted
		whole.Outdated = whole.Outdated || units[name].Outdated
	}
	for _, pid := range whole.PIDs {
		if f := c.manager.feeds[pid]; f != nil {
			for _, err := range f.problems {
				whole.addProblem(".", err)
			}
		}
	}
	if whole.omitted > 0 {
		whole.Problems = append(whole.Problems, Problem{".", fmt.Errorf("%d further problems are not listed", whole.omitted), true})
	}
	return whole
}

// keepComplete sets aside whatever is complete now.
func (c *Carousel) keepComplete() {
	if c.kept == nil {
		c.kept = map[string]*Contents{}
	}
	for name, unit := range c.gather() {
		if unit.unfinished || c.gateway == nil && name == "" {
			unit.Close()
			continue
		}
		if old := c.kept[name]; old != nil {
			old.Close()
		}
		c.kept[name] = unit
	}
}

// gather opens the tree, in the units that have versions of their own: all of
// an object carousel, and each download of a data carousel.
func (c *Carousel) gather() map[string]*Contents {
	units := map[string]*Contents{}
	// A module's files share one item, and so one descriptor.
	shared := map[*module]*pin{}
	c.walk(nil, func(path string, at place, err error) {
		var name string
		if c.gateway == nil && path != "." {
			name, _, _ = strings.Cut(path, "/")
		}
		unit := cmp.Or(units[name], new(Contents))
		units[name] = unit
		switch {
		case err != nil:
			unit.addProblem(path, err)
		case at.kind == KindFolder:
			unit.Items = append(unit.Items, Item{Path: path})
		case at.kind == KindFile:
			var pins []*pin
			for _, mod := range at.parts() {
				if shared[mod] == nil {
					shared[mod] = &pin{Item: mod.item.Clone()}
				}
				pins = append(pins, shared[mod])
			}
			unit.Items = append(unit.Items, Item{path, newFile(at.object, "", pins)})
		}
	})
	return units
}
