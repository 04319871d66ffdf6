// Package extract writes out all the data that a multiplex carries.
package extract

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/datacast"
	"example.com/stbd/internal/receive/timeline"
	"example.com/stbd/internal/source/receiver"
	"example.com/stbd/internal/source/skipped"
)

const (
	// spoolLimit bounds the decoded modules that wait in the output folder.
	spoolLimit       = 16 << 30
	progressInterval = 200 * time.Millisecond
	// mendingLimit is more than a box can spare, as a capture has few cycles.
	mendingLimit = 16 << 20
)

// Options say what to extract, and where to.
type Options struct {
	Dir string
	// PID and Service, where set, narrow what is written.
	PID, Service *uint16
	// UntilComplete ends as soon as every carousel that was found is complete.
	UntilComplete bool
	// OnProgress, if set, is called five times a second.
	OnProgress func(Progress)
}

// Progress tells how far an extraction has come.
type Progress struct {
	// Read and Size are in bytes. Size is zero if it is not known.
	Read, Size             int64
	Carousels              int
	Blocks, BlocksReceived int
}

// Summary tells what was written.
type Summary struct {
	Carousels []Carousel             `json:"carousels"`
	Streams   []datacast.FileSummary `json:"streams"`
	Events    int                    `json:"events"`
	// Problems are what is missing, and Notes what else a user should know.
	Problems []string        `json:"problems"`
	Notes    []string        `json:"notes"`
	Skipped  []skipped.Count `json:"skipped"`
	Errors   demux.Stats     `json:"reception"`
	// Brief is Problems and Notes for a person, in a few lines for each carousel.
	Brief []string `json:"-"`
}

// Carousel tells what was written of one carousel.
type Carousel struct {
	ID       string `json:"id"`
	Complete bool   `json:"complete"`
	Files    int    `json:"files"`
	Bytes    int64  `json:"bytes"`
}

// ErrNothing tells that the input is a transport stream without any data broadcast.
var ErrNothing = errors.New("nothing to extract")

var errComplete = errors.New("every carousel is complete")

type extraction struct {
	Options
	receiver  *receiver.Receiver
	root      *os.Root
	stage     *stage
	carousels *carousel.Manager
	timelines *timeline.Follower
	streams   *datacast.Capture
	events    *eventFile
	summary   Summary

	mux         *si.Multiplex
	joins       int // changes of multiplex
	serviceSeen bool
}

// Run extracts until the input or ctx ends, and then writes what it has. With
// an error, the Summary still lists what was written.
func Run(ctx context.Context, r *receiver.Receiver, options Options) (Summary, error) {
	if err := r.Prime(ctx, func() bool { return r.Signalling.Settled() }); err != nil {
		return Summary{}, err
	}
	r.Software.LimitMending(mendingLimit)
	if err := os.MkdirAll(options.Dir, 0o777); err != nil {
		return Summary{}, err
	}
	root, err := os.OpenRoot(options.Dir)
	if err != nil {
		return Summary{}, err
	}
	defer root.Close()
	// The system's temporary folder is often memory, and a carousel can be large.
	spoolDir, err := os.MkdirTemp(options.Dir, ".stbd-")
	if err != nil {
		return Summary{}, err
	}
	defer os.RemoveAll(spoolDir)
	spool, err := cache.Open(cache.Options{DiskBytes: spoolLimit, Dir: filepath.Join(spoolDir, "modules")})
	if err != nil {
		return Summary{}, err
	}
	x := &extraction{Options: options, receiver: r, root: root, events: &eventFile{root: root}}
	x.stage = newStage(root, filepath.Base(spoolDir))
	x.attach(spool, spoolDir)
	defer x.carousels.Close()
	err = errors.Join(x.receive(ctx), x.finish())
	return x.summary, err
}

func (x *extraction) attach(spool *cache.Cache, scratchDir string) {
	r, log := x.receiver, zap.NewNop()
	oneService := x.Service != nil
	x.timelines = timeline.New(r.Source, r.Loop, log, timeline.Options{Capture: true, SkipUnlisted: oneService, PID: x.PID}, x.events.add)
	x.streams = datacast.NewCapture(r.Source, log, x.root, datacast.Options{SkipUnlisted: oneService, PID: x.PID})
	x.carousels = carousel.New(r.Source, r.Loop, carousel.Options{
		Mode: carousel.Capture, Cache: spool, ScratchDir: scratchDir, Export: x.stage.export, InputWaits: true,
		OnStreams: x.timelines.SetStreams,
	})
	x.carousels.Discover(!oneService)
	// An AIT that no descriptor marks is then counted as sections, and not as an unread stream.
	r.Source.OpenSections(demux.Table(demux.AllPIDs, appmgr.TableID), func(uint16, []byte) {})
}

func (x *extraction) receive(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if x.OnProgress != nil || x.UntilComplete {
		defer x.receiver.Loop.Every(progressInterval, func() {
			if x.reportProgress() && x.UntilComplete {
				stop(errComplete)
			}
		}).Stop()
	}
	err := x.receiver.Run(ctx, receiver.Callbacks{Multiplex: x.follow})
	if ctx.Err() != nil {
		x.receiver.Software.Flush()
		return nil
	}
	return err
}

func (x *extraction) follow(mux *si.Multiplex) {
	services := mux.ServiceIDs()
	if x.Service != nil {
		services = []uint16{*x.Service}
	}
	if mux.Replaces(x.mux) {
		x.joins++
		x.carousels.Settle() // their objects name the events that are about to be written
		x.stage.startAfresh()
	}
	x.mux = mux
	x.serviceSeen = x.serviceSeen || x.Service != nil && mux.Service(*x.Service) != nil
	receiver.Consumers{x.timelines, x.streams, x.carousels}.Follow(mux, services...)
}

// reportProgress also tells whether there are carousels, and all are complete.
func (x *extraction) reportProgress() (complete bool) {
	if x.UntilComplete {
		x.carousels.Settle()
	}
	progress := Progress{Read: int64(x.receiver.Software.Packets()) * demux.PacketSize, Size: x.receiver.Size()}
	complete = true
	for _, c := range x.carousels.Carousels() {
		if status := c.Status(); x.selects(status.PIDs) {
			progress.Carousels++
			progress.Blocks += status.Blocks
			progress.BlocksReceived += status.BlocksReceived
			complete = complete && status.Complete
		}
	}
	if x.OnProgress != nil {
		x.OnProgress(progress)
	}
	return complete && progress.Carousels > 0
}

func (x *extraction) selects(pids []uint16) bool {
	return x.PID == nil || slices.Contains(pids, *x.PID)
}

func (x *extraction) finish() error {
	s := &x.summary
	*s = Summary{Carousels: []Carousel{}, Problems: []string{}, Notes: []string{}, Errors: x.receiver.Source.Stats()}
	x.noteJoins()
	all := x.carousels.Finish()
	x.timelines.Finish()
	skippedBlocks := x.carousels.Skipped()
	x.carousels.Close() // so that each module leaves the disk as soon as its files are written
	treeErr := x.writeCarousels(all)
	streams, err := x.streams.Finish()
	s.Streams, s.Events = append([]datacast.FileSummary{}, streams...), x.events.count
	s.Skipped = skipped.Join(x.receiver.Signalling.Skipped(), skippedBlocks, x.timelines.Skipped(), x.streams.Skipped(), x.unreadStreams())
	x.noteStreams()
	err = errors.Join(treeErr, err, x.events.close())
	if err == nil && len(s.Carousels)+len(s.Streams)+s.Events == 0 {
		return x.whyNothing()
	}
	return err
}
