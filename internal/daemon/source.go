package daemon

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/skipped"
	"example.com/stbd/internal/source/tuner"
)

// silence is how long an input without a tuner may pause and still count as locked.
const silence = time.Second

// sourceState is what the daemon has last told of its source.
type sourceState struct {
	state, err string
	demuxErr   string
	openErr    string // why the input is missing
	locked     bool

	following bool // priming is over
	ended     bool
	packets   uint64
	timer     *loop.Timer
	first     demux.Filter // open while the input is silent
}

func (s *instance) setSource(state, err string, locked bool) {
	if state == s.source.state && err == s.source.err {
		return
	}
	s.source.state, s.source.err, s.source.locked = state, err, locked
	if err != "" {
		s.Log.Warn("the source has a fault", zap.String("state", state), zap.String("error", err))
	} else {
		s.Log.Info("source", zap.String("state", state))
	}
	publish(s.daemon, "lock", lockEvent{locked, state, err})
	s.describeToSystemd()
}

func (s *instance) describeToSystemd() {
	text := s.source.state
	if err := cmp.Or(s.source.err, s.source.demuxErr); err != "" {
		text += ": " + err
	}
	if name := cmp.Or(s.serviceName, s.home.Name); name != "" {
		text += ", " + name
	} else if s.service != 0 {
		text += fmt.Sprint(", service ", s.service)
	}
	s.notifier.Status(text)
}

// watchSource gives an input without a tuner its equivalent of lock.
func (s *instance) watchSource() {
	if s.receiver.Tuner != nil {
		s.onTuner(tuner.Event{Status: s.receiver.Tuner.Status()})
		return
	}
	s.awaitPackets()
	s.source.timer = s.receiver.Loop.Every(silence, func() {
		if !s.notePackets() {
			s.awaitPackets()
		}
		s.source.packets = s.receiver.Software.Packets()
	})
}

// awaitPackets tells of the next packet at once, ahead of the events that it brings.
func (s *instance) awaitPackets() {
	s.setSource("waiting", cmp.Or(s.source.openErr, s.receiver.Fault()), false)
	if s.source.first == nil {
		s.source.first = s.receiver.Source.OpenPackets(demux.AllPIDs, func(demux.Packet, bool) {
			s.source.first.Close()
			s.source.first = nil
			s.setSource("receiving", "", true)
		})
	}
}

func (s *instance) notePackets() (flowing bool) {
	flowing = !s.source.ended && s.receiver.Software.Packets() != s.source.packets
	if flowing {
		s.setSource("receiving", "", true)
	}
	return flowing
}

func (s *instance) onInputEnd(err error) {
	s.source.timer.Stop()
	s.source.ended = true
	if err != nil {
		s.setSource("failed", err.Error(), false)
	} else {
		s.setSource("ended", "", false)
	}
	if err != nil && s.OnInputFailure != nil {
		s.OnInputFailure(err)
	}
}

func (s *instance) onTuner(event tuner.Event) {
	s.setSource(string(event.State), event.Error, event.State == tuner.Locked)
	moved := event.Retuned || s.retuning
	if event.State != tuner.Locked || !s.source.following || !moved {
		return
	}
	place := s.place(event.Status)
	s.carousels.Reset(place)
	s.tunedPlace.Store(&place)
	s.retuning = false
	if !event.Retuned { // otherwise the signalling starts afresh
		s.refollow()
	}
}

// place names the tuned multiplex for the cache.
func (s *instance) place(status tuner.Status) string {
	if channel := s.receiver.Tuner.Channel(); !status.Shared && channel.Frequency != 0 {
		return fmt.Sprintf("%v/%d", channel.Multiplex, channel.Port)
	}
	// A frontend reports what it found, a little off what was asked.
	step := uint32(1_000_000)
	if status.Frequency < 20_000_000 { // a satellite's, in kHz
		step = 10_000
	}
	return fmt.Sprint(status.System, "/", (status.Frequency+step/2)/step)
}

func (s *instance) onDemux(status demux.KernelStatus) {
	s.source.demuxErr = status.Error
	s.describeToSystemd()
	if status.Error != "" {
		s.Log.Warn("the demux has a fault", zap.String("state", status.State), zap.String("error", status.Error))
	} else {
		s.Log.Info("demux", zap.String("state", status.State))
	}
}

// Status implements api.Receiver.
func (s *instance) Status(ctx context.Context) (api.Status, error) {
	return ask(ctx, s, func() api.Status {
		r := s.receiver
		if r.Tuner == nil {
			s.notePackets()
		}
		status := api.Status{
			Version: s.Version, Source: input.Name(s.settings.Input), State: s.source.state, Error: s.source.err, Locked: s.source.locked,
			Service: s.service, ServiceName: s.serviceName, Channel: s.home.Name,
			Cache: s.cache.Stats(), Reception: r.Source.Stats(), Timelines: s.timelines.Stats(), Data: s.streams.Stats(),
			UptimeSeconds: int64(time.Since(s.started).Seconds()), WaitingFor: s.waitingFor(),
			Skipped: skipped.Join(r.Signalling.Skipped(), s.carousels.Skipped(), s.apps.Skipped(),
				s.timelines.Skipped(), s.streams.Skipped(), s.updates.Skipped()),
		}
		status.Skipped = append(status.Skipped, skipped.Total("scrambled packets", status.Reception.Scrambled)...)
		if r.Tuner != nil {
			frontend, device := r.Tuner.Status(), r.Kernel.Status()
			status.Tuner, status.Signal, status.Demux = &frontend, &frontend.Signal, &device
			status.State, status.Locked = string(frontend.State), frontend.State == tuner.Locked
			status.Error = cmp.Or(frontend.Error, device.Error)
		}
		status.Error = cmp.Or(status.Error, s.serviceFault())
		return status
	})
}
