// Package config reads stbd's configuration file.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"go.uber.org/zap/zapcore"

	"example.com/stbd/internal/daemon/launch"
	"example.com/stbd/internal/daemon/page"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/datacast"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/source/receiver"
	"example.com/stbd/internal/source/tuner"
)

// Config is the whole file. docs/configuration.md describes each key.
type Config struct {
	Input    string `toml:"input"`
	Loop     bool   `toml:"loop"`
	Realtime bool   `toml:"realtime"`
	Bitrate  int64  `toml:"bitrate"`
	Service  uint16 `toml:"service"`
	Channel  string `toml:"channel"`

	Socket    string   `toml:"socket"`
	State     string   `toml:"state"`
	HTTP      string   `toml:"http"`
	HTTPHosts []string `toml:"http_hosts"`
	LogLevel  string   `toml:"log_level"`

	Cache Cache           `toml:"cache"`
	Text  Text            `toml:"text"`
	Tuner tuner.Config    `toml:"tuner"`
	Apps  Apps            `toml:"apps"`
	MPE   datacast.Config `toml:"mpe"`
	update.Config
}

// Apps is the table [apps].
type Apps struct {
	apps.Config
	launch.Settings
}

// Cache is the table [cache].
type Cache struct {
	Memory        Size   `toml:"memory"`
	Disk          Size   `toml:"disk"`
	AuditInterval string `toml:"audit_interval"`
}

// Audit returns how often the cache is compared with the broadcast.
func (c Cache) Audit() (time.Duration, error) {
	interval, err := time.ParseDuration(c.AuditInterval)
	if err != nil || interval < time.Second {
		return 0, fmt.Errorf(`cache.audit_interval: %q is not a time of at least a second, such as "15m"`, c.AuditInterval)
	}
	return interval, nil
}

// Text is the table [text].
type Text struct {
	Default  string `toml:"default"`
	Override string `toml:"override"`
}

// Default returns the configuration of an empty file.
func Default() Config {
	return Config{
		Input: "dvb://adapter0", Socket: DefaultSocket(), State: defaultState(), LogLevel: "info",
		Cache: Cache{Memory: 16 << 20, Disk: 64 << 20, AuditInterval: "15m"},
		Tuner: tuner.Config{Channels: DefaultChannels},
	}
}

// Decoder returns the text decoder that the table describes.
func (t Text) Decoder() (si.TextDecoder, error) {
	fallback, fallbackErr := si.LookupCharset(t.Default)
	override, overrideErr := si.LookupCharset(t.Override)
	return si.TextDecoder{Default: fallback, Override: override}, errors.Join(under("text.default", fallbackErr), under("text.override", overrideErr))
}

// Level returns the log level, which Validate has checked.
func (c *Config) Level() zapcore.Level {
	level, _ := zapcore.ParseLevel(c.LogLevel)
	return level
}

// minCache keeps a typing mistake, such as a size without its unit, from
// giving a cache that holds nothing.
const minCache = 64 << 10

// Validate names each setting that cannot work. It reads the public keys.
func (c *Config) Validate() error {
	_, isAdapter, inputErr := receiver.Adapter(c.Input)
	if !isAdapter {
		inputErr = input.Check(c.Input)
	}
	var levelErr error
	if level, err := zapcore.ParseLevel(c.LogLevel); err != nil || level > zapcore.ErrorLevel {
		levelErr = fmt.Errorf("%q is not debug, info, warn or error", c.LogLevel)
	}
	_, textErr := c.Text.Decoder()
	_, auditErr := c.Cache.Audit()
	problems := []error{
		under("input", inputErr), under("log_level", levelErr), textErr, auditErr,
		c.Tuner.Validate(), c.Apps.Config.Validate(), c.Apps.Settings.Validate(), c.MPE.Validate(), c.Config.Validate(),
	}
	if c.HTTP != "" {
		_, err := page.Address(c.HTTP)
		problems = append(problems, under("http", err))
	}
	for _, required := range [][2]string{{"input", c.Input}, {"socket", c.Socket}, {"state", c.State}} {
		if required[1] == "" {
			problems = append(problems, fmt.Errorf("%s: it is empty", required[0]))
		}
	}
	if c.Bitrate < 0 {
		problems = append(problems, errors.New("bitrate: it is negative"))
	}
	if min(c.Cache.Memory, c.Cache.Disk) < 0 {
		problems = append(problems, errors.New("cache: a size is negative"))
	} else if max(c.Cache.Memory, c.Cache.Disk) < minCache {
		problems = append(problems, fmt.Errorf(`cache: memory or disk must be at least %d KiB; write sizes as in "16MiB"`, minCache>>10))
	}
	return errors.Join(problems...)
}

func under(key string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", key, err)
}

// anchor makes the file's relative paths relative to its folder.
func (c *Config) anchor(folder string) {
	absolute := func(path string) string {
		if path == "" || path == "-" || filepath.IsAbs(path) || strings.Contains(path, "://") {
			return path
		}
		return filepath.Join(folder, path)
	}
	for _, path := range []*string{
		&c.Input, &c.Socket, &c.State, &c.Tuner.Channels, &c.Apps.Mount,
		&c.Update.Folder, &c.Boot.EnvConfig, &c.Boot.Path,
	} {
		*path = absolute(*path)
	}
	for _, keys := range [][]string{c.Update.PublicKeys, c.Update.DecryptionKeys} {
		for i, key := range keys {
			keys[i] = absolute(key)
		}
	}
	for _, slot := range c.Slots {
		for target, path := range slot {
			slot[target] = absolute(path)
		}
	}
	c.Tuner.Channels = cmp.Or(c.Tuner.Channels, DefaultChannels)
}
