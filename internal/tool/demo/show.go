package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/tool/terminal"
	"example.com/stbd/ssu"
)

// show tells what the box does. All that it says comes from the socket, or
// from comparing what was sent with what arrived.
type show struct {
	Options
	folder    string
	started   time.Time
	settings  config.Config
	release   *release
	station   *station
	channel   lossyChannel
	box       *client.Client
	pageURL   string
	viewerURL chan string
}

func (s *show) say(format string, args ...any) {
	fmt.Fprintf(s.Out, "%5.1f s  %s\n", time.Since(s.started).Seconds(), fmt.Sprintf(format, args...))
}

// await returns the first item of a list that is as wanted.
func await[T any](ctx context.Context, s *show, route string, wanted func(T) bool) (found T, err error) {
	list, err := client.Await(ctx, s.box, route, 20*time.Millisecond, func(list []T) bool { return slices.ContainsFunc(list, wanted) })
	if err != nil {
		return found, err
	}
	return list[slices.IndexFunc(list, wanted)], nil
}

// compare reads a file from the socket, and holds it against the one sent.
func (s *show) compare(ctx context.Context, route, name string) ([]byte, error) {
	got, err := s.box.Do(ctx, http.MethodGet, route+name, nil)
	if err != nil {
		return nil, err
	}
	sent, err := os.ReadFile(filepath.Join(s.station.folder, name))
	if err == nil && !bytes.Equal(got, sent) {
		err = fmt.Errorf("%s arrived changed", name)
	}
	return got, err
}

func (s *show) awaitApplication(ctx context.Context) error {
	app, err := await(ctx, s, "/v1/apps", func(app appmgr.Status) bool { return app.State == appmgr.Running })
	if err != nil {
		return err
	}
	route := fmt.Sprintf("/v1/apps/%v/files/", app.ID)
	entry, err := s.compare(ctx, route, app.Entry())
	if err != nil {
		return err
	}
	s.say("application %q is running; GET %s%s gives the %d bytes that were sent", app.Name, route, app.Entry(), len(entry))
	c, err := await(ctx, s, "/v1/carousels", func(c carousel.Status) bool { return c.Complete })
	if err == nil {
		s.say("carousel %s is complete: %d files, %s in %d modules", c.ID, c.Files, terminal.Bytes(c.InflatedSize), len(c.Modules))
	}
	return err
}

func (s *show) awaitNewVersion(ctx context.Context) error {
	feed, err := s.box.Events(ctx, "file_changed")
	if err != nil {
		return err
	}
	defer feed.Close()
	if err := s.station.changeForecast(ctx); err != nil {
		return err
	}
	event, err := feed.Next()
	if err != nil {
		return err
	}
	_, err = s.compare(ctx, fmt.Sprintf("/v1/carousels/%04x/files/", carouselPID), "forecast.txt")
	if err == nil {
		s.say("the head-end changed a file, and the box says %s", event)
	}
	return err
}

func (s *show) awaitUpdate(ctx context.Context) error {
	update, err := await(ctx, s, "/v1/updates", func(u ssu.Update) bool {
		return u.State == ssu.Installed || u.State == ssu.Rejected || u.State == ssu.Failed
	})
	if err != nil {
		return err
	} else if update.State != ssu.Installed {
		return fmt.Errorf("the update has state %s: %s", update.State, update.Detail)
	}
	slot, err := os.ReadFile(s.settings.Slots[update.Slot]["rootfs"])
	if err != nil {
		return err
	}
	boot, err := client.Get[ssu.Boot](ctx, s.box, "/v1/boot")
	if err != nil {
		return err
	} else if !bytes.HasPrefix(slot, s.release.next) || !boot.Pending {
		return errors.New("the update is reported as installed, but the slot or the boot order disagrees")
	}
	s.say("the update came as %s of delta; its stream has lost %d of %d packets so far (%s)",
		terminal.Bytes(s.release.delta.Manifest.Chunks.Size), s.channel.lost.Load(), s.channel.sent.Load(), terminal.Delivery(update.Delivery))
	s.say("update to version %d is verified and installed: slot %s holds the %s image and boots next, and slot %s is the way back",
		update.SoftwareVersion, update.Slot, terminal.Bytes(imageSize), boot.Booted)
	return nil
}
