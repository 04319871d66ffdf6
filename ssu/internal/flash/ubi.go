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

// abandonUpdate empties a volume whose update was cut short, as UBI would refuse to read it.
func (t ubiTarget) abandonUpdate() error {
	if t.node.text("upd_marker") != "1" {
		return nil
	}
	return t.Write(nil, 0)
}

func (t ubiTarget) patch(piece []byte, offset int64) error {
	return t.withBlocks(func(v ubiBlocks) error { return patchBlocks(v, v.size, piece, offset) })
}

func (t ubiTarget) clearFrom(size int64) error {
	return t.withBlocks(func(v ubiBlocks) error {
		next, err := padBlock(v, v.size, size)
		for ; err == nil && next < v.count; next++ {
			err = v.eraseBlock(next)
		}
		return err
	})
}

func (t ubiTarget) withBlocks(do func(ubiBlocks) error) error {
	count, size, err := t.node.pair("reserved_ebs", "usable_eb_size")
	if err != nil {
		return err
	}
	file, err := t.open()
	if err != nil {
		return err
	}
	return errors.Join(do(ubiBlocks{file, count, size}), file.Close())
}

// ubiBlocks are the logical erase blocks of a dynamic volume.
type ubiBlocks struct {
	*os.File
	count, size int64
}

// lebChange is struct ubi_leb_change_req of <mtd/ubi-user.h>.
type lebChange struct {
	index, bytes int32
	dataType     int8
	_            [7]byte
}

// unknownDataType is UBI_UNKNOWN. Old kernels refuse 0, and later ones ignore the field.
const unknownDataType = 3

// replaceBlock is atomic. UBI leaves the pages of 0xFF at the end unwritten.
func (v ubiBlocks) replaceBlock(index int64, content []byte) error {
	return durable.Do(durable.Op{Kind: durable.OpProgram, Path: v.Name()}, func() error {
		change := lebChange{index: int32(index), bytes: int32(len(content)), dataType: unknownDataType}
		if _, err := ioctl(v.File, unix.UBI_IOCEBCH, unsafe.Pointer(&change)); err != nil {
			return explainBusy(v.Name(), fmt.Errorf("%s: change block %d: %w", v.Name(), index, err))
		}
		_, err := v.Write(content)
		return err
	})
}

func (v ubiBlocks) eraseBlock(index int64) error {
	return durable.Do(durable.Op{Kind: durable.OpErase, Path: v.Name()}, func() error {
		number := int32(index)
		if _, err := ioctl(v.File, unix.UBI_IOCEBER, unsafe.Pointer(&number)); err != nil {
			return fmt.Errorf("%s: erase block %d: %w", v.Name(), index, err)
		}
		return nil
	})
}
