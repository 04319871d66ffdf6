package daemon

import (
	"cmp"
	"path/filepath"

	"go.uber.org/zap"

	"example.com/stbd/internal/daemon/launch"
	"example.com/stbd/internal/daemon/mount"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/datacast"
	"example.com/stbd/internal/receive/timeline"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/source/receiver"
)

func (s *instance) openConsumers() error {
	r, c := s.receiver, &s.settings
	s.timelines = timeline.New(r.Source, r.Loop, s.Log, timeline.Options{}, func(event timeline.Event) { publish(s.daemon, event.Type(), event) })
	s.onStop(s.timelines.Close)
	s.openCarousels()
	for _, step := range []func() error{s.openStreams, s.openApps, s.openUpdates} {
		if err := step(); err != nil {
			return err
		}
	}
	s.consumers = receiver.Consumers{s.carousels, s.apps, s.timelines, s.streams, s.updates}
	if r.Software != nil {
		s.survey = apps.NewSurvey(r.Source, c.Apps.Config)
		s.consumers = append(s.consumers, s.survey)
	}
	return nil
}

func (s *instance) openStreams() (err error) {
	r, mpe := s.receiver, s.settings.MPE
	if device := s.settings.Device; device != nil {
		mpe.MAC = cmp.Or(mpe.MAC, device.MAC)
	}
	if err := mpe.Validate(); err != nil {
		return err
	}
	open := func() (*datacast.Live, error) { return datacast.NewLive(r.Source, r.Loop, s.Log, mpe) }
	streams, ok := openPart(s, part{"mpe.interface", mpe.Interface}, open, (*datacast.Live).Close)
	if !ok {
		streams, err = datacast.NewLive(r.Source, r.Loop, s.Log, datacast.Config{})
		s.onStop(streams.Close)
	}
	s.streams = streams
	return err
}

func (s *instance) openApps() error {
	r, c := s.receiver, &s.settings
	launcher, err := launch.New(c.Apps.Settings, c.Socket, s.pageURL, s.BridgeURL, s.Log)
	if err != nil {
		return err
	}
	if c.Apps.Mount != "" {
		options := mount.Options{ForAll: c.Apps.MountForAll, Log: zap.NewStdLog(s.Log)}
		open := func() (*mount.Mount, error) { return mount.New(c.Apps.Mount, mount.Carousels(s.carousels), options) }
		s.mount, _ = openPart(s, part{"apps.mount", c.Apps.Mount}, open, func(m *mount.Mount) {
			if err := m.Close(); err != nil {
				s.Log.Warn("the carousels stay mounted", zap.Error(err))
			}
		})
	}
	options := apps.Options{Carousels: s.carousels, Launcher: launcher, Changed: s.onApp, SectionsChanged: s.onAIT}
	s.apps = apps.New(r.Source, r.Loop, s.Log, c.Apps.Config, options)
	s.onStop(s.apps.Close)
	return nil
}

func (s *instance) openCarousels() {
	r := s.receiver
	options := carousel.Options{
		Cache: s.cache, InputWaits: !r.Live(), Quiet: r.Kernel != nil, Log: s.Log,
		OnState: s.onCarousel, OnChange: s.onFilesChanged, OnStreams: s.timelines.SetStreams,
	}
	options.AuditInterval, _ = s.settings.Cache.Audit() // Validate has checked it
	if s.cache.Stats().DiskLimit > 0 {
		options.ScratchDir = filepath.Join(s.settings.State, cacheFolder)
	}
	s.carousels = carousel.New(r.Source, r.Loop, options)
	s.onStop(s.carousels.Close)
	if r.Tuner == nil {
		s.carousels.Reset(input.Name(s.settings.Input))
	}
}
