package tree

import (
	"cmp"
	"path"
	"slices"

	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
)

// Change tells that a name has a new content, is new, or has gone.
type Change struct {
	Path string `json:"path"`
	// Change is "modified", "added" or "removed".
	Change string     `json:"change"`
	Kind   index.Kind `json:"kind"`
}

// versionOverhead is about what a version takes in a map, beside its path.
const versionOverhead = 80

// version is what a review remembers of a name.
type version struct {
	kind     index.Kind // empty while its module is missing
	identity uint64
	// partial marks a folder whose names are not all known.
	partial bool
	// fresh marks a name that a new version brought, whose module is missing.
	fresh bool
	// review is the last one that found the name as it was.
	review uint32
}

func (v version) pending() bool { return v.kind == "" || v.partial }

// history finds what differs between one review and the next. It keeps each name
// once, and apart from that only those that differ.
type history struct {
	known, differing map[string]version
	review           uint32
}

func (h *history) begin() {
	if h.known == nil {
		h.known = map[string]version{}
	}
	h.differing = map[string]version{}
	h.review++
}

func (h *history) visit(name string, at Place, err error) {
	_, listed := h.current(name)
	switch {
	case err == nil:
		h.note(name, version{kind: at.Kind, identity: at.identity()})
	case module.AsMissing(err) != nil && listed:
		h.differing[name] = version{kind: index.KindFolder, partial: true}
	case module.AsMissing(err) != nil:
		h.note(name, version{})
	}
}

// note enters at once what is no change and has nothing below it, which is most.
func (h *history) note(name string, now version) {
	old, existed := h.previous(name)
	old.review = 0
	unchanged := existed && old == now
	firstSeen := old == version{} && now.kind != index.KindFolder
	if unchanged || firstSeen {
		now.review = h.review
		h.known[name] = now
	} else {
		h.differing[name] = now
	}
}

// previous makes up a version for a name that is not known.
func (h *history) previous(name string) (old version, existed bool) {
	old, existed = h.known[name]
	if !existed {
		above := nearestAbove(h.before, name)
		old.fresh = above.fresh || !above.pending()
	}
	return old, existed
}

func (h *history) before(name string) (version, bool) {
	old, existed := h.known[name]
	return old, existed
}

func (h *history) current(name string) (version, bool) {
	if now, differs := h.differing[name]; differs {
		return now, true
	}
	return h.known[name], h.known[name].review == h.review
}

// end returns the changes. A name whose module is still to come keeps its old
// version, and is told later. Names that are only being seen for the first time
// are no change.
func (h *history) end() (changes []Change) {
	for name, now := range h.differing {
		switch old, _ := h.previous(name); {
		case now.kind == "":
			h.differing[name] = version{fresh: old.fresh}
		case old.fresh:
			changes = append(changes, Change{name, "added", now.kind})
		case old.kind != "" && (old.kind != now.kind || old.identity != now.identity):
			changes = append(changes, Change{name, "modified", now.kind})
		}
	}
	crowded := len(h.known) > 2*maxNames // folders that never arrive could pile up
	for name, old := range h.known {
		_, exists := h.current(name)
		mayReturn := !exists && nearestAbove(h.current, name).pending()
		if !exists && !mayReturn && old.kind != "" {
			changes = append(changes, Change{name, "removed", old.kind})
		}
		if !exists && (!mayReturn || crowded) {
			delete(h.known, name)
		}
	}
	h.remember()
	slices.SortFunc(changes, func(a, b Change) int { return cmp.Compare(a.Path, b.Path) })
	return changes
}

func (h *history) remember() {
	for name, now := range h.differing {
		if _, existed := h.known[name]; !existed || now.kind != "" {
			h.known[name] = now
		}
	}
	h.differing = nil
}

func nearestAbove(find func(name string) (version, bool), name string) version {
	for name != "." {
		name = path.Dir(name)
		if above, known := find(name); known {
			return above
		}
	}
	return version{}
}
