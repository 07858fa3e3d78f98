// Package control lets one process hold a data folder, and others send it requests through a Unix socket.
package control

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"github.com/gofrs/flock"
)

const (
	socketName = "control.sock"
	lockName   = "lock"
	// maxSocketPath is what sockaddr_un holds on every supported system.
	maxSocketPath = 103
)

// ErrHeld says that another process holds the folder.
var ErrHeld = errors.New("another process holds the data folder")

// ErrNobody says that no process took the request, so it had no effect.
var ErrNobody = errors.New("no process answers for the data folder")

// withSocketPath calls use with a path to dir's socket that is short enough for the kernel.
func withSocketPath(dir string, use func(path string) error) error {
	if path := filepath.Join(dir, socketName); len(path) <= maxSocketPath {
		return use(path)
	}
	short, err := os.MkdirTemp("/tmp", "rmf") // $TMPDIR may be as long as dir
	if err != nil {
		return err
	}
	defer os.Remove(short)
	link := filepath.Join(short, "d")
	if err := os.Symlink(dir, link); err != nil {
		return err
	}
	defer os.Remove(link)
	return use(filepath.Join(link, socketName))
}

// Hold takes dir, an absolute path, for this process, or returns ErrHeld. Requests wait until Serve is called.
func Hold(dir string) (*Server, error) {
	s := &Server{dir: dir, lock: flock.New(filepath.Join(dir, lockName), flock.SetPermissions(0o600))}
	got, err := s.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot lock the data folder: %w", err)
	}
	if !got {
		return nil, ErrHeld
	}
	_ = os.Remove(filepath.Join(dir, socketName)) // left by a crash; Listen reports one that stays
	err = withSocketPath(dir, func(path string) (err error) {
		s.listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
		return err
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot create the control socket: %w", err), s.lock.Unlock())
	}
	s.listener.SetUnlinkOnClose(false)
	return s, nil
}

func dial(dir string) (conn net.Conn, err error) {
	if _, err := os.Lstat(filepath.Join(dir, socketName)); errors.Is(err, fs.ErrNotExist) {
		return nil, ErrNobody
	}
	err = withSocketPath(dir, func(path string) error {
		conn, err = net.Dial("unix", path)
		return err
	})
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.EAGAIN) {
		return nil, ErrNobody
	}
	return conn, err
}
