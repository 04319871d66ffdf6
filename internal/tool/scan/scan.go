// Package scan finds the services that an aerial, a cable or a dish receives.
package scan

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/tuner"
)

const (
	// MaxAnnounced bounds the frequencies that NITs can add to one scan.
	MaxAnnounced = 2048
	// tableTimeout outlasts the NIT, which comes every ten seconds or sooner.
	tableTimeout = 12 * time.Second
)

// ErrNothingFound ends a scan in which no multiplex had a service.
var ErrNothingFound = errors.New("no service found: check the aerial, and that the initial tuning data is for this place")

// Options adapt a scan.
type Options struct {
	Text si.TextDecoder
	// NoNIT keeps to the initial tuning data.
	NoNIT bool
	// Progress, if set, hears of each multiplex that was tried.
	Progress func(Step)
}

// Step is the outcome on one multiplex.
type Step struct {
	// Number counts from 1 to Total, which grows as NITs announce more.
	Number, Total int
	Multiplex     channels.Multiplex
	Channels      []channels.Channel
	// Err tells why there are no channels, such as "no lock".
	Err error
}

// Run scans an adapter from initial tuning data, or from an earlier list. With
// an error it still returns what it had found.
func Run(ctx context.Context, adapter int, config tuner.Config, initial []channels.Channel, options Options) ([]channels.Channel, error) {
	if config.Shared {
		return nil, tuner.ErrShared
	}
	if len(initial) == 0 {
		return nil, errors.New("the initial tuning data lists no multiplex")
	}
	frontend := tuner.New(adapter, config, nil)
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	running.Go(func() { frontend.Run(ctx) })

	s := scanner{options: options, visit: func(m channels.Multiplex) (*si.Multiplex, error) {
		if _, err := frontend.Tune(channels.Channel{Multiplex: m}); err != nil {
			return nil, err
		}
		if err := frontend.WaitLock(ctx); err != nil {
			return nil, err
		}
		return readDevice(ctx, adapter, config, options)
	}}
	for _, c := range initial {
		c.Multiplex = config.WithDish(c.Multiplex)
		s.enqueue(c)
	}
	return s.run(ctx)
}

func readDevice(ctx context.Context, adapter int, config tuner.Config, options Options) (*si.Multiplex, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	source := config.NewSource(adapter, func(status demux.KernelStatus) {
		stop(&tuner.Error{Status: tuner.Status{State: tuner.State(status.State), Error: status.Error}})
	})
	return readTables(ctx, source, options.Text, tableTimeout)
}

type scanner struct {
	options Options
	visit   func(channels.Multiplex) (*si.Multiplex, error)

	// queue holds what was tried too: the initial entries, then those from NITs.
	queue     []channels.Channel
	announced int
	received  map[transport]bool
}

type transport struct{ networkID, transportID uint16 }

func (s *scanner) enqueue(c channels.Channel) bool {
	if slices.ContainsFunc(s.queue, func(other channels.Channel) bool { return other.Same(c.Multiplex) }) {
		return false
	}
	s.queue = append(s.queue, c)
	return true
}

func (s *scanner) run(ctx context.Context) ([]channels.Channel, error) {
	var found []channels.Channel
	s.received = map[transport]bool{}
	initial := len(s.queue)
	for i := 0; i < len(s.queue); i++ {
		next := s.queue[i]
		if i >= initial && s.received[transport{next.NetworkID, next.TransportID}] {
			continue // another transmitter of what we have
		}
		step := s.try(next.Multiplex)
		if ctx.Err() != nil {
			return found, context.Cause(ctx)
		}
		if endsScan(step.Err) {
			return found, step.Err
		}
		found = append(found, step.Channels...)
		step.Number, step.Total = i+1, len(s.queue)
		if s.options.Progress != nil {
			s.options.Progress(step)
		}
	}
	if len(found) == 0 {
		return nil, ErrNothingFound
	}
	return append(found, unread(s.queue, found)...), nil
}

// unread returns the listed channels that could not be tried and were not found
// in another way, so that the new list keeps them for their owner to mend.
func unread(listed, found []channels.Channel) []channels.Channel {
	return slices.DeleteFunc(slices.Clone(listed), func(c channels.Channel) bool {
		again := func(other channels.Channel) bool { return other.Name == c.Name && other.ServiceID == c.ServiceID }
		bareMultiplex := c.Name == "" && c.ServiceID == 0
		return c.Fault == "" || bareMultiplex || slices.ContainsFunc(found, again)
	})
}

func (s *scanner) try(m channels.Multiplex) Step {
	tables, err := s.visit(m)
	if err != nil {
		return Step{Multiplex: m, Err: err}
	}
	s.received[transport{tables.OriginalNetworkID, tables.TransportStreamID}] = true
	for _, c := range channels.Announced(tables, m) {
		wanted := !s.options.NoNIT && s.announced < MaxAnnounced && !s.received[transport{c.NetworkID, c.TransportID}]
		if wanted && s.enqueue(c) {
			s.announced++
		}
	}
	return Step{Multiplex: m, Channels: channelsOf(tables, m)}
}

// endsScan tells a fault of the device from one of a single multiplex.
func endsScan(err error) bool {
	failure, ok := errors.AsType[*tuner.Error](err)
	return ok && failure.State != tuner.NoLock && failure.State != tuner.Failed
}
