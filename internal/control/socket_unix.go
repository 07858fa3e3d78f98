//go:build unix

package control

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
)

const (
	// addressName is the file by which callers find the holder: here, the socket itself.
	addressName = "control.sock"
	// maxSocketPath is what sockaddr_un holds on every supported system.
	maxSocketPath = 103
)

// withSocketPath calls use with a path to dir's socket that is short enough for the kernel.
func withSocketPath(dir string, use func(path string) error) error {
	if path := filepath.Join(dir, addressName); len(path) <= maxSocketPath {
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
	return use(filepath.Join(link, addressName))
}

func listen(dir string) (net.Listener, error) {
	var listener *net.UnixListener
	err := withSocketPath(dir, func(path string) (err error) {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
		return err
	})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	return listener, nil
}

func dial(dir string) (conn net.Conn, err error) {
	if _, err := os.Lstat(filepath.Join(dir, addressName)); errors.Is(err, fs.ErrNotExist) {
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
