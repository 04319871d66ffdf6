package flash

import (
	"errors"
	"fmt"
	"io"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

var errLocked = errors.New("it is locked, and will not unlock")

// mtdChip is a chip behind /dev/mtdN. The request numbers and structures of
// <mtd/mtd-abi.h> come from x/sys, which has them for each architecture.
type mtdChip struct {
	*os.File
	size int64
}

func openMTD(path string, flag int) (chip, geometry, error) {
	file, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return nil, geometry{}, err
	}
	g, err := mtdGeometry(file)
	if err != nil {
		return nil, geometry{}, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return mtdChip{file, g.size}, g, nil
}

func mtdGeometry(file *os.File) (geometry, error) {
	var info unix.MtdInfo
	if _, err := ioctl(file, unix.MEMGETINFO, unsafe.Pointer(&info)); err != nil {
		return geometry{}, fmt.Errorf("MEMGETINFO: %w", err)
	}
	wholePages := info.Writesize > 0 && info.Erasesize > 0 && info.Erasesize%info.Writesize == 0
	if !wholePages || info.Erasesize > MaxEraseBlock {
		return geometry{}, fmt.Errorf("erase blocks of %d bytes with pages of %d are not supported", info.Erasesize, info.Writesize)
	}
	size, err := file.Seek(0, io.SeekEnd) // info.Size has only 32 bits
	return geometry{
		size:      size,
		blockSize: int64(info.Erasesize),
		pageSize:  int(info.Writesize),
		nand:      info.Type == unix.MTD_NANDFLASH || info.Type == unix.MTD_MLCNANDFLASH,
	}, err
}

func (c mtdChip) isBad(offset int64) (bool, error) {
	bad, err := ioctl(c.File, unix.MEMGETBADBLOCK, unsafe.Pointer(&offset))
	return bad > 0, err
}

func (c mtdChip) markBad(offset int64) error {
	_, err := ioctl(c.File, unix.MEMSETBADBLOCK, unsafe.Pointer(&offset))
	return err
}

func (c mtdChip) erase(offset, length int64) error {
	if err := c.unlock(offset, length); err != nil {
		return err
	}
	block := unix.EraseInfo64{Start: uint64(offset), Length: uint64(length)}
	_, err := ioctl(c.File, unix.MEMERASE64, unsafe.Pointer(&block))
	return err
}

// unlock is for NOR that powers up locked. SPI NOR ignores the erase of a locked block without
// an error, and its protection bits may be unable to free one block alone.
func (c mtdChip) unlock(offset, length int64) error {
	block := unix.EraseInfo{Start: uint32(offset), Length: uint32(length)}
	partition := unix.EraseInfo{Length: uint32(c.size)}
	if !c.isLocked(block) {
		return nil
	}
	var refusal error
	for _, area := range []unix.EraseInfo{block, partition} {
		_, refusal = ioctl(c.File, unix.MEMUNLOCK, unsafe.Pointer(&area))
		if !c.isLocked(block) {
			return nil
		}
	}
	if refusal != nil {
		return fmt.Errorf("%w (%s)", errLocked, refusal.Error())
	}
	return errLocked
}

// isLocked is false on a chip without locks, which fails the question.
func (c mtdChip) isLocked(area unix.EraseInfo) bool {
	locked, err := ioctl(c.File, unix.MEMISLOCKED, unsafe.Pointer(&area))
	return err == nil && locked > 0
}

func ioctl(file *os.File, request uintptr, argument unsafe.Pointer) (int, error) {
	for {
		result, _, errno := unix.Syscall(unix.SYS_IOCTL, file.Fd(), request, uintptr(argument))
		switch errno {
		case 0:
			return int(result), nil
		case unix.EINTR:
		default:
			return 0, errno
		}
	}
}
