// Package shim is the net.Conn that imapserver runs on. It alone frames the client's input.
//
// Each command goes to the session's Handler first. Those that it leaves are handed to imapserver as one
// checked line, with literals turned into quoted strings. So whatever is refused, and however early, no
// leftover bytes can be taken for commands. The shim also buffers output, answers ID, and ends TLS.
package shim

import (
	"bufio"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

const (
	loginTimeout = 3 * time.Minute  // from connecting to being logged in
	readTimeout  = 35 * time.Minute // RFC 3501 §5.4: at least 30
	writeTimeout = 5 * time.Minute  // for a client that takes nothing
	byeTimeout   = time.Second

	outputSize = 64 << 10
)

// Config says how a connection is secured.
type Config struct {
	TLS         *tls.Config // nil for none
	ImplicitTLS bool        // from the first byte, rather than after STARTTLS
}

// Conn is one client connection. Send, Flush and Hangup may be called from any goroutine; the other
// methods belong to the one that serves commands.
type Conn struct {
	raw     net.Conn
	config  Config
	onClose func()
	closed  sync.Once

	in      *bufio.Reader
	err     error  // sticky; imapserver sees it as EOF
	pending []byte // what imapserver reads next
	command Command
	last    line // of the command so far; any literal that it announces is still unread
	// awaitsReply says that the next line belongs to AUTHENTICATE or IDLE.
	awaitsReply bool
	idling      bool
	midLine     bool // imapserver has written part of a response

	handler     Handler // nil until logged in
	earlyErrors int

	outMu  sync.Mutex
	out    *bufio.Writer
	stream net.Conn // raw, or TLS over it

	deadlineMu sync.Mutex
	farewell   string // set by Hangup
}

// New wraps raw. onClose runs once, after the connection has been closed.
func New(raw net.Conn, config Config, onClose func()) *Conn {
	c := &Conn{raw: raw, stream: raw, config: config, onClose: onClose}
	if config.ImplicitTLS {
		c.stream = tls.Server(raw, config.TLS)
	}
	c.in = bufio.NewReaderSize(socket{c}, 16<<10)
	c.out = bufio.NewWriterSize(socket{c}, outputSize)
	c.setDeadline(raw.SetReadDeadline, time.Now().Add(loginTimeout)) // also bounds the handshake
	return c
}

// Refuse greets a client with BYE and closes its connection, within a second.
func Refuse(raw net.Conn, config Config, text string) {
	_ = raw.SetDeadline(time.Now().Add(byeTimeout))
	if config.ImplicitTLS {
		raw = tls.Server(raw, config.TLS)
	}
	_, _ = io.WriteString(raw, "* BYE "+text+"\r\n")
	_ = raw.Close()
}

// socket is the stream with our deadlines. Output waits in the buffer until we wait for input.
type socket struct{ c *Conn }

func (s socket) Read(p []byte) (int, error) {
	c := s.c
	if c.idling { // the idling session flushes
		// Some clients never renew IDLE; TCP's keep-alive finds those that are gone.
		c.setDeadline(c.raw.SetReadDeadline, time.Time{})
		return c.stream.Read(p)
	}
	if err := c.Flush(); err != nil {
		return 0, err
	}
	if c.loggedIn() {
		c.setDeadline(c.raw.SetReadDeadline, time.Now().Add(readTimeout))
	}
	return c.stream.Read(p)
}

func (s socket) Write(p []byte) (int, error) {
	c := s.c
	c.setDeadline(c.raw.SetWriteDeadline, time.Now().Add(writeTimeout))
	n, err := c.stream.Write(p)
	if err != nil {
		_ = c.raw.Close()       // wakes a reader waiting for DONE
		return n, net.ErrClosed // a client that went away is no fault to log
	}
	return n, nil
}

// setDeadline leaves the deadlines of Hangup alone. It fails only on a closed socket, as I/O then will.
func (c *Conn) setDeadline(set func(time.Time) error, t time.Time) {
	c.deadlineMu.Lock()
	defer c.deadlineMu.Unlock()
	if c.farewell == "" {
		_ = set(t)
	}
}

// Hangup ends the connection with BYE after the command in progress. It does not wait, and a client
// that is not reading gets a second.
func (c *Conn) Hangup(text string) {
	c.deadlineMu.Lock()
	defer c.deadlineMu.Unlock()
	if c.farewell == "" {
		c.farewell = text
		_ = c.raw.SetReadDeadline(time.Now())
		_ = c.raw.SetWriteDeadline(time.Now().Add(byeTimeout))
	}
}

// Abort drops the connection at once, for when a response cannot be finished.
func (c *Conn) Abort() { _ = c.raw.Close() }

func (c *Conn) farewellText() string {
	c.deadlineMu.Lock()
	defer c.deadlineMu.Unlock()
	return c.farewell
}

// LoggedIn lifts the limits on strangers, and sends all further commands to handler.
func (c *Conn) LoggedIn(handler Handler) { c.handler = handler }

func (c *Conn) loggedIn() bool { return c.handler != nil }

// Command describes the command being served.
func (c *Conn) Command() *Command { return &c.command }

// Send writes responses that the caller has formatted. An error is sticky, and ends the connection.
func (c *Conn) Send(p []byte) error {
	c.outMu.Lock()
	defer c.outMu.Unlock()
	_, err := c.out.Write(p)
	return err
}

// SendFrom writes exactly n bytes of r. Falling short would break a literal, so it drops the connection.
func (c *Conn) SendFrom(r io.Reader, n int64) error {
	c.outMu.Lock()
	defer c.outMu.Unlock()
	_, err := io.CopyN(c.out, r, n)
	if err != nil {
		c.Abort()
	}
	return err
}

// Flush sends what is buffered. It is needed only before waiting for something other than the client.
func (c *Conn) Flush() error {
	c.outMu.Lock()
	defer c.outMu.Unlock()
	return c.out.Flush()
}

// Read gives imapserver the next piece of input, never more than one command's.
func (c *Conn) Read(p []byte) (int, error) {
	for len(c.pending) == 0 {
		switch {
		case c.err != nil:
			return 0, io.EOF
		case c.awaitsReply:
			c.readReply()
		default:
			c.err = c.nextCommand()
		}
	}
	n := copy(p, c.pending)
	c.pending = c.pending[n:]
	return n, nil
}

// Close says why, if the client did not ask for it, and closes the connection.
func (c *Conn) Close() (err error) {
	c.closed.Do(func() {
		if errors.Is(c.err, os.ErrDeadlineExceeded) {
			c.Hangup("Disconnected for inactivity")
		}
		if text := c.farewellText(); text != "" {
			c.reply("*", "BYE "+text)
		}
		_ = c.Flush()
		err = c.stream.Close()
		c.onClose()
	})
	return err
}

// LocalAddr implements net.Conn.
func (c *Conn) LocalAddr() net.Addr { return c.raw.LocalAddr() }

// RemoteAddr implements net.Conn.
func (c *Conn) RemoteAddr() net.Addr { return c.raw.RemoteAddr() }

// SetDeadline does nothing: imapserver's deadlines bound whole commands, and ours bound silence.
func (c *Conn) SetDeadline(time.Time) error { return nil }

// SetReadDeadline does nothing; see SetDeadline.
func (c *Conn) SetReadDeadline(time.Time) error { return nil }

// SetWriteDeadline does nothing; see SetDeadline.
func (c *Conn) SetWriteDeadline(time.Time) error { return nil }
