package flash

import (
	"errors"
	"fmt"
	"io"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// mtdChip is a chip behind /dev/mtdN. The request numbers and structures of
// <mtd/mtd-abi.h> come from x/sys, which has them for each architecture.
type mtdChip struct{ *os.File }

func openMTD(path string) (chip, geometry, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, geometry{}, err
	}
	g, err := mtdGeometry(file)
	if err != nil {
		return nil, geometry{}, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return mtdChip{file}, g, nil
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
	// Some NOR powers up locked. A chip without locks fails the question, and
	// one that stays locked fails the erase or the comparison.
	lock := unix.EraseInfo{Start: uint32(offset), Length: uint32(length)}
	if locked, err := ioctl(c.File, unix.MEMISLOCKED, unsafe.Pointer(&lock)); err == nil && locked > 0 {
		_, _ = ioctl(c.File, unix.MEMUNLOCK, unsafe.Pointer(&lock))
	}
	block := unix.EraseInfo64{Start: uint64(offset), Length: uint64(length)}
	_, err := ioctl(c.File, unix.MEMERASE64, unsafe.Pointer(&block))
	return err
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
