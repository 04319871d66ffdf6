package extract

import (
	"fmt"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/datacast"
	"example.com/stbd/internal/receive/timeline"
)

// noteLosses tells of events and data that were on air but are not written.
func (x *extraction) noteLosses(events timeline.Stats, data datacast.Stats) {
	for _, loss := range []struct {
		what  string
		count uint64
	}{
		{"events scheduled for after the end of the input", events.Pending},
		{"events past a limit", events.Dropped},
		{"auxiliary data with a wrong CRC", events.CRCErrors},
		{"malformed events and timelines", events.Malformed},
		{"datagrams that lost a section", data.IncompleteDatagrams},
		{"scrambled data packets and sections", data.Scrambled},
		{"malformed data packets and sections", data.Malformed},
	} {
		if loss.count > 0 {
			x.summary.Notes = append(x.summary.Notes, fmt.Sprintf("%s: %d skipped", loss.what, loss.count))
		}
	}
}

// noteJoins tells that the input is several recordings.
func (x *extraction) noteJoins() {
	s := &x.summary
	if x.joins > 0 {
		s.Notes = append(s.Notes, fmt.Sprintf("the input holds %d multiplexes in a row; "+
			"where their carousels share a PID, an earlier one's folder has its number after a ~", x.joins+1))
	}
	if x.joins >= carousel.MaxParts {
		s.Problems = append(s.Problems, fmt.Sprintf("only %d multiplexes are kept apart, so later ones may have replaced each other's carousels", carousel.MaxParts))
	}
}

// noteScrambled tells of data that cannot be read, so that it is not taken for absent.
func (x *extraction) noteScrambled() {
	byPID := x.receiver.Software.PIDStats()
	for _, service := range x.receiver.Multiplex().Services {
		for _, stream := range service.Streams {
			isData := stream.Kind != si.KindVideo && stream.Kind != si.KindAudio && stream.Kind != si.KindSubtitles && stream.Kind != si.KindTeletext
			if byPID[stream.PID].Scrambled > 0 && isData && x.selects([]uint16{stream.PID}) {
				x.summary.Notes = append(x.summary.Notes, fmt.Sprintf("PID 0x%04x (%s) is scrambled", stream.PID, stream.Kind))
				delete(byPID, stream.PID)
			}
		}
	}
}

func (x *extraction) whyNothing() error {
	switch {
	case x.Service != nil && !x.serviceSeen:
		return fmt.Errorf("%w: the multiplex has no service %d", ErrNothing, *x.Service)
	case x.PID != nil:
		return fmt.Errorf("%w: PID 0x%04x carries no carousel, data stream or event; stbd inspect lists those that do", ErrNothing, *x.PID)
	}
	return fmt.Errorf("%w: no carousel, data stream or event was found", ErrNothing)
}
