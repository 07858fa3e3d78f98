// Package control lets one process hold a data folder, and others send it requests: through a Unix socket, or on
// Windows a named pipe.
package control

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// ErrHeld says that another process holds the folder.
var ErrHeld = errors.New("another process holds the data folder")

// ErrNobody says that no process took the request, so it had no effect.
var ErrNobody = errors.New("no process answers for the data folder")

// Hold takes dir, an absolute path, for this process, or returns ErrHeld. Requests wait until Serve is called.
func Hold(dir string) (*Server, error) {
	s := &Server{dir: dir, lock: flock.New(filepath.Join(dir, "lock"), flock.SetPermissions(0o600))}
	got, err := s.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot lock the data folder: %w", err)
	}
	if !got {
		return nil, ErrHeld
	}
	_ = os.Remove(filepath.Join(dir, addressName)) // left by a crash; listen reports one that stays
	s.listener, err = listen(dir)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot create the control socket: %w", err), s.lock.Unlock())
	}
	return s, nil
}
