package playout

import (
	"context"
	"io/fs"
	"time"

	"example.com/stbd/internal/headend"
)

// cyclesInTimeout is how many cycles an object carousel's timeouts allow for.
const cyclesInTimeout = 3

// Folder is a folder on air as a carousel.
type Folder struct {
	FS fs.FS
	// Data, if set, builds it in place of Objects.
	Data    *headend.DataBuilder
	Objects headend.ObjectBuilder

	PID uint16
	// Ledger is the one in the builder's options.
	Ledger *headend.Ledger
	// These are as in headend.Carousel.
	BitRate         int
	ControlInterval time.Duration
	Packed          bool

	watcher *Watcher
	onAir   *headend.Carousel
}

// Start returns the first version. Where the options set no timeout and the
// cycle is too long for the usual one, it signals a longer one.
func (f *Folder) Start(multiplexRate int) (carousel *headend.Carousel, err error) {
	f.watcher, err = NewWatcher(f.FS)
	if err != nil {
		return nil, err
	}
	f.onAir, err = f.build()
	options := f.Objects.Options
	if err != nil || f.Data != nil || options.ModuleTimeout != 0 {
		return f.onAir, err
	}
	if needed := cyclesInTimeout * f.onAir.CycleTime(multiplexRate); needed > headend.DefaultTimeout {
		options.ModuleTimeout, options.DIITimeout = needed, needed
		f.Objects = headend.ObjectBuilder{Options: options}
		f.onAir, err = f.build()
	}
	return f.onAir, err
}

func (f *Folder) build() (carousel *headend.Carousel, err error) {
	err = f.Ledger.Use(func() (err error) {
		if f.Data != nil {
			carousel, err = f.Data.BuildFolder(f.FS)
		} else {
			carousel, err = f.Objects.Build(f.FS)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	carousel.BitRate, carousel.ControlInterval, carousel.Packed = f.BitRate, f.ControlInterval, f.Packed
	return carousel, nil
}

// Follow is a Follower that puts each new version of the folder on air.
func (f *Folder) Follow(ctx context.Context, apply func(Change) error, say func(string, ...any)) {
	rebuild := func() error {
		next, err := f.build()
		if err != nil || next.SameAs(f.onAir) {
			return err
		}
		if err := apply(func(x *headend.Muxer) error { return x.Replace(next.Components(f.PID)...) }); err != nil {
			return err
		}
		say("new version on air: %d of %d modules changed", next.ChangedSince(f.onAir), len(next.Modules))
		f.onAir = next
		return nil
	}
	f.watcher.Run(ctx, rebuild, func(err error) { say("%v; the last version stays on air", err) })
}
