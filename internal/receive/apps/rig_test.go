package apps

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/signalling"
)

// rig is a receiver whose loop is the test's goroutine, on a synthetic clock.
type rig struct {
	*Apps
	t         *testing.T
	source    *demux.Software
	loop      *loop.Loop
	carousels *carousel.Manager
	follower  *signalling.Follower
	muxer     *headend.Muxer
	service   uint16
}

func withRig(t *testing.T, config Config, test func(*rig)) { withLauncher(t, config, nil, test) }

func withLauncher(t *testing.T, config Config, launcher Launcher, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, source: demux.NewSoftware(nil), loop: loop.New(), service: 1}
		r.carousels = carousel.New(r.source, r.loop, carousel.Options{
			Cache: must(cache.Open(cache.Options{MemoryBytes: 8 << 20})), InputWaits: true, Log: zap.NewNop(),
			OnChange: func(*carousel.Carousel, []carousel.Change) { r.FilesChanged() },
		})
		defer r.carousels.Close()
		r.Apps = New(r.source, r.loop, zap.NewNop(), config, Options{Carousels: r.carousels, Launcher: launcher})
		defer r.Close()
		r.follower = signalling.Follow(r.source, r.loop, signalling.Options{Log: zap.NewNop()},
			signalling.Callbacks{Multiplex: func(*si.Multiplex) { r.tune(r.service) }})
		r.muxer = must(headend.NewMuxer(r, multiplex(nil)))
		defer r.muxer.Close()
		test(r)
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (r *rig) Write(packets []byte) (int, error) {
	r.source.Feed(packets)
	return len(packets), nil
}

func (r *rig) tune(service uint16) {
	r.service = service
	r.carousels.Follow(r.follower.Multiplex(), service)
	r.Follow(r.follower.Multiplex(), service)
}

// multiplex numbers its services from 1.
func multiplex(services ...[]headend.Component) headend.Multiplex {
	m := headend.Multiplex{BitRate: 600_000, NetworkID: 0x233A, TransportStreamID: 0x1004}
	for i, components := range services {
		m.Services = append(m.Services, headend.Service{ID: uint16(i + 1), Name: "TV", Components: components})
	}
	return m
}

func (r *rig) air(services ...[]headend.Component) {
	r.t.Helper()
	if err := r.muxer.Update(multiplex(services...)); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) play(duration time.Duration) {
	r.t.Helper()
	const step = 100 * time.Millisecond
	for range duration / step {
		if err := r.muxer.WriteFor(step); err != nil {
			r.t.Fatal(err)
		}
		time.Sleep(step)
		synctest.Wait()
		r.loop.Drain()
	}
	synctest.Wait()
}

func (r *rig) expect(after time.Duration, want string) {
	r.t.Helper()
	r.play(after)
	var got []string
	for _, s := range r.List() {
		got = append(got, strings.TrimSuffix(fmt.Sprint(s.State, s.ID.Application, ": ", s.Reason), ": "))
	}
	if strings.Join(got, ", ") != want {
		r.t.Fatalf("got  %s\nwant %s", strings.Join(got, ", "), want)
	}
}

// read returns a file's content or the error, while the broadcast goes on.
func (r *rig) read(open func(context.Context) (*carousel.Node, error)) string {
	result := make(chan string, 1)
	ctx, cancel := context.WithTimeout(r.t.Context(), 5*time.Second)
	defer cancel()
	go func() {
		node, err := open(ctx)
		if err != nil {
			result <- err.Error()
			return
		}
		defer func() { _ = node.Close() }()
		result <- string(must(io.ReadAll(io.NewSectionReader(node, 0, node.Size))))
	}()
	for synctest.Wait(); len(result) == 0; {
		r.play(time.Second)
	}
	return <-result
}

func (r *rig) expectFile(id, name, want string) {
	r.t.Helper()
	if got := r.read(func(ctx context.Context) (*carousel.Node, error) { return r.Open(ctx, id, name) }); got != want {
		r.t.Errorf("%s of %s: got %q, want %q", name, id, got, want)
	}
}

// files returns a carousel with the default tag, in which each file holds its own path.
func files(pid uint16, version uint8, names ...string) headend.Component {
	tree := fstest.MapFS{}
	for _, name := range names {
		tree[name] = &fstest.MapFile{Data: []byte(name)}
	}
	options := headend.ObjectOptions{Versioning: headend.Versioning{First: version}}
	return must(headend.ObjectCarousel(tree, options)).Components(pid)[0]
}

func ait(pid, applicationType uint16, applications ...headend.Application) headend.Component {
	return must(headend.AITComponent(pid, headend.AIT{Type: applicationType, Applications: applications}))
}

func broadcast(id uint16, priority uint8, entry string) headend.Application {
	return headend.Application{
		OrganisationID: 10, ID: id, Control: appmgr.Autostart, Priority: priority, Name: "App",
		Entry: entry, Transports: []headend.AppTransport{{Tag: headend.DefaultTag}},
	}
}

func broadband(id uint16, priority uint8, base string) headend.Application {
	app := broadcast(id, priority, "go")
	app.Transports, app.Unbound = []headend.AppTransport{{URL: base}}, true
	return app
}

func service(components ...headend.Component) []headend.Component { return components }
