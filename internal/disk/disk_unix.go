//go:build unix

package disk

import (
	"errors"
	"os"
	"syscall"
)

var fullErrors = []error{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG}

// SyncDir makes the names in a directory durable.
func SyncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Rename gives a file a new name, in place of any file of that name. SyncDir makes that durable.
func Rename(from, to string) error { return os.Rename(from, to) }

// Open opens a file for reading, in such a way that it can still be removed meanwhile.
func Open(path string) (*os.File, error) { return os.Open(path) }

// MakePrivate closes a folder, and so all that is in it, to other users.
func MakePrivate(dir string) error {
	info, err := os.Stat(dir)
	switch {
	case err != nil:
		return err
	case info.Mode()&os.ModeSticky != 0:
		return ErrShared
	case info.Mode().Perm()&0o077 != 0:
		return os.Chmod(dir, 0o700)
	}
	return nil
}

// RemoveAll removes a folder and all that is in it.
func RemoveAll(dir string) error { return os.RemoveAll(dir) }
