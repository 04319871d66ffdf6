package launch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/apps"
)

var (
	placeholders      = []string{"id", "type", "name", "url", "class", "socket"}
	mountPlaceholders = []string{"dir", "file", "classpath"}
)

// BridgeURL returns an application's address on the bridge.
type BridgeURL func(appmgr.ID, apps.Entry) (string, error)

// runner is the apps.Launcher that runs the configured commands.
type runner struct {
	settings        Settings
	commands        map[uint16]Command
	socket, pageURL string
	bridgeURL       BridgeURL
	log             *zap.Logger
}

// New returns a launcher, or nil if the settings have no command. Commands are
// told the socket and the page's URL, which may be empty.
func New(settings Settings, socket, pageURL string, bridgeURL BridgeURL, log *zap.Logger) (apps.Launcher, error) {
	commands, err := settings.commands()
	if len(commands) == 0 {
		return nil, err
	}
	return &runner{settings, commands, socket, pageURL, bridgeURL, log}, nil
}

func (r *runner) Supports(applicationType uint16) bool {
	_, listed := r.commands[applicationType]
	return listed
}

func (r *runner) Run(ctx context.Context, kill <-chan struct{}, app *appmgr.Application, entry apps.Entry) error {
	command := r.commands[app.Type]
	if len(command) == 0 {
		<-ctx.Done()
		return nil
	}
	values, err := r.values(app, entry)
	if err != nil {
		return err
	}
	if r.settings.Bridge && app.Type == appmgr.TypeHbbTV {
		values.Named["url"], err = r.bridgeURL(app.ID, entry)
		if err != nil {
			return err
		}
	}
	arguments, err := command.Fill(values)
	if err != nil {
		return err
	}
	r.log.Info("launching an application", zap.Stringer("id", app.ID), zap.Strings("command", arguments))
	return Process{
		Arguments:   arguments,
		Environment: []string{"STBD_APP=" + app.ID.String(), "STBD_SOCKET=" + r.socket},
		Grace:       time.Duration(cmp.Or(r.settings.GraceSeconds, defaultGraceSeconds)) * time.Second,
	}.Run(ctx, kill)
}

func (r *runner) values(app *appmgr.Application, entry apps.Entry) (Values, error) {
	values := Values{Parameters: app.Parameters, Named: map[string]string{
		"id": app.ID.String(), "type": strconv.Itoa(int(app.Type)), "name": app.Name,
		"url": entry.URL, "class": app.InitialClass, "socket": r.socket,
	}}
	if entry.File == "" {
		return values, nil
	}
	if r.settings.Mount != "" {
		if err := r.addMountValues(values.Named, entry); err != nil {
			return values, err
		}
	}
	if r.pageURL != "" {
		values.Named["url"] = fmt.Sprintf("%s/v1/apps/%s/files/%s", r.pageURL, app.ID, entry.FromBase)
	}
	return values, nil
}

func (r *runner) addMountValues(named map[string]string, entry apps.Entry) error {
	if entry.Carousel == "" {
		return errors.New("its carousel is not in this multiplex")
	}
	root, err := filepath.Abs(filepath.Join(r.settings.Mount, entry.Carousel))
	if err != nil {
		return err
	}
	named["dir"], named["file"] = filepath.Join(root, entry.Folders[0]), filepath.Join(root, entry.File)
	named["url"] = (&url.URL{Scheme: "file", Path: root}).String() + "/" + entry.FromRoot
	if named["class"] == "" {
		return nil
	}
	var classPath []string
	for _, folder := range entry.Folders {
		// A colon would add a folder of the broadcaster's choice to the class path.
		if strings.Contains(folder, ":") {
			return errors.New("its class path has a colon in it")
		}
		classPath = append(classPath, filepath.Join(root, folder))
	}
	named["classpath"] = strings.Join(classPath, ":")
	return nil
}
