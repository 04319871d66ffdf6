package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/internal/durable"
)

// What the daemon keeps in its state folder, beside the updater's.
const (
	cacheFolder     = "cache"
	lastChannelFile = "channel.json"
)

// openState locks the state folder, which two daemons would spoil for each
// other, and opens the cache.
func (s *instance) openState() (err error) {
	dir := s.settings.State
	s.memory = &channelMemory{path: filepath.Join(dir, lastChannelFile), log: s.Log}
	var lockErr error
	openPart(s, part{"state", dir}, func() (unlock func(), err error) {
		if err := os.MkdirAll(dir, 0o750); err != nil {
			return nil, err
		}
		unlock, lockErr = durable.LockFolder(dir, 0)
		return unlock, lockErr
	}, func(unlock func()) { unlock() })
	if errors.Is(lockErr, durable.ErrLocked) {
		return fmt.Errorf("another stbd uses the state folder %s; give this one its own with --state", dir)
	}
	s.onStop(s.memory.writers.Wait)

	options := cache.Options{
		MemoryBytes: int64(s.settings.Cache.Memory), DiskBytes: int64(s.settings.Cache.Disk), Dir: filepath.Join(dir, cacheFolder),
		OnDiskError: func(err error) { s.Log.Warn("cache file lost", zap.Error(err)) },
	}
	s.cache, err = cache.Open(options)
	if err != nil {
		s.Log.Error("the cache stays in memory", zap.Error(err))
		options.Dir = ""
		s.cache, err = cache.Open(options)
	}
	return err
}

const lastChannelFormat = 1

// lastChannel is the content of channel.json.
type lastChannel struct {
	Format  int    `json:"format"`
	Channel string `json:"channel"`
	Service uint16 `json:"service"`
}

// channelMemory keeps the last channel, writing off the loop and only on change.
type channelMemory struct {
	path    string
	log     *zap.Logger
	writers sync.WaitGroup

	mu             sync.Mutex
	wanted, stored lastChannel
	writing        bool
}

func parseLastChannel(data []byte) (last lastChannel, err error) {
	err = json.Unmarshal(data, &last)
	if err == nil && last.Format != lastChannelFormat {
		err = fmt.Errorf("format %d is not known to this release", last.Format)
	}
	if err != nil {
		return lastChannel{}, err
	}
	return last, nil
}

func (m *channelMemory) load() lastChannel {
	data, err := os.ReadFile(m.path)
	if err == nil {
		m.stored, err = parseLastChannel(data)
	}
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		m.log.Warn("the last channel is forgotten", zap.String("file", m.path), zap.Error(err))
	}
	return m.stored
}

func (m *channelMemory) remember(channel string, service uint16) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.wanted = (lastChannel{lastChannelFormat, channel, service})
	if !m.writing {
		m.writing = true
		m.writers.Go(m.write)
	}
}

func (m *channelMemory) write() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for m.stored != m.wanted {
		m.stored = m.wanted
		data, err := json.Marshal(m.stored)
		m.mu.Unlock()
		err = errors.Join(err, durable.WriteFile(m.path, append(data, '\n'), 0o644))
		if err != nil {
			m.log.Warn("the channel cannot be remembered", zap.Error(err))
		}
		m.mu.Lock()
	}
	m.writing = false
}
