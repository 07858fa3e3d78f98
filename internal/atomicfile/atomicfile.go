// Package atomicfile replaces small files so that a crash leaves either the old content or the new.
package atomicfile

import (
	"errors"
	"os"
	"path/filepath"

	"rmf/internal/disk"
)

// Write makes data the durable content of path, which only its owner may read. Missing folders are created.
func Write(path string, data []byte) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	f, err := os.CreateTemp(dir, "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := disk.Rename(f.Name(), path); err != nil {
		return err
	}
	return disk.SyncDir(dir)
}
