package apps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/daemon/launch"
)

var (
	placeholders      = []string{"id", "type", "name", "url", "class", "socket"}
	mountPlaceholders = []string{"dir", "file", "classpath"}
)

// runner is the appmgr.Runner that runs the configured commands.
type runner struct{ *Apps }

func (r runner) Run(ctx context.Context, kill <-chan struct{}, app appmgr.Application, via appmgr.Transport) error {
	command := r.commands[app.Type]
	if len(command) == 0 {
		<-ctx.Done()
		return nil
	}
	values, err := r.values(&app, via)
	if err != nil {
		return err
	}
	arguments, err := command.Fill(values)
	if err != nil {
		return err
	}
	r.log.Info("launching an application", zap.Stringer("id", app.ID), zap.Strings("command", arguments))
	return launch.Process{
		Arguments:   arguments,
		Environment: []string{"STBD_APP=" + app.ID.String(), "STBD_SOCKET=" + r.options.Socket},
		Grace:       time.Duration(cmp.Or(r.config.GraceSeconds, defaultGraceSeconds)) * time.Second,
	}.Run(ctx, kill)
}

func (r runner) values(app *appmgr.Application, via appmgr.Transport) (launch.Values, error) {
	values := launch.Values{Parameters: app.Parameters, Named: map[string]string{
		"id": app.ID.String(), "type": strconv.Itoa(int(app.Type)), "name": app.Name,
		"url": app.URLOn(via), "class": app.InitialClass, "socket": r.options.Socket,
	}}
	if via.Carousel == nil {
		return values, nil
	}
	selected := *r.selected.Load()
	values.Named["url"] = selected.locatorOf(app, via.Carousel)
	if r.config.Mount != "" {
		where, err := selected.streamOf(via.Carousel)
		if err != nil {
			return values, err
		}
		if err := addMountValues(values.Named, app, filepath.Join(r.config.Mount, carouselID(where.PID))); err != nil {
			return values, err
		}
	}
	if r.options.PageURL != "" {
		values.Named["url"] = fmt.Sprintf("%s/v1/apps/%s/files/%s", strings.TrimSuffix(r.options.PageURL, "/"), app.ID, entryReference(app, ""))
	}
	return values, nil
}

func addMountValues(named map[string]string, app *appmgr.Application, root string) error {
	root, err := filepath.Abs(root)
	if err != nil {
		return err
	}
	folders := classPath(app)
	// A colon would add a folder of the broadcaster's choice to the class path.
	if app.InitialClass != "" && slices.ContainsFunc(folders, func(f string) bool { return strings.Contains(f, ":") }) {
		return errors.New("its class path has a colon in it")
	}
	for i, folder := range folders {
		folders[i] = filepath.Join(root, folder)
	}
	named["dir"], named["file"] = folders[0], filepath.Join(root, entryFiles(app)[0])
	if app.InitialClass != "" {
		named["classpath"] = strings.Join(folders, ":")
	}
	named["url"] = (&url.URL{Scheme: "file", Path: root}).String() + "/" + entryReference(app, app.BaseDirectory)
	return nil
}
