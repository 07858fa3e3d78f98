// Package ticket proves that a store has not been restored from a backup since some moment.
//
// A ticket is an empty file, known by its name and by the time at which the file system last changed its inode.
// No program can set that time, so a ticket that was voided does not come back valid with a copy of the folder.
package ticket

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"rmf/internal/disk"
)

// Ticket names a ticket file.
type Ticket string

// Dir is a folder of tickets, which is made when the first is issued.
type Dir string

func (d Dir) path(t Ticket) string {
	name, _, _ := strings.Cut(string(t), " ")
	return filepath.Join(string(d), name)
}

// Issue returns a new ticket, which is durable.
func (d Dir) Issue() (Ticket, error) {
	if err := os.MkdirAll(string(d), 0o700); err != nil {
		return "", err
	}
	name := Ticket(rand.Text())
	file, err := os.OpenFile(d.path(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return "", err
	}
	if err := errors.Join(file.Sync(), file.Close(), disk.SyncDir(string(d))); err != nil {
		return "", err
	}
	return d.read(name)
}

func (d Dir) read(t Ticket) (Ticket, error) {
	changed, err := changeTime(d.path(t))
	return Ticket(fmt.Sprint(filepath.Base(d.path(t)), " ", changed)), err
}

// Valid reports whether the very file that was issued is still there.
func (d Dir) Valid(t Ticket) (bool, error) {
	now, err := d.read(t)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return now == t, err
}

// Void ends a ticket for good.
func (d Dir) Void(t Ticket) error {
	if err := os.Remove(d.path(t)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
