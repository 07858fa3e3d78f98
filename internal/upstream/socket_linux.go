package upstream

import (
	"net"

	"golang.org/x/sys/unix"
)

// queuedBytes returns how much of what was written the peer has yet to acknowledge, or 0 if that is unknown.
func queuedBytes(conn net.Conn) int64 {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return 0
	}
	var n int
	if raw, err := tcp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { n, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) })
	}
	return int64(n)
}
