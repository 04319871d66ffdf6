// Package view runs a daemon for one source, with the viewer, in a temporary folder.
package view

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/stbd/internal/daemon"
	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/lineup"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/source/receiver"
)

// Options say what to view.
type Options struct {
	Version, Source, Channel string
	// Service, if zero, is the first that has an application to show.
	Service uint16
	Bitrate int64
	daemon.Viewer
}

// Run serves the viewer until ctx ends, or the source fails for good.
func Run(ctx context.Context, options Options) error {
	if err := checkFile(ctx, options.Source); err != nil {
		return err
	}
	folder, err := os.MkdirTemp("", "stbd-view-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	settings := options.settings(folder)
	var choosing sync.WaitGroup
	defer choosing.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var failure error // the daemon's loop has ended by the time that this is read
	err = daemon.Run(ctx, daemon.Options{
		Version: options.Version, Attended: true, Viewer: &options.Viewer,
		Load: func() (config.Config, error) { return settings, settings.Validate() },
		OnReady: func(string) {
			if options.Service == 0 && options.Channel == "" {
				choosing.Go(func() { chooseService(ctx, settings.Socket) })
			}
		},
		OnInputFailure: func(err error) {
			failure = err
			stop()
		},
	})
	return cmp.Or(err, failure)
}

// checkFile refuses a file that is no capture before a browser is started for it.
// Other sources can be read only once.
func checkFile(ctx context.Context, source string) error {
	if !input.IsFile(source) {
		return nil
	}
	r, err := receiver.Open(receiver.Options{Source: source, Capture: true})
	if err != nil {
		return err
	}
	defer r.Close()
	return r.Prime(ctx, func() bool { return r.Software.Packets() > 0 })
}

func (o *Options) settings(folder string) config.Config {
	s := config.Default()
	s.Input, s.Loop, s.Service, s.Channel, s.Bitrate = o.Source, input.IsFile(o.Source), o.Service, o.Channel, o.Bitrate
	s.Socket, s.State, s.HTTP, s.LogLevel = filepath.Join(folder, "stbd.sock"), folder, "127.0.0.1:0", "warn"
	s.Cache.Memory, s.Cache.Disk = 128<<20, 1<<30
	s.Apps.Bridge, s.Apps.Offline, s.Apps.Test = true, true, true
	s.Apps.Commands = map[string][]string{"hbbtv": nil, "dvb-html": nil} // so that no other type takes the screen
	return s
}

// bestPromise is that of a service with both a carousel and an AIT.
const bestPromise = 3

// promise ranks a service by the chance that it has an application on air.
func promise(service lineup.Service) (rank int) {
	has := func(kind si.Kind) bool {
		return slices.ContainsFunc(service.Streams, func(s lineup.Stream) bool { return s.Kind == kind })
	}
	if has(si.KindObjectCarousel) {
		rank += 2
	}
	if has(si.KindAIT) {
		rank++
	}
	return rank
}

// chooseService goes to the most promising service, while the PMTs come in.
// On an error, the daemon's own choice stands.
func chooseService(ctx context.Context, socket string) {
	const rounds, pause = 30, 100 * time.Millisecond
	box := client.New(socket)
	defer box.Close()
	for round := 0; round < rounds && ctx.Err() == nil; time.Sleep(pause) {
		status, statusErr := client.Get[api.Status](ctx, box, "/v1/status")
		services, err := client.Get[[]lineup.Service](ctx, box, "/v1/services")
		current := slices.IndexFunc(services, func(s lineup.Service) bool { return s.ID == status.Service })
		if cmp.Or(statusErr, err) != nil || current < 0 {
			continue
		}
		round++
		best := slices.MaxFunc(services, func(a, b lineup.Service) int { return promise(a) - promise(b) })
		if promise(best) > promise(services[current]) {
			_, _ = box.Do(ctx, http.MethodPost, "/v1/tune", fmt.Appendf(nil, `{"service":%d}`, best.ID))
		}
		if promise(best) == bestPromise {
			return
		}
	}
}

// OpenBrowser starts the program in $BROWSER, or else the desktop's. failed hears of an unclean end.
func OpenBrowser(url string, failed func(error)) {
	command := strings.Fields(os.Getenv("BROWSER"))
	if len(command) == 0 {
		command = []string{"xdg-open"}
	}
	go func() {
		if err := exec.Command(command[0], append(command[1:], url)...).Run(); err != nil {
			failed(fmt.Errorf("%s: %w", command[0], err))
		}
	}()
}
