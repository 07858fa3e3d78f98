package submission

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	loginTimeout = time.Minute
	idleTimeout  = 10 * time.Minute // RFC 5321 §4.5.3.2.7 asks for five
	writeTimeout = 10 * time.Second
	// maxCommand bounds what is read between two replies, outside a message. go-smtp's own limit on a line would
	// apply to messages too.
	maxCommand = 64 << 10
)

// conn lies beneath go-smtp and its TLS, and bounds the time and memory that a client can take.
type conn struct {
	net.Conn
	stopping context.Context
	onClose  func()
	loginBy  time.Time

	loggedIn, inMessage atomic.Bool
	// paused has reads time out at once, which leaves TLS whole, until the next write.
	paused     atomic.Bool
	unanswered int // bytes read since the last write
}

// NewConn prepares a client's connection for Serve. Once stopping ends, it is closed after the current command.
func NewConn(stopping context.Context, raw net.Conn, onClose func()) net.Conn {
	detach := context.AfterFunc(stopping, func() { _ = raw.SetReadDeadline(time.Now()) })
	return &conn{Conn: raw, stopping: stopping, loginBy: time.Now().Add(loginTimeout), onClose: sync.OnceFunc(func() {
		detach()
		onClose()
	})}
}

// Refuse turns a client away in place of the greeting, and closes its connection.
func Refuse(raw net.Conn, text string) {
	_ = raw.SetDeadline(time.Now().Add(writeTimeout))
	_, _ = io.WriteString(raw, "421 4.3.2 "+text+"\r\n")
	_ = raw.Close()
}

// Read never returns io.EOF, which go-smtp would take for the proper end of a chunk of BDAT.
func (c *conn) Read(p []byte) (int, error) {
	if c.paused.Load() {
		return 0, os.ErrDeadlineExceeded
	}
	deadline := c.loginBy
	if c.loggedIn.Load() {
		deadline = time.Now().Add(idleTimeout)
	}
	_ = c.SetReadDeadline(deadline) // the read reports a closed connection
	if c.stopping.Err() != nil || c.unanswered > maxCommand && !c.inMessage.Load() {
		return 0, c.end()
	}
	n, err := c.Conn.Read(p)
	c.unanswered += n
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return n, c.end()
	}
	return n, err
}

// end closes the socket, so that go-smtp, which takes what it has of a line for a command, can read no more.
func (c *conn) end() error {
	_ = c.Conn.Close()
	return net.ErrClosed
}

func (c *conn) Write(p []byte) (int, error) {
	c.unanswered = 0
	c.paused.Store(false)
	_ = c.SetWriteDeadline(time.Now().Add(writeTimeout)) // the write reports a closed connection
	n, err := c.Conn.Write(p)
	if err != nil {
		return n, c.end() // go-smtp ignores the error
	}
	return n, nil
}

func (c *conn) Close() error {
	defer c.onClose()
	return c.Conn.Close()
}
