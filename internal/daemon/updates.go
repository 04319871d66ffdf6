package daemon

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/ssu"
)

// keysDigest changes when any of the box's key files does.
type keysDigest [sha256.Size]byte

func digestKeys(settings config.Config) keysDigest {
	digest := sha256.New()
	for _, path := range slices.Concat(settings.Update.PublicKeys, settings.Update.DecryptionKeys) {
		content, _ := os.ReadFile(path) // a file that is gone differs from one that had a key
		fmt.Fprintf(digest, "%d:%s", len(content), content)
	}
	return keysDigest(digest.Sum(nil))
}

func (s *instance) openUpdates() (err error) {
	r, c := s.receiver, &s.settings
	options := update.Options{
		StateFolder: c.State, Source: r.Source, Loop: r.Loop, Log: s.Log,
		InputWaits: r.Recorded(), OnChange: s.onUpdate, MakeRoom: s.makeRoom,
	}
	if r.Tuner != nil && !c.Tuner.Shared {
		options.Tuner = s
	}
	s.keys = digestKeys(*c) // before they are loaded, so that no change goes unnoticed
	// A box whose keys have gone takes no update, rather than trust them still.
	if c.Device != nil && s.checkPart(part{key: "update"}, c.Config.Validate) {
		options.Config = c.Config
		folder := c.Folder(c.State)
		s.checkPart(part{"update.folder", folder}, func() error { return durable.MkdirAll(folder, 0o700) })
	}
	if err := s.lacksRequired(); err != nil {
		return err
	}
	s.updates, err = update.New(options)
	if err == nil {
		s.onStop(s.updates.Close)
	}
	return err
}

func (s *instance) hasUpdate(states ...ssu.State) bool {
	return slices.ContainsFunc(s.updates.List(), func(u ssu.Update) bool { return slices.Contains(states, u.State) })
}

const (
	// roomMargin is left free beyond what an update asks for.
	roomMargin = 256 << 10
	// roomReview is how often a cache that has given way asks for its budget back.
	roomReview = 10 * time.Second
)

// makeRoom shrinks the cache until bytes can be written to folder, if the two
// share a file system and that would be enough. Any goroutine may call it.
func (s *instance) makeRoom(folder string, bytes int64) {
	var ours, theirs unix.Stat_t
	if unix.Stat(filepath.Join(s.settings.State, cacheFolder), &ours) != nil || unix.Stat(folder, &theirs) != nil || ours.Dev != theirs.Dev {
		return
	}
	s.budget.Lock()
	defer s.budget.Unlock()
	// On a file system that compresses, one round frees less than it evicts.
	for {
		var disk unix.Statfs_t
		if unix.Statfs(folder, &disk) != nil || disk.Blocks == 0 {
			return
		}
		use := s.cache.Stats()
		spare := use.DiskBytes + int64(disk.Bavail)*int64(disk.Bsize) - bytes
		limit := max(spare-roomMargin, 0)
		if spare < 0 || limit >= use.DiskLimit {
			return
		}
		if use.DiskLimit == int64(s.settings.Cache.Disk) {
			s.Log.Info("the cache gives way to an update", zap.Int64("disk_limit", limit))
			s.receiver.Loop.After(roomReview, s.reviewRoom)
		}
		s.cache.SetDiskBytes(limit)
	}
}

// reviewRoom gives the cache its budget back once no update needs the room.
func (s *instance) reviewRoom() {
	if s.hasUpdate(ssu.Downloading, ssu.AwaitingApproval, ssu.Installing) || !s.budget.TryLock() {
		s.receiver.Loop.After(roomReview, s.reviewRoom)
		return
	}
	defer s.budget.Unlock()
	s.cache.SetDiskBytes(int64(s.settings.Cache.Disk))
}
