package carousel

import (
	"cmp"
	"time"

	"example.com/stbd/internal/receive/carousel/module"
)

const defaultAuditInterval = 15 * time.Minute

// Mode says what a Manager is for.
type Mode int

const (
	// Live keeps the current version, as far as the cache allows.
	Live Mode = iota
	// Capture keeps all of the last complete version, for Finish.
	Capture
	// Survey reads only the folders, to learn which modules each carousel uses. It stores nothing in the cache.
	Survey
)

// policy is all that tells a capture from a live service. No other code looks
// at the Mode, or at the kind of input.
type policy struct {
	modules module.Policy
	// followsAir reviews trees unasked, reports their states, and fetches only
	// what is current and wanted. Without it, all that was ever on air counts.
	followsAir bool
	// keepsVersions sets each complete version aside before it is replaced.
	keepsVersions bool
	// includesAll receives every service, since a capture cannot go back for
	// one that a folder turns out to refer to.
	includesAll bool
	// fetchesUpdates treats software updates as any other carousel.
	fetchesUpdates bool
	// keepsBlocksOpen never closes a block filter. When one closes depends on
	// the workers' speed, which an input that can wait must not show.
	keepsBlocksOpen bool
	// watchesVersionsOnly keeps the repeats of known DSIs and DIIs out.
	watchesVersionsOnly bool
	// auditInterval applies with followsAir. A capture compares every repeat.
	auditInterval time.Duration
}

func policyFor(options Options) policy {
	p := policy{
		modules:             module.Policy{WaitForWorkers: options.InputWaits, Digests: options.Mode == Live || options.OnChange != nil},
		fetchesUpdates:      options.FetchUpdates || options.Mode != Live,
		keepsBlocksOpen:     options.InputWaits && !options.Quiet,
		watchesVersionsOnly: options.Quiet,
		auditInterval:       cmp.Or(options.AuditInterval, defaultAuditInterval),
	}
	switch options.Mode {
	case Live:
		p.followsAir = true
	case Capture:
		p.modules.KeepAll, p.keepsVersions, p.includesAll = true, true, true
	case Survey:
		p.modules.KeepAll, p.modules.IndexOnly, p.includesAll = true, true, true
	}
	return p
}
