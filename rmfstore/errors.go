package rmfstore

import (
	"errors"
	"fmt"

	"rmf/internal/disk"
)

// Errors of the store as a whole.
var (
	ErrLocked   = errors.New("another rmf process is using this store")
	ErrNewer    = errors.New("the store was written by a newer rmf")
	ErrDamaged  = errors.New("the store is damaged")
	ErrDiskFull = errors.New("the local disk is full")
	ErrClosed   = errors.New("the store is closed")
)

// Errors of a single request. Nothing has changed when one is returned. A request can also fail with
// actions.ErrNoFolder or actions.ErrCycle.
var (
	ErrExists      = errors.New("a folder of that name already exists")
	ErrBadName     = errors.New("that cannot be a folder's name")
	ErrHasChildren = errors.New("the folder only holds other folders; delete those first")
	ErrNotAllowed  = errors.New("not allowed")
	ErrNotCached   = errors.New("the message has not been downloaded")
	ErrNoItem      = errors.New("no such review item")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s; restore it from a backup, or move it aside to download the account afresh",
		ErrDamaged, fmt.Sprintf(format, args...))
}

// explain turns the errors of SQLite and the file system that a person can act on into ours.
func explain(err error) error {
	switch {
	case err == nil, errors.Is(err, ErrDiskFull):
		return err
	case disk.Full(err):
		return diskFull(err)
	}
	return explainSQLite(err)
}

func diskFull(cause error) error {
	return fmt.Errorf("%w; free some space and try again (%w)", ErrDiskFull, cause)
}
