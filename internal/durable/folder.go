package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// WriteFile replaces a file: after a power cut it has the old content or the new.
// Its temporary name is fixed, so that cuts leave no growing litter; writers of
// one path must therefore take turns.
func WriteFile(path string, data []byte, perm fs.FileMode) error {
	temporary := path + ".new"
	err := writeSynced(temporary, data, perm)
	if err == nil {
		err = Rename(temporary, path)
	}
	if err != nil {
		_ = remove(temporary) // frees a full disk; the first error is the one to report
	}
	return err
}

func writeSynced(path string, data []byte, perm fs.FileMode) error {
	f, err := open(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, perm)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// Rename moves a file that has been synced and closed, and syncs the new name.
func Rename(from, to string) error {
	if err := Do(Op{Kind: OpRename, Path: from, NewPath: to}, func() error { return os.Rename(from, to) }); err != nil {
		return err
	}
	if err := syncFolder(filepath.Dir(to)); err != nil || filepath.Dir(from) == filepath.Dir(to) {
		return err
	}
	return syncFolder(filepath.Dir(from))
}

// MkdirAll is like os.MkdirAll, and syncs the name of each folder that it makes.
func MkdirAll(path string, perm fs.FileMode) error {
	path = filepath.Clean(path)
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	parent := filepath.Dir(path)
	if parent != path {
		if err := MkdirAll(parent, perm); err != nil {
			return err
		}
	}
	if err := Do(Op{Kind: OpCreate, Path: path}, func() error { return os.MkdirAll(path, perm) }); err != nil {
		return err
	}
	return syncFolder(parent)
}

// RemoveAll removes a file or a tree for good. A missing path is no error.
// A power cut may leave any part of the tree.
func RemoveAll(path string) error {
	path = filepath.Clean(path)
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := removeTree(path, info.IsDir()); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(path))
}

func removeTree(path string, isFolder bool) error {
	if isFolder {
		entries, err := os.ReadDir(path)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if err := removeTree(filepath.Join(path, entry.Name()), entry.IsDir()); err != nil {
				return err
			}
		}
	}
	return remove(path)
}

func remove(path string) error {
	return Do(Op{Kind: OpRemove, Path: path}, func() error { return os.Remove(path) })
}

func syncFolder(path string) error {
	return Do(Op{Kind: OpSyncFolder, Path: path}, func() error {
		folder, err := os.Open(path)
		if err != nil {
			return err
		}
		return errors.Join(folder.Sync(), folder.Close())
	})
}
