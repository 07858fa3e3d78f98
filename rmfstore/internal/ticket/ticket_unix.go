//go:build unix

package ticket

import "golang.org/x/sys/unix"

func changeTime(path string) (int64, error) {
	var stat unix.Stat_t
	err := unix.Stat(path, &stat)
	return stat.Ctim.Nano(), err
}
