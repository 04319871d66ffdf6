package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// File is a file or device whose changes pass through [Do].
// What is written is safe from a power cut once Sync has returned.
type File struct{ file *os.File }

// OpenFile is like os.OpenFile. With os.O_CREATE the file's name is synced too.
func OpenFile(path string, flag int, perm fs.FileMode) (*File, error) {
	f, err := open(path, flag, perm)
	if err != nil || flag&os.O_CREATE == 0 {
		return f, err
	}
	if err := syncFolder(filepath.Dir(path)); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func open(path string, flag int, perm fs.FileMode) (*File, error) {
	var f File
	perform := func() (err error) {
		f.file, err = os.OpenFile(path, flag, perm)
		return err
	}
	var err error
	if flag&(os.O_CREATE|os.O_TRUNC) != 0 {
		err = Do(Op{Kind: OpCreate, Path: path}, perform)
	} else {
		err = perform()
	}
	if err != nil {
		_ = f.file.Close() // open only if an interceptor failed the call afterwards
		return nil, err
	}
	return &f, nil
}

func (f *File) do(kind Kind, perform func() error) error {
	return Do(Op{Kind: kind, Path: f.file.Name()}, perform)
}

// Write writes at the file's position.
func (f *File) Write(p []byte) (n int, err error) {
	err = f.do(OpWrite, func() (err error) {
		n, err = f.file.Write(p)
		return err
	})
	return n, err
}

// WriteAt writes at an offset.
func (f *File) WriteAt(p []byte, offset int64) (n int, err error) {
	err = f.do(OpWrite, func() (err error) {
		n, err = f.file.WriteAt(p, offset)
		return err
	})
	return n, err
}

// Truncate sets the file's size.
func (f *File) Truncate(size int64) error {
	return f.do(OpTruncate, func() error { return f.file.Truncate(size) })
}

// Sync returns when all that was written is on the medium.
func (f *File) Sync() error { return f.do(OpSync, f.file.Sync) }

// ReadAt reads at an offset.
func (f *File) ReadAt(p []byte, offset int64) (int, error) { return f.file.ReadAt(p, offset) }

// Stat describes the file.
func (f *File) Stat() (fs.FileInfo, error) { return f.file.Stat() }

// Fd returns the descriptor, for calls that do not change the content.
func (f *File) Fd() uintptr { return f.file.Fd() }

// Close closes the file without syncing it.
func (f *File) Close() error { return f.file.Close() }
