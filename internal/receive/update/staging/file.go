// Package staging keeps a download's partial files, so that it can go on after
// a restart or a power cut.
//
// PATH.part holds the bytes and PATH.progress says which of them are there.
// The first is always synced before the second is replaced.
package staging

import (
	"encoding/json"
	"fmt"
	"os"
	"time"

	"example.com/stbd/internal/durable"
)

const (
	format = 1

	partSuffix     = ".part"
	progressSuffix = ".progress"

	// A power cut loses no more of a download than either of these.
	checkpointBytes    = 16 << 20
	checkpointInterval = 15 * time.Second
)

// Progress says how much of a file is safely stored.
type Progress struct {
	// Held has a bit for each block of a carousel's file, lowest bit first.
	Held []byte `json:"held,omitempty"`
	// Length is the size of the stored start of a server's file, and Validator
	// the server's name for that version of it.
	Length    int64  `json:"length,omitempty"`
	Validator string `json:"validator,omitempty"`
}

type record struct {
	Format int    `json:"format"`
	Key    string `json:"key"`
	// Size is that of the part, to notice one that something else cut short.
	Size int64 `json:"size"`
	Progress
}

// File is a partial file. Its user keeps Progress true of what it has written.
type File struct {
	Progress

	path, key string
	part      *durable.File
	unsaved   int64
	savedAt   time.Time
}

// Whole reports whether the file at path has been finished.
func Whole(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// Open goes on with the file for path if it was begun under the same key, and
// otherwise starts it afresh.
func Open(path, key string) (*File, error) {
	saved, resumable := load(path, key)
	part, err := durable.OpenFile(path+partSuffix, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	f := &File{Progress: saved, path: path, key: key, part: part, savedAt: time.Now()}
	if !resumable {
		if err := f.Restart(); err != nil {
			f.Close()
			return nil, err
		}
	}
	return f, nil
}

func load(path, key string) (Progress, bool) {
	var saved record
	data, err := os.ReadFile(path + progressSuffix)
	if err != nil || json.Unmarshal(data, &saved) != nil || saved.Format != format || saved.Key != key {
		return Progress{}, false
	}
	part, err := os.Stat(path + partSuffix)
	if err != nil || part.Size() < saved.Size || saved.Length < 0 || saved.Length > saved.Size {
		return Progress{}, false
	}
	return saved.Progress, true
}

// Restart drops all that the file holds.
func (f *File) Restart() error {
	f.Progress, f.unsaved = Progress{}, 0
	if err := durable.RemoveAll(f.path + progressSuffix); err != nil {
		return err
	}
	return f.part.Truncate(0)
}

// ReadAt reads what was written.
func (f *File) ReadAt(p []byte, offset int64) (int, error) { return f.part.ReadAt(p, offset) }

// WriteAt writes bytes, which are safe only after Save.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	f.unsaved += int64(len(p))
	return f.part.WriteAt(p, offset)
}

// SaveIfDue saves when enough bytes or time have gone by.
func (f *File) SaveIfDue() error {
	if f.unsaved < checkpointBytes && time.Since(f.savedAt) < checkpointInterval {
		return nil
	}
	return f.Save()
}

// Save syncs the bytes and then records Progress. After an error the File must
// be closed: the kernel may have dropped what it could not sync.
func (f *File) Save() error {
	if f.unsaved == 0 {
		return nil
	}
	f.unsaved, f.savedAt = 0, time.Now()
	if err := f.part.Sync(); err != nil {
		return err
	}
	part, err := f.part.Stat()
	if err != nil {
		return err
	}
	data, err := json.Marshal(record{Format: format, Key: f.key, Size: part.Size(), Progress: f.Progress})
	if err != nil {
		return fmt.Errorf("encode the download's progress: %w", err)
	}
	return durable.WriteFile(f.path+progressSuffix, data, 0o600)
}

// Finish gives the file its final name.
func (f *File) Finish() error {
	if err := f.part.Sync(); err != nil {
		return err
	}
	f.Close()
	if err := durable.Rename(f.path+partSuffix, f.path); err != nil {
		return err
	}
	return durable.RemoveAll(f.path + progressSuffix)
}

// Discard removes the partial file.
func (f *File) Discard() error {
	f.Close()
	if err := durable.RemoveAll(f.path + progressSuffix); err != nil {
		return err
	}
	return durable.RemoveAll(f.path + partSuffix)
}

// Close closes the file without saving. Closing twice is harmless.
func (f *File) Close() {
	f.unsaved = 0
	_ = f.part.Close() // all that matters was synced, and checked then
}
