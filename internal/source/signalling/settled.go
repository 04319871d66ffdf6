package signalling

import (
	"slices"

	"example.com/stbd/internal/format/si"
)

// Settled reports whether more signalling is unlikely to reveal more data: the
// PAT and each of its PMTs have come, and, for a service with a stream that is
// still unexplained, the SDT and the EIT. As a table may never come, a caller
// waits only so long.
func (f *Follower) Settled() bool {
	if !f.hasPSI() {
		return false
	}
	if f.multiplex.Systems == si.ATSC {
		return true
	}
	return !slices.ContainsFunc(f.multiplex.Services, func(service *si.Service) bool {
		return slices.ContainsFunc(service.Streams, isUnexplained) &&
			(!f.store.hasWhole(si.TableSDT) || !f.store.isWhole(eitKey(service.ID)))
	})
}

// Complete reports whether a channel scan has all it needs: the PAT, its PMTs,
// and a VCT or else the SDT and the NIT.
func (f *Follower) Complete() bool {
	whole := f.store.hasWhole
	named := whole(si.TableTVCT) || whole(si.TableCVCT) || whole(si.TableSDT) && whole(si.TableNIT)
	return f.hasPSI() && named
}

func (f *Follower) hasPSI() bool {
	return f.store.hasWhole(si.TablePAT) && !slices.ContainsFunc(f.multiplex.Services, func(service *si.Service) bool {
		return service.PMTPID != 0 && service.PMTPID != si.PIDNull && !service.HasPMT
	})
}

func isUnexplained(stream *si.Stream) bool {
	return (stream.Kind == si.KindUnknown || stream.Kind == si.KindDSMCC) && len(stream.DataBroadcasts) == 0
}

// needsEIT reports whether an event's descriptors explain a stream, or might.
func (f *Follower) needsEIT() bool {
	return slices.ContainsFunc(f.multiplex.Services, func(service *si.Service) bool {
		return len(f.store.tables.Events[service.ID]) > 0 || slices.ContainsFunc(service.Streams, isUnexplained)
	})
}
