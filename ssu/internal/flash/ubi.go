package flash

import (
	"errors"
	"fmt"
	"io"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/durable"
)

// ubiTarget is a UBI volume. UBI deals with bad blocks, and marks the volume
// as damaged from the start of an update until its last byte.
type ubiTarget struct {
	path string
	node node
}

// open fails if UBIFS has the volume, even read-only, since a volume has one writer at most.
func (t ubiTarget) open() (*os.File, error) {
	file, err := os.OpenFile(t.path, os.O_RDWR, 0)
	return file, explainBusy(t.path, err)
}

// lacksCapability tells early what UBI_IOCVOLUP would tell only once the slot is marked bad.
func lacksCapability() bool {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	err := unix.Capget(&header, &sets[0])
	return err == nil && sets[0].Effective&(1<<unix.CAP_SYS_RESOURCE) == 0
}

func (t ubiTarget) Capacity() (int64, error) {
	if lacksCapability() {
		return 0, fmt.Errorf("%s: writing a UBI volume needs CAP_SYS_RESOURCE", t.path)
	}
	file, err := t.open()
	if err != nil {
		return 0, err
	}
	defer file.Close()
	blocks, blockSize, err := t.node.pair("reserved_ebs", "usable_eb_size")
	return blocks * blockSize, err
}

func (t ubiTarget) Write(image io.Reader, size int64) error {
	file, err := t.open()
	if err != nil {
		return err
	}
	return errors.Join(t.update(file, image, size), file.Close())
}

func (t ubiTarget) update(file *os.File, image io.Reader, size int64) error {
	err := durable.Do(durable.Op{Kind: durable.OpErase, Path: t.path}, func() error {
		_, err := ioctl(file, unix.UBI_IOCVOLUP, unsafe.Pointer(&size))
		return err
	})
	if err != nil {
		return explainBusy(t.path, fmt.Errorf("start the update of %s: %w", t.path, err))
	}
	err = eachChunk(image, size, make([]byte, chunkSize), func(chunk []byte) error {
		return durable.Do(durable.Op{Kind: durable.OpProgram, Path: t.path}, func() error {
			_, err := file.Write(chunk)
			return err
		})
	})
	if err != nil {
		return err
	}
	return durable.Do(durable.Op{Kind: durable.OpSync, Path: t.path}, file.Sync)
}

func (t ubiTarget) Read(w io.Writer, size int64) error {
	file, err := os.Open(t.path) // a character device, so there is no cache
	if err != nil {
		return err
	}
	defer file.Close()
	return copyExactly(w, file, size)
}
