//go:build cgo

package rmfstore

import (
	"errors"

	"github.com/mattn/go-sqlite3"

	"rmf/internal/disk"
)

// explainSQLite is explain for the errors of SQLite, whose type exists only in a build with cgo.
func explainSQLite(err error) error {
	var lite sqlite3.Error
	errors.As(err, &lite)
	switch {
	case lite.Code == sqlite3.ErrCorrupt, lite.Code == sqlite3.ErrNotADB:
		return damaged("%v", err)
	case lite.Code == sqlite3.ErrFull, disk.Full(lite.SystemErrno):
		return diskFull(err)
	}
	return err
}
