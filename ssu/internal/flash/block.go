package flash

import (
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/durable"
)

// syncInterval bounds the dirty pages, which would otherwise crowd out a small box's memory.
const syncInterval = 4 << 20

// blockTarget is a block device or a file. It keeps its size, and what lies past the image.
type blockTarget struct {
	path string
	node node // empty for a file
}

// exclusive makes opening a block device fail if it is mounted, in any namespace.
func (t blockTarget) exclusive() int {
	if t.node == "" {
		return 0
	}
	return os.O_EXCL
}

// forcedReadOnly is true of an eMMC boot partition, or a partition of one.
func (t blockTarget) forcedReadOnly() (flag string, forced bool) {
	disk := t.node
	if disk.text("partition") != "" {
		disk = disk.parent()
	}
	return disk.path("force_ro"), disk.text("force_ro") == "1"
}

func (t blockTarget) Capacity() (int64, error) {
	needed := []string{t.path}
	flag, forced := t.forcedReadOnly()
	if forced {
		needed = append(needed, flag)
	} else if t.node.text("ro") == "1" {
		return 0, fmt.Errorf("%s is read-only", t.path)
	}
	for _, path := range needed {
		if err := unix.Faccessat(unix.AT_FDCWD, path, unix.W_OK, unix.AT_EACCESS); err != nil {
			return 0, fmt.Errorf("%s cannot be written: %w", path, err)
		}
	}
	file, err := os.OpenFile(t.path, os.O_RDONLY|t.exclusive(), 0)
	if err != nil {
		return 0, explainBusy(t.path, err)
	}
	defer file.Close()
	return file.Seek(0, io.SeekEnd)
}

func (t blockTarget) Write(image io.Reader, size int64) error {
	if err := checkFit(t, t.path, size); err != nil {
		return err
	}
	return t.writing(func(file *durable.File) error {
		var written int64
		return eachChunk(image, size, make([]byte, chunkSize), func(chunk []byte) error {
			if _, err := file.Write(chunk); err != nil {
				return err
			}
			written += int64(len(chunk))
			syncDue := written%syncInterval == 0 || written == size
			if !syncDue {
				return nil
			}
			return syncAndDropCache(file)
		})
	})
}

func (t blockTarget) patch(piece []byte, offset int64) error {
	return t.writing(func(file *durable.File) error {
		if _, err := file.WriteAt(piece, offset); err != nil {
			return err
		}
		return syncAndDropCache(file)
	})
}

func (t blockTarget) clearFrom(int64) error { return nil }

// writing opens the target for one write, and lifts its write protection meanwhile.
func (t blockTarget) writing(write func(*durable.File) error) (err error) {
	flag, forced := t.forcedReadOnly()
	if forced {
		if err := os.WriteFile(flag, []byte("0"), 0); err != nil {
			return fmt.Errorf("lift the write protection: %w", err)
		}
		defer func() { err = errors.Join(err, os.WriteFile(flag, []byte("1"), 0)) }()
	}
	file, err := durable.OpenFile(t.path, os.O_WRONLY|t.exclusive(), 0)
	if err != nil {
		return explainBusy(t.path, err)
	}
	return errors.Join(write(file), file.Close())
}

func syncAndDropCache(file *durable.File) error {
	if err := file.Sync(); err != nil {
		return err
	}
	return dropCache(file.Fd())
}

// dropCache evicts a file's synced pages. Unlike BLKFLSBUF it needs no privilege,
// and unlike O_DIRECT it works on every file system.
func dropCache(fd uintptr) error {
	err := unix.Fadvise(int(fd), 0, 0, unix.FADV_DONTNEED)
	if errors.Is(err, unix.ENOSYS) {
		// Without CONFIG_ADVISE_SYSCALLS, a block device still loses its cache at the last close.
		return nil
	}
	return os.NewSyscallError("fadvise", err)
}

func checkFit(t Target, path string, size int64) error {
	capacity, err := t.Capacity()
	if err == nil && size > capacity {
		return fmt.Errorf("%s holds %d bytes, and the image has %d", path, capacity, size)
	}
	return err
}
