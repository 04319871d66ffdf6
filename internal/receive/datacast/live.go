package datacast

import (
	"context"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/skipped"
)

// maxMPEStreams bounds the PIDs of a service that are delivered to the interface.
const maxMPEStreams = 64

// Live queues pipes and PES streams for clients, and delivers MPE to a network
// interface. All but Subscribe belongs to the source's goroutine.
type Live struct {
	decoder
	loop *loop.Loop
	// lifetime ends with Close, when the loop may no longer run.
	lifetime context.Context
	cancel   context.CancelFunc

	components map[uint16]component
	feeds      map[uint16]*feed

	network    *network // nil without an interface
	mpeStreams map[uint16]*mpeStream
}

type mpeStream struct {
	info   mpe.Info
	filter demux.Filter
}

// NewLive opens the network interface, if config names one. It opens no filter.
func NewLive(source demux.Source, tasks *loop.Loop, log *zap.Logger, config Config) (*Live, error) {
	err := config.Validate()
	l := &Live{
		decoder: decoder{source: source, log: log}, loop: tasks,
		feeds: map[uint16]*feed{}, mpeStreams: map[uint16]*mpeStream{},
	}
	if err == nil && config.Interface != "" {
		l.network, err = openNetwork(config, log)
	}
	if err != nil {
		return nil, err
	}
	l.lifetime, l.cancel = context.WithCancel(context.Background())
	return l, nil
}

// Follow takes new signalling. MPE comes from the services given, and a client
// may ask for a stream of any. An empty multiplex ends the clients' streams.
func (l *Live) Follow(multiplex *si.Multiplex, services ...uint16) {
	l.components = components(multiplex, multiplex.ServiceIDs())
	for pid, f := range l.feeds {
		if c, listed := l.components[pid]; listed && c.Kind == f.kind {
			f.clock.SetPID(c.service.PCRPID)
		} else {
			l.closeFeed(f)
		}
	}
	var current map[uint16]component
	if l.network != nil && l.lifetime.Err() == nil {
		current = components(multiplex, services)
	}
	l.followMPE(current)
}

func mayCarryMPE(c component) bool {
	return c.Stream != nil && (c.Kind == si.KindMPE || c.Kind == si.KindDSMCC)
}

func (l *Live) followMPE(current map[uint16]component) {
	for pid, stream := range l.mpeStreams {
		if !mayCarryMPE(current[pid]) {
			stream.filter.Close()
			delete(l.mpeStreams, pid)
		}
	}
	if len(l.mpeStreams) == 0 {
		l.assembler.Flush()
	}
	for pid, c := range current {
		if !mayCarryMPE(c) {
			continue
		}
		if l.mpeStreams[pid] == nil {
			if len(l.mpeStreams) == maxMPEStreams {
				l.log.Warn("an MPE stream past the limit is not received", zap.Uint16("pid", pid), zap.Int("limit", maxMPEStreams))
				l.skipped.Add(pid, "MPE streams past the limit", nil)
				continue
			}
			l.mpeStreams[pid] = l.openMPE(pid)
		}
		l.mpeStreams[pid].info = mpe.ParseInfo(mpeSelector(c.Stream))
	}
}

func (l *Live) openMPE(pid uint16) *mpeStream {
	stream := new(mpeStream)
	stream.filter = l.source.OpenSections(datagramFilter(pid), func(_ uint16, section []byte) {
		if datagram, whole := l.datagram(pid, stream.info, section); whole {
			l.network.send(datagram, stream.info)
		}
	})
	return stream
}

// Stats returns the counts so far.
func (l *Live) Stats() Stats {
	stats := l.counts()
	if n := l.network; n != nil {
		stats.DatagramsFiltered, stats.DatagramsDelivered, stats.DatagramsDropped = n.filtered, n.delivered.Load(), n.dropped.Load()
	}
	return stats
}

// Skipped returns what was on air and could not be delivered.
func (l *Live) Skipped() []skipped.Count {
	return skipped.Join(l.decoder.Skipped(), skipped.Total("datagrams that the interface did not take", l.Stats().DatagramsDropped))
}

// Finish tells that the input has ended. Clients get what is left, and then
// the end of their stream.
func (l *Live) Finish() {
	for _, f := range l.feeds {
		l.closeFeed(f)
	}
	l.assembler.Flush()
}

// Close ends the clients' streams, and closes the filters and the interface.
func (l *Live) Close() {
	if l.lifetime.Err() != nil {
		return
	}
	l.cancel()
	l.Follow(new(si.Multiplex))
	if l.network != nil {
		l.network.close()
	}
}
