//go:build !linux

package upstream

import "net"

// queuedBytes returns 0, for unknown: here only reads and writes count as progress.
func queuedBytes(net.Conn) int64 { return 0 }
