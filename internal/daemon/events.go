package daemon

import (
	"path"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/ssu"
)

type lockEvent struct {
	Locked bool   `json:"locked"`
	State  string `json:"state"`
	Error  string `json:"error,omitempty"`
}

type serviceEvent struct {
	ID      uint16 `json:"id"`
	Name    string `json:"name"`
	Channel string `json:"channel,omitempty"`
}

type carouselEvent struct {
	ID       string         `json:"id"`
	State    carousel.State `json:"state"`
	Complete bool           `json:"complete"`
}

type aitEvent struct {
	Service uint16 `json:"service"`
}

type fileEvent struct {
	Carousel string `json:"carousel"`
	carousel.Change
}

// appEvent nests the application, which has a "type" of its own.
type appEvent struct {
	ID      appmgr.ID     `json:"id"`
	State   appmgr.State  `json:"state"`
	Removed bool          `json:"removed,omitempty"`
	App     appmgr.Status `json:"app"`
}

func (s *instance) onCarousel(c *carousel.Carousel, state carousel.State) {
	s.Log.Info("carousel", zap.String("id", c.ID()), zap.String("state", string(state)))
	if state == carousel.StateGone {
		s.mount.Invalidate(c.ID())
	}
	publish(s.daemon, "carousel", carouselEvent{c.ID(), state, state == carousel.StateComplete})
}

func (s *instance) onFilesChanged(c *carousel.Carousel, changes []carousel.Change) {
	s.apps.FilesChanged()
	for _, change := range changes {
		s.mount.Invalidate(path.Join(c.ID(), change.Path))
		publish(s.daemon, "file_changed", fileEvent{c.ID(), change})
	}
}

func (s *instance) onApp(status appmgr.Status) {
	if s.bridge != nil && status.State == appmgr.Stopped {
		s.bridge.Stopped(status.ID)
	}
	publish(s.daemon, "app", appEvent{status.ID, status.State, status.Removed, status})
}

func (s *instance) onAIT(service uint16) { publish(s.daemon, "ait", aitEvent{service}) }

func (s *instance) onUpdate(update ssu.Update) { publish(s.daemon, "update", update) }
