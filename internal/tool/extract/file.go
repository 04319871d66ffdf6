package extract

import (
	"errors"
	"io"
	"os"
	"syscall"
)

func openFolder(root *os.Root, name string) (*os.File, error) {
	if err := root.MkdirAll(name, 0o777); err != nil {
		return nil, err
	}
	return root.Open(name)
}

// writeFile uses bare system calls, three for a small file where an os.File
// takes seven. One component, with no link followed, cannot leave the folder.
// ifExists is O_TRUNC or O_EXCL.
func writeFile(folder *os.File, name string, ifExists int, fill func(io.Writer) error) error {
	const flags = syscall.O_WRONLY | syscall.O_CREAT | syscall.O_NOFOLLOW | syscall.O_CLOEXEC
	at := int(folder.Fd())
	fd, err := syscall.Openat(at, name, flags|ifExists, 0o666)
	if err != nil {
		return err
	}
	err = errors.Join(fill(descriptor(fd)), syscall.Close(fd))
	if err != nil {
		_ = syscall.Unlinkat(at, name) // a part must not pass for the file
	}
	return err
}

type descriptor int

func (fd descriptor) Write(data []byte) (written int, err error) {
	for written < len(data) {
		switch n, err := syscall.Write(int(fd), data[written:]); {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return written, err
		case n == 0:
			return written, io.ErrShortWrite
		default:
			written += n
		}
	}
	return written, nil
}
