package scan

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/signalling"
)

var (
	errNoPAT  = errors.New("locked, but no PAT came")
	errEnough = errors.New("the tables are read")
)

// readTables runs source until the tables are complete or time is up.
func readTables(ctx context.Context, source demux.Source, text si.TextDecoder, timeout time.Duration) (*si.Multiplex, error) {
	const checkPeriod = 20 * time.Millisecond
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	tasks := loop.New()
	follower := signalling.Follow(source, tasks, signalling.Options{Text: text}, signalling.Callbacks{})
	defer follower.Close()
	started := time.Now()
	defer tasks.Every(checkPeriod, func() {
		waited := time.Since(started)
		noPAT := waited > timeout/3 && !follower.Multiplex().HasPAT
		if follower.Complete() || waited > timeout || noPAT {
			stop(errEnough)
		}
	}).Stop()
	if err := source.Run(ctx, tasks.Tasks()); err != nil && !errors.Is(err, errEnough) {
		return nil, err
	}
	if !follower.Multiplex().HasPAT {
		return nil, errNoPAT
	}
	return follower.Multiplex(), nil
}

// channelsOf lists the services that are on air, which are those with a PMT.
func channelsOf(tables *si.Multiplex, m channels.Multiplex) []channels.Channel {
	var found []channels.Channel
	for _, service := range tables.Services {
		if !service.HasPMT {
			continue
		}
		c := channels.Channel{
			Name: nameOf(service, m), ServiceID: service.ID,
			NetworkID: tables.OriginalNetworkID, TransportID: tables.TransportStreamID, Multiplex: m,
		}
		if service.Major != 0 {
			c.Number = fmt.Sprintf("%d.%d", service.Major, service.Minor)
		}
		for _, stream := range service.Streams {
			addStream(&c, stream)
		}
		found = append(found, c)
	}
	return found
}

// nameOf makes up the name that dvbv5-scan would, for a service without one.
func nameOf(service *si.Service, m channels.Multiplex) string {
	if service.Name != "" {
		return service.Name
	}
	unit := "MHz"
	if m.System.Satellite() {
		unit = "GHz"
	}
	return fmt.Sprintf("%.2f%s#%d", float64(m.Frequency)/1e6, unit, service.ID)
}

func addStream(c *channels.Channel, stream *si.Stream) {
	switch stream.Kind {
	case si.KindVideo:
		c.VideoPIDs = append(c.VideoPIDs, stream.PID)
	case si.KindAudio:
		c.AudioPIDs = append(c.AudioPIDs, stream.PID)
	default:
		if c.OtherPIDs == nil {
			c.OtherPIDs = map[uint8][]uint16{}
		}
		c.OtherPIDs[stream.Type] = append(c.OtherPIDs[stream.Type], stream.PID)
	}
}
