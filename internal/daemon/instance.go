package daemon

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/daemon/launch"
	"example.com/stbd/internal/daemon/mount"
	"example.com/stbd/internal/daemon/page"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/datacast"
	"example.com/stbd/internal/receive/timeline"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/receiver"
)

// instance is reception under one configuration. Once it runs, its changing
// fields belong to the loop.
type instance struct {
	*daemon
	settings config.Config
	started  time.Time
	ctx      context.Context
	cleanups []func()

	receiver  *receiver.Receiver
	cache     *cache.Cache
	carousels *carousel.Manager
	mount     *mount.Mount // nil without apps.mount
	apps      *apps.Apps
	// survey lists the applications of other services. A kernel demux has no filters to spare for it.
	survey    *apps.Survey
	timelines *timeline.Follower
	streams   *datacast.Live
	updates   *update.Manager
	consumers receiver.Consumers

	handler      http.Handler
	pageListener net.Listener
	pageURL      string

	selection
	source     sourceState
	probeTimer *loop.Timer
}

func (d *daemon) start(settings config.Config) (*instance, error) {
	ctx, cancel := context.WithCancel(context.Background())
	s := &instance{daemon: d, settings: settings, started: time.Now(), ctx: ctx}
	s.onStop(cancel)
	d.level.SetLevel(settings.Level())
	for _, step := range []func() error{s.openState, s.openReceiver, s.listenForPage, s.openConsumers, s.chooseStart} {
		if err := step(); err != nil {
			s.stop()
			return nil, err
		}
	}
	s.serveAPI()
	var receiving sync.WaitGroup
	receiving.Go(s.receive)
	s.onStop(receiving.Wait)
	s.onStop(cancel)
	return s, nil
}

func (s *instance) onStop(cleanup func()) { s.cleanups = append(s.cleanups, cleanup) }

func (s *instance) stop() {
	for _, cleanup := range slices.Backward(s.cleanups) {
		cleanup()
	}
}

func (s *instance) openReceiver() error {
	c := &s.settings
	text, err := c.Text.Decoder()
	if err != nil {
		return err
	}
	s.receiver, err = receiver.Open(receiver.Options{
		Source: c.Input, Tuner: c.Tuner, Text: text, Log: s.Log,
		Input: input.Options{Loop: c.Loop, Realtime: c.Realtime, Bitrate: c.Bitrate, KeepFIFO: true},
	})
	if err == nil {
		s.onStop(s.receiver.Close)
	}
	return err
}

func (s *instance) listenForPage() error {
	if s.settings.HTTP == "" {
		return nil
	}
	address, err := page.Address(s.settings.HTTP)
	if err != nil {
		return err
	}
	s.pageListener, err = net.Listen("tcp", address)
	if err != nil {
		return err
	}
	s.onStop(func() { _ = s.pageListener.Close() }) // the server may have closed it already
	local := *s.pageListener.Addr().(*net.TCPAddr)
	if local.IP.IsUnspecified() {
		local.IP = net.IPv4(127, 0, 0, 1)
	}
	s.pageURL = "http://" + local.String()
	s.Log.Info("serving the page", zap.String("url", s.pageURL))
	return nil
}

func (s *instance) openConsumers() (err error) {
	r, c := s.receiver, &s.settings
	s.timelines = timeline.New(r.Source, r.Loop, s.Log, timeline.Options{}, func(event timeline.Event) { publish(s.daemon, event.Type(), event) })
	s.onStop(s.timelines.Close)
	s.openCarousels()
	mpe := c.MPE
	if c.Device != nil {
		mpe.MAC = cmp.Or(mpe.MAC, c.Device.MAC)
	}
	s.streams, err = datacast.NewLive(r.Source, r.Loop, s.Log, mpe)
	if err != nil {
		return err
	}
	s.onStop(s.streams.Close)
	if err := s.openApps(); err != nil {
		return err
	}
	options := update.Options{
		Config: c.Config, StateFolder: c.State, Source: r.Source, Loop: r.Loop, Log: s.Log,
		Patient: r.Size() > 0, OnChange: s.onUpdate,
	}
	if r.Tuner != nil && !c.Tuner.Shared {
		options.Tuner = s
	}
	s.updates, err = update.New(options)
	if err != nil {
		return err
	}
	s.onStop(s.updates.Close)
	s.consumers = receiver.Consumers{s.carousels, s.apps, s.timelines, s.streams, s.updates}
	if r.Software != nil {
		s.survey = apps.NewSurvey(r.Source, c.Apps.Config)
		s.consumers = append(s.consumers, s.survey)
	}
	return nil
}

