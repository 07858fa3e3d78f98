//go:build unix

package thunderbird

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// lock takes Thunderbird's own lock on a profile, so that it cannot start during the edit.
//
// That is an fcntl lock on .parentlock. The link "lock" names a process, as ADDRESS:+PID, but outlives it; so the
// link counts only where the fcntl lock is not in use, which the lack of the file or of the + shows.
func lock(profile string) (unlock func(), err error) {
	link, _ := os.Readlink(filepath.Join(profile, "lock"))
	_, holder, _ := strings.Cut(link, ":")
	file, err := os.OpenFile(filepath.Join(profile, ".parentlock"), os.O_WRONLY, 0)
	missing := errors.Is(err, fs.ErrNotExist)
	if err != nil && !missing {
		return nil, err
	}
	unlock = func() { _ = file.Close() } // A nil file only returns an error.
	running := (missing || !strings.HasPrefix(holder, "+")) && alive(holder)
	if !missing && !running {
		err := syscall.FcntlFlock(file.Fd(), syscall.F_SETLK, &syscall.Flock_t{Type: syscall.F_WRLCK})
		running = errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.EACCES)
	}
	if running {
		unlock()
		return nil, ErrRunning
	}
	return unlock, nil
}

func alive(process string) bool {
	pid, err := strconv.Atoi(process)
	return err == nil && pid > 0 && syscall.Kill(pid, 0) == nil
}
