package daemon

import (
	"net"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/bridge"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/requesterror"
)

// Viewer adds a page that shows the running application. It needs the settings http and apps.bridge.
type Viewer struct {
	// Reload starts an application again when a file of its carousel changes.
	Reload bool
	// OnReady is told the address of that page, and that of the application alone.
	OnReady func(viewerURL, appURL string)
}

// openBridge follows openConsumers, and precedes reception.
func (s *instance) openBridge() error {
	c := &s.settings
	if !c.Apps.Bridge {
		return nil
	}
	options := bridge.Options{
		Backend: s.backend(), Log: s.Log, Languages: c.Apps.Languages, Launched: c.Apps.Launches(appmgr.TypeHbbTV),
		Place: func() string { return *s.tunedPlace.Load() },
	}
	s.tunedPlace.Store(new(""))
	if s.Viewer != nil {
		options.Viewer, options.Reload = s.pageURL, s.Viewer.Reload
	}
	s.bridge = bridge.New(options)
	s.onStop(s.bridge.Close)
	if s.Viewer == nil {
		return nil
	}
	door, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	s.onStop(api.Serve(door, s.bridge.Door(), s.Log))
	s.doorURL = "http://" + door.Addr().String() + "/"
	return nil
}

// BridgeURL implements api.Receiver.
func (s *instance) BridgeURL(id appmgr.ID, entry apps.Entry) (string, error) {
	if s.bridge == nil {
		return "", requesterror.NotFound("the setting apps.bridge is off")
	}
	return s.bridge.URL(id, entry)
}

// Remind implements api.Receiver.
func (s *instance) Remind(event apps.Subscription) {
	s.receiver.Loop.Post(func() { s.timelines.Remind(event.PID, event.EventID) })
}

// onRewind lets a viewer's application have a looped recording's events on each pass.
func (s *instance) onRewind() {
	if s.Viewer != nil {
		s.receiver.Loop.Post(s.timelines.Replay)
	}
}
