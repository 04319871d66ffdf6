package tree

import (
	"cmp"
	"maps"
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

// version is what a review remembers of a name.
type version struct {
	kind     index.Kind // empty while its module is missing
	identity uint64
	// partial marks a folder whose names are not all known.
	partial bool
	// fresh marks a name that a new version brought, whose module is missing.
	fresh bool
}

func (v version) pending() bool { return v.kind == "" || v.partial }

func noteVersion(versions map[string]version, name string, at Place, err error) {
	_, listed := versions[name]
	switch {
	case err == nil:
		versions[name] = version{kind: at.Kind, identity: at.identity()}
	case module.AsMissing(err) != nil && listed:
		versions[name] = version{kind: index.KindFolder, partial: true}
	case module.AsMissing(err) != nil:
		versions[name] = version{}
	}
}

// compareVersions returns what differs between two reviews. A name whose
// module is still to come keeps its old version in after, and is told later.
// Names that are only being seen for the first time are no change.
func compareVersions(before, after map[string]version) (changes []Change) {
	for name, now := range after {
		old, existed := before[name]
		if !existed {
			above := nearestAbove(before, name)
			old.fresh = above.fresh || !above.pending()
		}
		switch {
		case now.kind == "":
			after[name] = version{fresh: old.fresh}
		case old.fresh:
			changes = append(changes, Change{name, "added", now.kind})
		case old.kind != "" && (old.kind != now.kind || old.identity != now.identity):
			changes = append(changes, Change{name, "modified", now.kind})
		}
	}
	carried := map[string]version{}
	for name, old := range before {
		switch now, exists := after[name]; {
		case exists && now.kind == "", !exists && nearestAbove(after, name).pending():
			carried[name] = old
		case !exists && old.kind != "":
			changes = append(changes, Change{name, "removed", old.kind})
		}
	}
	if len(after)+len(carried) <= 2*maxNames { // or folders that never arrive could pile up
		maps.Copy(after, carried)
	}
	slices.SortFunc(changes, func(a, b Change) int { return cmp.Compare(a.Path, b.Path) })
	return changes
}

func nearestAbove(versions map[string]version, name string) version {
	for name != "." {
		name = path.Dir(name)
		if above, known := versions[name]; known {
			return above
		}
	}
	return version{}
}
