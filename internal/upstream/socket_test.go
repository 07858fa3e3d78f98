package upstream

import (
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"
)

// countedConn counts its reads.
type countedConn struct {
	net.Conn
	reads int
}

func (c *countedConn) Read(p []byte) (int, error) {
	c.reads++
	return c.Conn.Read(p)
}

// The clock is synctest's, which leaps.
func TestAnIdleReadSleepsAndStillNoticesSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := defaultTiming
		near, far := net.Pipe()
		defer near.Close()
		go func() { _, _ = io.Copy(io.Discard, far) }()
		conn := &countedConn{Conn: near}
		s := &socket{Conn: conn, tick: d.tick}
		s.patience.Store(int64(d.probing()))
		time.AfterFunc(d.probe, func() { _, _ = s.Write([]byte("DONE\r\n")) })

		began := time.Now()
		if _, err := s.Read(make([]byte, 1)); !errors.Is(err, errStalled) {
			t.Fatalf("the read ended with %v", err)
		}
		if silent := time.Since(began) - d.probe; silent < d.probing() || silent > d.probing()+2*d.tick {
			t.Errorf("it gave up %v after the write, with a patience of %v", silent, d.probing())
		}
		if conn.reads > 4 {
			t.Errorf("it woke %d times", conn.reads)
		}
	})
}
