package replica

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"rmf/internal/replica/ledger"
)

const (
	waitingSuffix = ".waiting"
	// patience is how long a packet waits. Its sender goes on sending its entries until they are confirmed.
	patience = 30 * 24 * time.Hour
)

func (d Device) keep(file *io.SectionReader) error {
	start := make([]byte, min(file.Size(), 256)) // It holds the random nonce.
	if _, err := file.ReadAt(start, 0); err != nil {
		return err
	}
	if err := os.MkdirAll(d.Dir, 0o700); err != nil {
		return err
	}
	return WriteFile(filepath.Join(d.Dir, ledger.Sum(start)+waitingSuffix), func(w io.Writer) error {
		_, err := io.Copy(w, io.NewSectionReader(file, 0, file.Size()))
		return err
	})
}

// waiting returns the paths of the packets that wait, and removes whatever has lain there for too long.
func (d Device) waiting() (paths []string) {
	files, _ := os.ReadDir(d.Dir) // There may be no folder yet.
	for _, file := range files {
		path := filepath.Join(d.Dir, file.Name())
		if info, err := file.Info(); err == nil && time.Since(info.ModTime()) > patience {
			_ = os.Remove(path)
		} else if filepath.Ext(path) == waitingSuffix {
			paths = append(paths, path)
		}
	}
	return paths
}

// takeWaiting tries each packet that waits. One that fails for another cause is dropped, as if it had been lost.
func (d Device) takeWaiting(key familyKey, r *Report) {
	for again := true; again; {
		again = false
		for _, path := range d.waiting() {
			err := WithFile(path, func(file *io.SectionReader) error {
				p, err := key.open(file)
				if err != nil {
					return err
				}
				done, err := d.ledger().Import(&p.Header, p.entries, p.bodies)
				r.add(done)
				again = again || done.Entries > 0
				return err
			})
			if !errors.Is(err, ledger.ErrAhead) {
				_ = os.Remove(path)
			}
		}
	}
}

// WithFile calls use with the content of a regular file.
func WithFile(path string, use func(*io.SectionReader) error) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file; give the one that `rmf replica export` wrote", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return use(io.NewSectionReader(file, 0, info.Size()))
}

// WriteFile puts a packet at path, whole or not at all. It replaces nothing but another packet.
func WriteFile(path string, write func(io.Writer) error) error {
	err := WithFile(path, func(old *io.SectionReader) error {
		_, _, err := familyOf(old)
		return err
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, errTruncated) && !errors.Is(err, errAltered) {
		return fmt.Errorf("%s exists, and is not a packet that can be replaced; choose another name", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".rmf-packet-*")
	if err != nil {
		return fmt.Errorf("cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if err := write(file); err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
