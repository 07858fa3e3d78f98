package cache

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"rmf/internal/disk"
	"rmf/rmfstore"
)

// diskGuard keeps mail from being downloaded again and again only to find no room.
type diskGuard struct {
	// needed is how much room there has to be before the next download, or 0.
	needed int64
	// A disk may take the test and still refuse the mail. Then downloads pause, for longer each time.
	failed, until time.Time
	pause         time.Duration
}

func (g *diskGuard) noteFull(messageSize int64) {
	const batchBytes = 12 << 20
	if g.needed == 0 && time.Since(g.failed) < g.pause+time.Hour {
		g.pause = min(max(2*g.pause, time.Minute), time.Hour)
	} else if g.needed == 0 {
		g.pause = 0
	}
	g.needed = max(g.needed, batchBytes, 2*messageSize)
	g.failed = time.Now()
	g.until = g.failed.Add(g.pause)
}

// check returns an error that wraps rmfstore.ErrDiskFull for as long as there may be no room in dir.
func (g *diskGuard) check(dir string) error {
	if g.needed == 0 {
		return nil
	}
	if time.Now().Before(g.until) || disk.Full(tryWriting(dir, g.needed)) {
		return fmt.Errorf("%w, so no more mail is downloaded; free %d MB or more", rmfstore.ErrDiskFull, g.needed>>20)
	}
	g.needed = 0
	return nil
}

// tryWriting tests for room by taking it, which quotas cannot hide from.
func tryWriting(dir string, size int64) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Join(dir, "room"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = io.CopyN(file, zeros{}, size)
	return errors.Join(err, file.Close())
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// explainDisk has an error of the file system say what the store's would.
func explainDisk(err error) error {
	if disk.Full(err) && !errors.Is(err, rmfstore.ErrDiskFull) {
		return fmt.Errorf("%w; free some space and try again (%w)", rmfstore.ErrDiskFull, err)
	}
	return err
}