func (s *instance) openApps() error {
	r, c := s.receiver, &s.settings
	launcher, err := launch.New(c.Apps.Settings, c.Socket, s.pageURL, s.Log)
	if err != nil {
		return err
	}
	if c.Apps.Mount != "" {
		s.mount, err = mount.New(c.Apps.Mount, mount.Carousels(s.carousels), mount.Options{ForAll: c.Apps.MountForAll, Log: zap.NewStdLog(s.Log)})
		if err != nil {
			return fmt.Errorf("apps.mount: %w", err)
		}
		s.onStop(func() {
			if err := s.mount.Close(); err != nil {
				s.Log.Warn("the carousels stay mounted", zap.Error(err))
			}
		})
	}
	s.apps = apps.New(r.Source, r.Loop, s.Log, c.Apps.Config, apps.Options{Carousels: s.carousels, Launcher: launcher, Changed: s.onApp})
	s.onStop(s.apps.Close)
	return nil
}

func (s *instance) openCarousels() {
	r := s.receiver
	options := carousel.Options{
		Cache: s.cache, InputWaits: !r.Live(), Quiet: r.Kernel != nil, Log: s.Log,
		OnState: s.onCarousel, OnChange: s.onFilesChanged, OnStreams: s.timelines.SetStreams,
	}
	if s.cache.Stats().DiskLimit > 0 {
		options.ScratchDir = filepath.Join(s.settings.State, cacheFolder)
	}
	s.carousels = carousel.New(r.Source, r.Loop, options)
	s.onStop(s.carousels.Close)
	if r.Tuner == nil {
		s.carousels.Reset(s.settings.Input)
	}
}

func (s *instance) serveAPI() {
	backend := api.Backend{
		Receiver: s, Carousels: s.carousels, Apps: s.apps, Updates: s.updates, Streams: s.streams, Events: s.events,
		UpdateGroup: s.settings.Update.Group,
	}
	s.handler = backend.Handler()
	if s.pageListener != nil {
		address, _ := page.Address(s.settings.HTTP) // listenForPage has checked it
		host, _, _ := net.SplitHostPort(address)
		s.onStop(api.Serve(s.pageListener, page.Handler(s.handler, append([]string{host}, s.settings.HTTPHosts...)...), s.Log))
	}
}

// receive is the reception loop. It outlasts the input, so that what was
// received is still served.
func (s *instance) receive() {
	r := s.receiver
	if interval := s.notifier.PingInterval(); interval > 0 {
		s.notifier.Ping()
		defer r.Loop.Every(interval, s.notifier.Ping).Stop()
	}
	s.watchSource()
	defer func() {
		s.source.timer.Stop()
		s.probeTimer.Stop()
	}()
	err := r.Prime(s.ctx, func() bool {
		service := r.Multiplex().Service(s.choose(r.Multiplex()))
		return r.Multiplex().HasPAT && service != nil && service.HasPMT
	})
	if err == nil {
		err = r.Run(s.ctx, receiver.Callbacks{Multiplex: s.onMultiplex, Time: s.updates.SetTime, Tuner: s.onTuner, Demux: s.onDemux})
	}
	if s.ctx.Err() == nil {
		s.onInputEnd(err)
		s.streams.Finish()
		r.Loop.Run(s.ctx)
	}
}

// ask runs question on the loop, unless the request or the instance ends first.
func ask[T any](ctx context.Context, s *instance, question func() T) (answer T, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.ctx, cancel)()
	err = s.receiver.Loop.Call(ctx, func() { answer = question() })
	return answer, err
}
