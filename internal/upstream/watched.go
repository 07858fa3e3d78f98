package upstream

import (
	"errors"
	"net"
	"os"
	"time"
)

// Watched is a connection under the watchdog, for another protocol's client. Deadlines have no effect on it.
type Watched struct {
	socket
	early []byte // what the peer said during AwaitPeer
}

// Watch puts the watchdog on conn, with the patience that IMAP has.
func Watch(conn net.Conn) *Watched {
	w := &Watched{socket: socket{Conn: conn, tick: defaultTiming.tick}}
	w.SetPatience(0)
	return w
}

// SetPatience sets how long nothing may move, if that is longer than usual.
func (w *Watched) SetPatience(d time.Duration) { w.patience.Store(int64(max(d, defaultTiming.stall))) }

func (w *Watched) Read(p []byte) (int, error) {
	if len(w.early) == 0 {
		return w.socket.Read(p)
	}
	n := copy(p, w.early)
	w.early = w.early[n:]
	return n, nil
}

// AwaitPeer returns once the peer has nearly all that was written, and fails if it has hung up or stalled.
// It does not wait for the last segments, whose acknowledgement may be delayed.
func (w *Watched) AwaitPeer() error {
	const lastSegments = 64 << 10
	var progress watch
	buf := make([]byte, 512)
	for len(w.early) < lastSegments {
		_ = w.SetReadDeadline(time.Now().Add(time.Millisecond)) // the read reports a closed socket
		n, err := w.Conn.Read(buf)
		w.early = append(w.early, buf[:n]...)
		switch {
		case err == nil:
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return err
		case queuedBytes(w.Conn) <= lastSegments:
			return nil
		case progress.stalled(&w.socket):
			return errStalled
		}
	}
	return nil
}
