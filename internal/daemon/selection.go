package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"go.uber.org/zap"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/requesterror"
)

// selection is the channel and service that the viewer has chosen.
type selection struct {
	memory   *channelMemory
	channels []channels.Channel
	home     channels.Channel // the zero Channel until one is tuned
	wanted   uint16           // zero for the first in the PAT that is on air
	// service is what the consumers follow; zero for none.
	service     uint16
	serviceName string

	retuning bool // the signalling is still the old multiplex's
	visiting bool // away for an update
	visits   int
}

// chooseStart takes the configured channel, else the last one, else the list's first.
func (s *instance) chooseStart() error {
	s.wanted = s.settings.Service
	if s.receiver.Tuner == nil {
		if s.settings.Channel != "" {
			return errors.New("channel: it needs an input that is an adapter; for this one, give a service")
		}
		return nil
	}
	s.channels = s.loadChannels()
	s.tuneToStart(s.memory.load())
	return nil
}

func (s *instance) tuneToStart(last lastChannel) {
	channel, found := channels.Find(s.channels, s.settings.Channel)
	if s.settings.Channel != "" && !found {
		s.Log.Error("the configured channel is not in the list", zap.String("channel", s.settings.Channel))
	}
	if s.settings.Channel == "" || !found {
		channel, found = last.findIn(s.channels)
	}
	channel.ServiceID = cmp.Or(s.wanted, channel.ServiceID)
	if found && !s.settings.Tuner.Shared {
		if err := s.goTo(channel); err != nil {
			s.Log.Error("the channel cannot be tuned", zap.String("channel", channel.Name), zap.Error(err))
		}
	}
}

// findIn returns the last channel if it is listed and sound, else the first that is.
func (last lastChannel) findIn(list []channels.Channel) (best channels.Channel, found bool) {
	for _, channel := range list {
		named := last.Channel != "" && channel.Name == last.Channel
		switch {
		case channel.Fault != "":
		case named && channel.ServiceID == last.Service: // names repeat between multiplexes
			return channel, true
		case named && best.Name != last.Channel:
			best, found = channel, true
			best.ServiceID = last.Service
		case !found:
			best, found = channel, true
		}
	}
	return best, found
}

// loadChannels never fails: a box with a spoilt list must still start.
func (s *instance) loadChannels() []channels.Channel {
	list, err := channels.Load(s.settings.Tuner.Channels)
	if errors.Is(err, fs.ErrNotExist) {
		s.Log.Info("there is no channel list; stbd scan makes one", zap.String("file", s.settings.Tuner.Channels))
	} else if err != nil {
		s.Log.Error("the channel list cannot be read", zap.Error(err))
	}
	for _, channel := range list {
		if channel.Fault != "" {
			s.Log.Warn("a channel cannot be used", zap.String("channel", channel.Name), zap.String("fault", channel.Fault))
		}
	}
	return list
}

// reloadChannels keeps the list in use if the file has none.
func (s *instance) reloadChannels() {
	if s.receiver.Tuner == nil {
		return
	}
	if list := s.loadChannels(); len(list) > 0 {
		s.receiver.Loop.Post(func() {
			s.channels = list
			if s.home.Frequency == 0 { // the first scan of a new box
				s.tuneToStart(lastChannel{})
				s.refollow()
			}
		})
	}
}

// Channels implements api.Receiver.
func (s *instance) Channels(ctx context.Context) ([]channels.Channel, error) {
	return ask(ctx, s, func() []channels.Channel { return append([]channels.Channel{}, s.channels...) })
}

// Tune implements api.Receiver.
func (s *instance) Tune(ctx context.Context, request api.TuneRequest) error {
	s.updates.SetIdle(false)
	refused, err := ask(ctx, s, func() error {
		if request.Service != nil {
			return s.tuneService(*request.Service)
		}
		return s.tuneChannel(request.Channel)
	})
	return errors.Join(err, refused)
}

func (s *instance) tuneService(id uint16) error {
	mux := s.receiver.Multiplex()
	hasOwnPAT := mux.HasPAT && !s.retuning
	isRuledOut := mux.Service(id) == nil && (hasOwnPAT || s.source.ended)
	if id == 0 || isRuledOut {
		return requesterror.NotFound("the multiplex has no service %d", id)
	}
	s.wanted = id
	for _, channel := range s.channels {
		if channel.ServiceID == id && channel.Same(s.home.Multiplex) {
			s.home = channel
			break
		}
	}
	if s.home.Name != "" {
		s.memory.remember(s.home.Name, id)
	}
	s.refollow()
	return nil
}

// tuneChannel also takes the name of a service in the multiplex, which needs no tuner.
func (s *instance) tuneChannel(name string) error {
	channel, listed := channels.Find(s.channels, name)
	if !listed || s.settings.Tuner.Shared {
		services := s.receiver.Multiplex().Services
		if at := slices.IndexFunc(services, func(service *si.Service) bool { return strings.EqualFold(service.Name, name) }); at >= 0 {
			return s.tuneService(services[at].ID)
		}
	}
	if !listed {
		return requesterror.NotFound("neither the channel list nor the multiplex has %q", name)
	}
	if err := s.goTo(channel); err != nil {
		return err
	}
	s.memory.remember(channel.Name, channel.ServiceID)
	s.refollow()
	return nil
}

func (s *instance) goTo(channel channels.Channel) error {
	if err := s.retune(channel); err != nil {
		return err
	}
	s.home, s.wanted, s.visiting = channel, channel.ServiceID, false
	return nil
}

func (s *instance) retune(channel channels.Channel) error {
	moved, err := s.receiver.Tuner.Tune(channel)
	s.retuning = s.retuning || moved
	return err
}

// Visit implements update.Tuner. Each visit tries the next way to get there.
func (s *instance) Visit(networkID, transportID uint16) error {
	if s.home.Frequency == 0 {
		return errors.New("no channel is tuned to come back to")
	}
	ways := channels.Locate(s.channels, s.receiver.Multiplex(), s.receiver.Tuner.Channel().Multiplex, networkID, transportID)
	if len(ways) == 0 {
		return fmt.Errorf("neither the channel list nor the NIT says where transport stream %d is", transportID)
	}
	if err := s.retune(ways[s.visits%len(ways)]); err != nil {
		return err
	}
	s.visiting = true
	s.receiver.Loop.Post(s.refollow)
	return nil
}

// Return implements update.Tuner.
func (s *instance) Return() {
	if !s.visiting {
		return
	}
	if s.retuning { // that way did not lock
		s.visits++
	}
	s.visiting = false
	if err := s.retune(s.home); err != nil {
		s.Log.Error("the channel cannot be tuned", zap.String("channel", s.home.Name), zap.Error(err))
	}
	s.receiver.Loop.Post(s.refollow)
}
