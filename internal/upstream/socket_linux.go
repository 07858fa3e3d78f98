package upstream

import (
	"net"

	"golang.org/x/sys/unix"
)

// queuedBytes returns how much of what was written the peer has yet to acknowledge, or 0 if that is unknown.
func queuedBytes(conn *net.TCPConn) int64 {
	var n int
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { n, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) })
	}
	return int64(n)
}
