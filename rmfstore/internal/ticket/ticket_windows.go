package ticket

import (
	"os"
	"syscall"
)

// changeTime returns the time of creation, which a copy gets anew, though some backup programs restore it.
func changeTime(path string) (int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	}
	return info.Sys().(*syscall.Win32FileAttributeData).CreationTime.Nanoseconds(), nil
}
