package tuner

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/channels"
)

const (
	defaultLockTimeout = 5 * time.Second

	maxLockTimeoutMS = 60_000
	maxFilters       = 1024
	maxBufferKiB     = 64 << 10
	maxDevice        = 255
	maxPort          = 4
)

// Config is the [tuner] table of the configuration. Its zero value works.
type Config struct {
	// Frontend and Demux are the M of /dev/dvb/adapterN/frontendM and demuxM.
	Frontend int `toml:"frontend"`
	Demux    int `toml:"demux"`
	// DemuxSource, if set, is the input that DMX_SET_SOURCE gives the demux.
	DemuxSource *uint32 `toml:"demux_source"`
	// Shared leaves tuning to another program.
	Shared bool `toml:"shared"`
	// Channels is the path of the dvbv5 channel file.
	Channels string `toml:"channels"`
	// LNB and DiSEqCPort serve satellite channels that name none.
	LNB        string `toml:"lnb"`
	DiSEqCPort int    `toml:"diseqc_port"`
	// Unicable, if set, serves every satellite channel.
	Unicable Unicable `toml:"unicable"`
	// LockTimeoutMS is how long a search lasts before it is "no lock".
	LockTimeoutMS int `toml:"lock_timeout_ms"`
	// Filters and BufferKiB are those of demux.KernelOptions.
	Filters   int `toml:"filters"`
	BufferKiB int `toml:"buffer_kib"`
}

// Validate names each setting that is out of range.
func (c Config) Validate() error {
	_, err := channels.ParseLNB(c.LNB)
	if err != nil {
		err = fmt.Errorf("tuner.lnb: %w", err)
	}
	portErr := c.Unicable.validate(c.DiSEqCPort)
	if c.Unicable == (Unicable{}) {
		portErr = inRange("diseqc_port", c.DiSEqCPort, maxPort)
	}
	return errors.Join(err, portErr,
		inRange("frontend", c.Frontend, maxDevice), inRange("demux", c.Demux, maxDevice),
		inRange("lock_timeout_ms", c.LockTimeoutMS, maxLockTimeoutMS),
		inRange("filters", c.Filters, maxFilters), inRange("buffer_kib", c.BufferKiB, maxBufferKiB))
}

func inRange(key string, value, most int) error {
	if value < 0 || value > most {
		return fmt.Errorf("tuner.%s must be from 0 to %d, not %d", key, most, value)
	}
	return nil
}

// NewSource returns the adapter's demux. onState may be nil.
func (c Config) NewSource(adapter int, onState func(demux.KernelStatus)) *demux.Kernel {
	options := demux.KernelOptions{Filters: c.Filters, BufferSize: c.BufferKiB << 10, Input: c.DemuxSource, OnState: onState}
	return demux.NewKernel(dvbapi.Adapter(adapter).Demux(c.Demux), options)
}

// WithDish gives a satellite multiplex the configured LNB and port, where it has none.
func (c Config) WithDish(m channels.Multiplex) channels.Multiplex {
	if m.System.Satellite() {
		m.LNB, m.Port = cmp.Or(m.LNB, c.LNB, channels.DefaultLNB), cmp.Or(m.Port, c.DiSEqCPort)
	}
	return m
}

// tuning prefers the box's own user band to one that a channel list names.
func (c Config) tuning(m channels.Multiplex) (dvbapi.Tuning, error) {
	tuning, err := m.Tuning()
	if m.System.Satellite() && c.Unicable != (Unicable{}) {
		tuning.Dish.Unicable = c.Unicable.share()
	}
	return tuning, err
}

func (c Config) lockTimeout() time.Duration {
	return cmp.Or(time.Duration(c.LockTimeoutMS)*time.Millisecond, defaultLockTimeout)
}
