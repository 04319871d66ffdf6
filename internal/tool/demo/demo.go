// Package demo runs a head-end and a box side by side, in a temporary folder.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/daemon"
	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/tool/terminal"
)

const (
	// timeLimit allows for an emulated processor.
	timeLimit        = 3 * time.Minute
	forecastInterval = 5 * time.Second
)

// Options shape the demo.
type Options struct {
	Version string
	Out     io.Writer
	// Keep goes on broadcasting, and serves the page at HTTP, until ctx ends.
	Keep bool
	HTTP string
}

// Run shows an application arrive and change, and a delta update install, all
// through a channel that loses packets.
func Run(parent context.Context, options Options) error {
	folder, err := os.MkdirTemp("", "stbd-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancelCause(parent)
	defer stop(nil)

	s := &show{Options: options, folder: folder, started: time.Now(), viewerURL: make(chan string, 1)}
	err = s.setUp(ctx, stop, &running)
	if err == nil {
		defer s.box.Close()
		err = s.perform(ctx)
	}
	switch {
	case parent.Err() != nil:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	}
	return err
}

// setUp starts the daemon and then the broadcast. If either fails, it stops the other.
func (s *show) setUp(ctx context.Context, stop context.CancelCauseFunc, running *sync.WaitGroup) (err error) {
	s.release, err = newRelease(filepath.Join(s.folder, "release"))
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, s.release.delta.Close)
	if !s.Keep {
		s.HTTP = ""
	}
	s.settings, err = buildBox(s.folder, s.HTTP, s.release)
	if err != nil {
		return err
	}
	s.station, err = newStation(filepath.Join(s.folder, "app"))
	if err != nil {
		return err
	}
	multiplex, err := s.station.multiplex(s.release.delta)
	if err != nil {
		return err
	}
	ready := make(chan string, 1)
	var viewer *daemon.Viewer
	if s.Keep {
		viewer = &daemon.Viewer{OnReady: func(viewerURL, _ string) { s.viewerURL <- viewerURL }}
	}
	running.Go(func() {
		stop(daemon.Run(ctx, daemon.Options{
			Version: s.Version, Log: zap.NewNop(), Viewer: viewer, OnReady: func(pageURL string) { ready <- pageURL },
			Load: func() (config.Config, error) { return s.settings, nil },
		}))
	})
	select {
	case s.pageURL = <-ready:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	s.box = client.New(s.settings.Socket)
	air, err := os.OpenFile(s.settings.Input, os.O_RDWR, 0) // which never waits for the reader
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = air.Close() })
	s.channel.box = air
	running.Go(func() { stop(s.station.transmit(ctx, multiplex, &s.channel)) })
	s.say("on air at %s, with %g%% of the packets lost: an HbbTV application in an object carousel, and a signed firmware update",
		terminal.BitRate(bitRate), 100*packetLoss)
	return nil
}

func (s *show) perform(ctx context.Context) error {
	limited, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	for _, step := range []func(context.Context) error{s.awaitApplication, s.awaitNewVersion, s.awaitUpdate} {
		if err := step(limited); errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("the demo did not finish in %v: %w", timeLimit, err)
		} else if err != nil {
			return err
		}
	}
	if !s.Keep {
		fmt.Fprintln(s.Out, "\nDone. stbd demo --keep stays on air, and shows the application in a browser.")
		return nil
	}
	fmt.Fprintf(s.Out, "\nStill on air; Ctrl-C ends it.\n  page    %s\n  viewer  %s\n  socket  stbd status --socket %s\n",
		s.pageURL, <-s.viewerURL, s.settings.Socket)
	for ticker := time.NewTicker(forecastInterval); ; {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-ticker.C:
			if err := s.station.changeForecast(ctx); err != nil {
				return err
			}
		}
	}
}
