package thunderbird

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// lock opens parent.lock, which a running Thunderbird shares with nobody. While it is open, none can start.
func lock(profile string) (unlock func(), err error) {
	file, err := os.Open(filepath.Join(profile, "parent.lock"))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return func() {}, nil
	case errors.Is(err, windows.ERROR_SHARING_VIOLATION):
		return nil, ErrRunning
	case err != nil:
		return nil, err
	}
	return func() { _ = file.Close() }, nil
}
