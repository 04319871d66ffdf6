package demo

import (
	"context"
	"embed"
	"fmt"
	"io"
	"io/fs"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/playout"
)

const (
	carouselPID = 0x200
	aitPID      = 0x201
	eventPID    = 0x202
	updatePID   = 0x300
	bitRate     = 8_000_000
	radarSize   = 300_000
)

//go:embed app
var application embed.FS

var forecasts = []string{"Sunny, 21 °C", "Showers from the west, 17 °C", "Clearing by evening, 19 °C"}

var windEvents = headend.EventStream{Tag: 0x20, Events: []headend.StreamEvent{{ID: 1, Name: "wind"}}}

// windReports sends a stream event with a new speed every two seconds.
func windReports() (headend.Component, error) {
	component, err := windEvents.Component(eventPID)
	component.Timed = nil
	component.Tables = []headend.Table{{Interval: 200 * time.Millisecond, At: func(now time.Duration) ([][]byte, error) {
		report := now / (2 * time.Second)
		section, err := headend.EventSection(windEvents.Events[0].ID, uint8(report%32), 0, fmt.Appendf(nil, "%d km/h", 8+report*7%23))
		return [][]byte{section}, err
	}}}
	return component, err
}

// station is the head-end.
type station struct {
	folder  string
	builder headend.ObjectBuilder
	edition int
	changes chan []headend.Component
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8)}).Read(data) // never fails
	return data
}

func newStation(folder string) (*station, error) {
	s := &station{folder: folder, changes: make(chan []headend.Component)}
	s.builder.Options.Compress = true
	s.builder.Options.Streams = map[string]dsmcc.Stream{"events": windEvents.Object()}
	files, err := fs.Sub(application, "app")
	if err == nil {
		err = os.CopyFS(folder, files)
	}
	if err == nil {
		err = os.WriteFile(filepath.Join(folder, "radar.bin"), noise(radarSize), 0o644)
	}
	return s, err
}

// nextEdition writes the next forecast, and builds the carousel with it.
func (s *station) nextEdition() ([]headend.Component, error) {
	forecast := forecasts[s.edition%len(forecasts)]
	s.edition++
	if err := os.WriteFile(filepath.Join(s.folder, "forecast.txt"), []byte(forecast), 0o644); err != nil {
		return nil, err
	}
	carousel, err := s.builder.Build(os.DirFS(s.folder))
	if err != nil {
		return nil, err
	}
	return carousel.Components(carouselPID), nil
}

func (s *station) changeForecast(ctx context.Context) error {
	components, err := s.nextEdition()
	if err != nil {
		return err
	}
	select {
	case s.changes <- components:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s *station) multiplex(bundle *headend.Bundle) (headend.Multiplex, error) {
	components, err := s.nextEdition()
	if err != nil {
		return headend.Multiplex{}, err
	}
	ait, err := headend.AITComponent(aitPID, headend.AIT{Type: appmgr.TypeHbbTV, Applications: []headend.Application{{
		OrganisationID: 1, ID: 1, Control: appmgr.Autostart, Priority: 1, Name: "Weather",
		Transports: []headend.AppTransport{{Tag: headend.DefaultTag}}, Entry: "index.html",
	}, {
		OrganisationID: 1, ID: 2, Control: appmgr.Present, Priority: 1, Name: "Outlook",
		Transports: []headend.AppTransport{{Tag: headend.DefaultTag}}, Entry: "outlook.html",
	}}})
	if err != nil {
		return headend.Multiplex{}, err
	}
	wind, err := windReports()
	if err != nil {
		return headend.Multiplex{}, err
	}
	// The update joins the first service, and the box starts on the second.
	m := headend.Multiplex{BitRate: bitRate, NetworkName: "Demo", Start: time.Now(), Services: []headend.Service{
		{ID: 9, Name: "Software update"},
		{ID: demoService, Name: "Demo One", Provider: "stbd", Components: append(components, ait, wind)},
	}}
	return m, headend.Update{Bundle: bundle, SoftwareModel: softwareModel, Loss: packetLoss}.AddTo(&m, updatePID)
}

func (s *station) transmit(ctx context.Context, m headend.Multiplex, air io.Writer) error {
	return playout.Play(ctx, m, playout.Options{Target: "-", Stdout: air, Realtime: true, Follow: s.passChanges, Say: log.Printf})
}

func (s *station) passChanges(ctx context.Context, apply func(playout.Change) error, say func(string, ...any)) {
	for {
		select {
		case components := <-s.changes:
			if err := apply(func(x *headend.Muxer) error { return x.Replace(components...) }); err != nil {
				say("the forecast stays as it was: %v", err)
			}
		case <-ctx.Done():
			return
		}
	}
}
