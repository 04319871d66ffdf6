package campaign

import (
	"fmt"
	"slices"

	"example.com/stbd/internal/headend"
)

// overruled warns of each general update that the boxes of a trial would take in
// its place. A trial's entry hides only the entries of its own UNT.
func overruled(trial int, ready []prepared, airings []headend.Airing) (lines []string) {
	for i, general := range ready {
		isHidden := airings[i].TablePID == airings[trial].TablePID
		if ready[trial].hasTargets() && !general.hasTargets() && !isHidden && general.outranks(ready[trial]) {
			lines = append(lines, fmt.Sprintf("these boxes will take update %d instead; to prevent that, give both the profile unt and the same format, key, base and kind of source", i+1))
		}
	}
	return lines
}

func (p prepared) hasTargets() bool { return p.Notification != nil && len(p.Notification.Targets) > 0 }

func (p prepared) isManual() bool { return p.Notification != nil && p.Notification.Manual }

// outranks reports whether some box suits both updates, and would then never wait for the other.
func (p prepared) outranks(other prepared) bool {
	ours, theirs := p.Bundle.Manifest, other.Bundle.Manifest
	sameModel := ours.OUI == theirs.OUI && ours.HardwareModel == theirs.HardwareModel && p.SoftwareModel == other.SoftwareModel
	isShared := func(version uint16) bool { return slices.Contains(theirs.HardwareVersions, version) }
	if !sameModel || !slices.ContainsFunc(ours.HardwareVersions, isShared) {
		return false
	}
	if ours.SoftwareVersion == theirs.SoftwareVersion {
		return other.isManual() && !p.isManual()
	}
	return ours.SoftwareVersion > theirs.SoftwareVersion
}
