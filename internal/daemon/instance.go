package daemon

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/bridge"
	"example.com/stbd/internal/daemon/config"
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
	parts
	keys keysDigest
	// budget is held while the cache's budget is changed.
	budget sync.Mutex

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
	bridge       *bridge.Bridge // nil without apps.bridge
	doorURL      string         // set with a Viewer
	// tunedPlace names the multiplex for the bridge.
	tunedPlace atomic.Pointer[string]

	selection
	source     sourceState
	pmt        pmtWait
	probeTimer *loop.Timer
}

func (d *daemon) start(settings config.Config, required func(part) bool) (*instance, error) {
	ctx, cancel := context.WithCancel(context.Background())
	s := &instance{daemon: d, settings: settings, started: time.Now(), ctx: ctx, parts: parts{required: required}}
	s.onStop(cancel)
	d.level.SetLevel(settings.Level())
	for _, step := range []func() error{s.openState, s.openReceiver, s.listenForPage, s.openConsumers, s.openBridge, s.chooseStart} {
		if err := cmp.Or(step(), s.lacksRequired()); err != nil {
			s.stop()
			return nil, err
		}
	}
	for _, missing := range s.missing {
		s.Log.Error("the daemon runs without a part, and keeps trying", zap.String("setting", missing.key), zap.Error(missing.err))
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
	options := receiver.Options{
		Source: c.Input, Tuner: c.Tuner, Text: text, Log: s.Log,
		Input: input.Options{Loop: c.Loop, Realtime: c.Realtime, Bitrate: c.Bitrate, KeepOpen: true, Warn: s.warnOfInput, Rewound: s.onRewind},
	}
	r, ok := openPart(s, part{"input", c.Input}, func() (*receiver.Receiver, error) { return receiver.Open(options) }, (*receiver.Receiver).Close)
	if !ok {
		r = receiver.New(demux.NewSoftware(nil), options)
		s.source.openErr = s.missing[len(s.missing)-1].err.Error()
		s.onStop(r.Close)
	}
	s.receiver = r
	return nil
}

func (s *instance) warnOfInput(message string) {
	s.Log.Warn("the input has a fault", zap.String("error", message))
}

func (s *instance) listenForPage() error {
	if s.settings.HTTP == "" {
		return nil
	}
	address, err := page.Address(s.settings.HTTP)
	if err != nil {
		return err
	}
	listener, ok := openPart(s, part{"http", address},
		func() (net.Listener, error) { return net.Listen("tcp", address) },
		func(l net.Listener) { _ = l.Close() }) // the server may have closed it already
	if !ok {
		return nil
	}
	s.pageListener = listener
	local := *s.pageListener.Addr().(*net.TCPAddr)
	if local.IP.IsUnspecified() {
		local.IP = net.IPv4(127, 0, 0, 1)
	}
	s.pageURL = "http://" + local.String()
	s.Log.Info("serving the page", zap.String("url", s.pageURL))
	return nil
}

func (s *instance) backend() *api.Backend {
	return &api.Backend{
		Receiver: s, Carousels: s.carousels, Apps: s.apps, Updates: s.updates, Streams: s.streams, Events: s.events,
		UpdateGroup: s.settings.Update.Group,
	}
}

func (s *instance) serveAPI() {
	s.handler = api.Handler(s.backend().Routes())
	if s.pageListener != nil {
		address, _ := page.Address(s.settings.HTTP) // listenForPage has checked it
		host, _, _ := net.SplitHostPort(address)
		hosts := append([]string{host}, s.settings.HTTPHosts...)
		handler := page.Handler(s.handler, hosts...)
		if s.doorURL != "" {
			handler = page.WithViewer(handler, s.handler, s.doorURL, hosts...)
		}
		s.onStop(api.Serve(s.pageListener, handler, s.Log))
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
		s.pmt.timer.Stop()
	}()
	err := r.Prime(s.ctx, func() bool { return r.Multiplex().HasPAT && isOnAir(r.Multiplex().Service(s.preferred(r.Multiplex()))) })
	s.pmt.isOverdue = r.Multiplex().HasPAT // The look ahead has waited for it.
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
