//go:build !cgo

package rmfstore

import (
	"errors"

	_ "github.com/mattn/go-sqlite3" // a stub in this build, which serves only to vet the code for another system
)

func explainSQLite(error) error {
	return errors.New("this rmf was built without SQLite; install a C compiler, and build it again with CGO_ENABLED=1")
}
