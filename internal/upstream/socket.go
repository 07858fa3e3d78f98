package upstream

import (
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"
)

// timing holds the limits on waiting. Tests shorten them.
type timing struct {
	stall    time.Duration // with no byte moving either way, while a reply is due
	garbled  time.Duration // the same, after an untagged BAD
	probe    time.Duration // between signs of life while waiting for mail
	poll     time.Duration // between questions for news, without IDLE
	brief    time.Duration // for a test of whether the server or the link is at fault
	greeting time.Duration // before a silent port is tried with TLS
	tick     time.Duration // between looks at the clock, while bytes may be moving
}

var defaultTiming = timing{
	stall: 50 * time.Second, garbled: 3 * time.Second, probe: 24 * time.Second, poll: 1500 * time.Millisecond,
	brief: 6 * time.Second, greeting: 2 * time.Second, tick: time.Second,
}

// probing is the patience while waiting for mail: long enough for the pause between signs of life, and short
// enough that the two together stay under a minute.
func (t timing) probing() time.Duration { return t.probe + t.probe/4 }

// socket is the watchdog. It lies beneath TLS, and fails a read or write only when nothing has moved in either
// direction for as long as its patience, so a slow transfer lives.
type socket struct {
	net.Conn
	tick     time.Duration
	patience atomic.Int64 // a time.Duration
	moved    atomic.Int64 // bytes read and written
}

func (s *socket) Read(p []byte) (int, error) {
	var w watch
	for {
		w.scheduleLook(s)
		n, err := s.Conn.Read(p)
		s.moved.Add(int64(n))
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
		if w.stalled(s) {
			return 0, errStalled
		}
	}
}

func (s *socket) Write(p []byte) (written int, err error) {
	var w watch
	for {
		_ = s.SetWriteDeadline(time.Now().Add(s.tick)) // the write reports a closed socket
		n, err := s.Conn.Write(p[written:])
		s.moved.Add(int64(n))
		s.lookSoon()
		written += n
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
		if w.stalled(s) {
			return written, errStalled
		}
	}
}

// lookSoon has a blocked read look at the clock after one tick.
func (s *socket) lookSoon() {
	_ = s.SetReadDeadline(time.Now().Add(s.tick)) // the read reports a closed socket
}

// watch follows one blocked read or write.
type watch struct {
	moved, queued int64
	since         time.Time
}

// scheduleLook sets the time at which a read looks at the clock. With nothing on its way out, it sleeps until its
// patience ends or a write wakes it, so that an idle connection costs no processor time.
func (w *watch) scheduleLook(s *socket) {
	quiet := !w.since.IsZero() && w.queued == 0
	if quiet {
		_ = s.SetReadDeadline(w.since.Add(time.Duration(s.patience.Load())))
	}
	if !quiet || s.moved.Load() != w.moved { // A write may have come just before that.
		s.lookSoon()
	}
}

func (w *watch) stalled(s *socket) bool {
	// A shrinking queue is progress too: the kernel may hold the last megabytes of a slow upload for minutes.
	moved, queued := s.moved.Load(), queuedBytes(s.Conn)
	if w.since.IsZero() || moved != w.moved || queued != w.queued {
		*w = watch{moved, queued, time.Now()}
	}
	return time.Since(w.since) >= time.Duration(s.patience.Load())
}
