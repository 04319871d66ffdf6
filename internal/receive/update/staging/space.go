package staging

import (
	"fmt"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// reserve is left free for the daemon's other files.
const reserve = 256 << 10

// Room frees what it can of so many bytes in a folder. It may be nil.
type Room func(folder string, bytes int64)

// Claim returns an error that wraps ENOSPC unless the disk that is to hold path
// has room for size more bytes, or can be given it.
func (makeRoom Room) Claim(path string, size int64) error {
	folder := filepath.Dir(path)
	if makeRoom != nil {
		makeRoom(folder, size+reserve)
	}
	var disk unix.Statfs_t
	if err := unix.Statfs(folder, &disk); err != nil {
		return fmt.Errorf("measure the free space in %s: %w", folder, err)
	}
	free := disk.Bavail * uint64(disk.Bsize)
	// A file system without a limit, such as ramfs, reports no blocks at all.
	if disk.Blocks != 0 && free < uint64(size)+reserve {
		return fmt.Errorf("the download needs %d bytes and %s has %d: %w", size+reserve, folder, free, unix.ENOSPC)
	}
	return nil
}
