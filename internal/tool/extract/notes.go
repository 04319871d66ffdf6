package extract

import (
	"fmt"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/lineup"
	"example.com/stbd/internal/source/skipped"
)

// unreadStreams counts the packets of the streams that nothing could be made of.
func (x *extraction) unreadStreams() (counts []skipped.Count) {
	byPID := x.receiver.Software.PIDStats()
	for _, stream := range x.selectedStreams() {
		stats := byPID[stream.PID]
		// Auxiliary data need not be marked, and events do not tell which stream gave none.
		wasRead := stats.Sections > 0 || stream.MayBeAuxiliary() && x.events.count > 0
		mayHaveData := stream.Kind == si.KindUnknown || stream.Kind == si.KindT2MI || stream.Kind.IsDSMCC()
		if packets := stats.Packets - stats.Scrambled; mayHaveData && !wasRead && packets > 0 {
			counts = append(counts, skipped.Count{
				PID: &stream.PID, Reason: "packets of a stream in which no data was recognised", Count: packets,
				First: fmt.Sprintf("%s, type 0x%02x", stream.Kind, stream.Type),
			})
		}
	}
	return counts
}

// selectedStreams returns those of the present multiplex that the options ask for, each PID once.
func (x *extraction) selectedStreams() (streams []*si.Stream) {
	taken := map[uint16]bool{}
	for _, service := range x.receiver.Multiplex().Services {
		if x.Service != nil && service.ID != *x.Service {
			continue
		}
		for _, stream := range service.Streams {
			if !taken[stream.PID] && x.selects([]uint16{stream.PID}) {
				streams, taken[stream.PID] = append(streams, stream), true
			}
		}
	}
	return streams
}

// noteJoins tells that the input is several recordings.
func (x *extraction) noteJoins() {
	s := &x.summary
	if x.joins > 0 {
		s.note("the input holds %d multiplexes in a row; "+
			"where their carousels share a PID, an earlier one's folder has its number after a ~", x.joins+1)
	}
	if x.joins >= carousel.MaxParts {
		line := fmt.Sprintf("only %d multiplexes are kept apart, so later ones may have replaced each other's carousels", carousel.MaxParts)
		s.Problems, s.Brief = append(s.Problems, line), append(s.Brief, line)
	}
}

// noteStreams tells of data that cannot be read, so that it is not taken for absent.
func (x *extraction) noteStreams() {
	byPID := x.receiver.Software.PIDStats()
	for _, stream := range x.selectedStreams() {
		isData := stream.Kind != si.KindVideo && stream.Kind != si.KindAudio && stream.Kind != si.KindSubtitles && stream.Kind != si.KindTeletext
		switch {
		case byPID[stream.PID].Scrambled > 0 && isData:
			x.summary.note("PID 0x%04x (%s) is scrambled", stream.PID, stream.Kind)
		case stream.Kind == si.KindT2MI:
			x.summary.note("PID 0x%04x is T2-MI: %s", stream.PID, lineup.UnwrapT2MI(stream.PID))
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
