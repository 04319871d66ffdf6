package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

var errOtherCarousel = errors.New("the PID also carries a carousel that the signalling does not name, which is left out")

// selection applies a stream's selectors, which name the top-level DSI or DII of
// the service's carousel (GY/T 201, 4.4.3.1 and 4.5.3.1). The SDT lags behind a
// carousel, and some never follow it. So a selector only chooses among what is
// on air: without the message that it names, any other serves.
type selection struct {
	infos []si.CarouselInfo
	// shared tells that another carousel's DSI has come beside the named one.
	shared  bool
	dsiSeen time.Time
	// lackingSince is zero unless the top-level message is awaited.
	lackingSince time.Time
	overdue      error
}

// selectors returns those of the first service that has any for a PID.
func (l *Lineup) selectors(pid uint16) []si.CarouselInfo {
	for _, service := range l.services() {
		if infos := service.Stream(pid).CarouselInfos(); len(infos) > 0 {
			return infos
		}
	}
	return nil
}

// Selector returns the one that names the DSI, else the first, else the zero value.
func (f *Feed) Selector() si.CarouselInfo {
	infos := f.selection.infos
	if len(infos) == 0 {
		return si.CarouselInfo{}
	}
	namesDSI := func(info si.CarouselInfo) bool { return f.dsi != nil && info.TransactionID == uint32(*f.dsi) }
	return infos[max(slices.IndexFunc(infos, namesDSI), 0)]
}

func (f *Feed) names(id dsmcc.TransactionID) bool {
	return slices.ContainsFunc(f.selection.infos, func(info si.CarouselInfo) bool {
		return info.TransactionID == uint32(id) && id != si.AnyTransaction
	})
}

func (f *Feed) hasNamedDSI() bool { return f.dsi != nil && f.names(*f.dsi) }

func (f *Feed) acceptsAny() bool {
	isAny := func(info si.CarouselInfo) bool { return info.TransactionID == si.AnyTransaction }
	return len(f.selection.infos) == 0 || slices.ContainsFunc(f.selection.infos, isAny)
}

// isSelected reports whether a DII is known to be of the carousel that is named.
func (f *Feed) isSelected(d *DII) bool {
	return f.names(d.transaction) || f.selection.shared && f.Carousel.HasID(d.parsed.DownloadID)
}

// passesOver reports whether a DSI must leave the named one in place: it starts
// another carousel, rather than a new version, and the named one is still on air.
func (f *Feed) passesOver(id dsmcc.TransactionID, gateway *dsmcc.ObjectLocation, groups []dsmcc.Group) bool {
	if !f.hasNamedDSI() || f.names(id) || f.isNewVersion(gateway, groups) {
		return false
	}
	// Until the PID was known to be shared, repeats may have been filtered out.
	if f.catalog.KeepAll || !f.selection.shared {
		return true
	}
	return time.Since(f.selection.dsiSeen) <= cmp.Or(f.Selector().DSITimeout, staleAfter)
}

func (f *Feed) isNewVersion(gateway *dsmcc.ObjectLocation, groups []dsmcc.Group) bool {
	if gateway != nil {
		return f.Carousel.HasID(gateway.CarouselID)
	}
	isListed := func(group dsmcc.Group) bool {
		return slices.ContainsFunc(f.groups, func(old dsmcc.Group) bool { return old.ID.Matches(group.ID) })
	}
	return !f.Carousel.HasObjects() && (len(f.groups) == 0 || slices.ContainsFunc(groups, isListed))
}

// noteShared reports whether this is the first sign of another carousel.
func (f *Feed) noteShared() (first bool) {
	f.complain(errOtherCarousel)
	if f.selection.shared {
		return false
	}
	f.selection.shared, f.selection.dsiSeen = true, time.Now()
	return true
}

func (f *Feed) forgetShared() {
	f.selection.shared = false
	f.Problems = slices.DeleteFunc(f.Problems, func(err error) bool { return errors.Is(err, errOtherCarousel) })
}

// applySelectors works out which DIIs are another data carousel's, and whether
// the top-level message is still awaited.
func (f *Feed) applySelectors() {
	s := &f.selection
	s.infos = f.catalog.Lineup.selectors(f.PID)
	isNamed := func(d *DII) bool { return !d.objects && !d.provisional() && f.names(d.transaction) }
	hasNamedDSI := f.hasNamedDSI()
	hasNamedDII := !hasNamedDSI && slices.ContainsFunc(f.DIIs, isNamed)
	// A DII stays the chosen one through new versions that the selector has yet to follow.
	if hasNamedDSI || hasNamedDII || f.acceptsAny() {
		for _, d := range f.DIIs {
			d.chosen = hasNamedDII && isNamed(d)
		}
	}
	anyChosen := slices.ContainsFunc(f.DIIs, func(d *DII) bool { return d.chosen })
	for _, d := range f.DIIs {
		isListed := slices.ContainsFunc(f.groups, func(group dsmcc.Group) bool { return group.ID.Matches(d.transaction) })
		isOthers := anyChosen && !d.chosen || s.shared && hasNamedDSI && !isListed
		d.Unselected = isOthers && !d.objects && !f.catalog.KeepAll
	}

	hasTopLevel := f.dsi != nil || len(f.DIIs) > 0 && !f.Selector().TwoLayers
	if hasNamedDSI || hasNamedDII || f.acceptsAny() && hasTopLevel {
		s.lackingSince, s.overdue = time.Time{}, nil
	} else if s.lackingSince.IsZero() {
		s.lackingSince = time.Now()
	}
}

// topLevel names the message that a selector awaits, and says for how long.
func topLevel(info si.CarouselInfo) (name string, timeout time.Duration) {
	name, timeout = "DII", info.DIITimeout
	if info.TwoLayers {
		name, timeout = "DSI", info.DSITimeout
	}
	if info.TransactionID != si.AnyTransaction {
		name += fmt.Sprintf(" with the transaction id 0x%08x", info.TransactionID)
	}
	return name, timeout
}

// TimeoutRuns reports whether CheckTimeout may have something to find.
func (f *Feed) TimeoutRuns() bool {
	if f.selection.lackingSince.IsZero() || f.selection.overdue != nil {
		return false
	}
	_, timeout := topLevel(f.Selector())
	return timeout > 0
}

// CheckTimeout reports whether the top-level message has just become overdue.
func (f *Feed) CheckTimeout() bool {
	name, timeout := topLevel(f.Selector())
	if !f.TimeoutRuns() || time.Since(f.selection.lackingSince) <= timeout {
		return false
	}
	f.selection.overdue = fmt.Errorf("no %s has come within the signalled %v: %w", name, timeout, context.DeadlineExceeded)
	f.catalog.Log.Warn("a carousel is overdue", zap.Uint16("pid", f.PID), zap.Error(f.selection.overdue))
	return true
}

// Overdue returns an error for as long as the top-level message is later than
// its selector allows. f may be nil.
func (f *Feed) Overdue() error {
	if f == nil {
		return nil
	}
	return f.selection.overdue
}
