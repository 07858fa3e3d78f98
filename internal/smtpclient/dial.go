package smtpclient

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"strings"
	"time"

	"github.com/emersion/go-smtp"

	"rmf/internal/upstream"
)

// Conn is a connection that has logged in. It is for one goroutine.
type Conn struct {
	addr    string
	user    string
	socket  *upstream.Watched
	stream  net.Conn // socket, or the TLS on it
	client  *smtp.Client
	secrets *strings.Replacer
	trace   io.Writer // nil for none
	state   state
}

type state int

const (
	ready     state = iota
	abandoned       // a transaction was begun and not finished
	broken          // nothing more may be written: in the midst of DATA, go-smtp would send the final dot first
)

// Dial connects to opts.Endpoint and logs in, unless the server asks for no login. The context bounds only that.
// The error wraps upstream.ErrUnreachable, upstream.ErrTLS or upstream.ErrLogin.
func Dial(ctx context.Context, opts upstream.Options) (*Conn, error) {
	config, err := opts.TLSConfig()
	if err != nil {
		return nil, err
	}
	tcp, err := opts.DialTCP(ctx)
	if err != nil {
		return nil, err
	}
	c := &Conn{addr: opts.Addr(), user: opts.User, socket: upstream.Watch(tcp), secrets: opts.Secrets()}
	if opts.Trace != nil {
		c.trace = tracer{opts.Trace, c.secrets}
	}
	defer context.AfterFunc(ctx, c.hangUp)()
	err = c.greet(opts.Security, config)
	if err == nil {
		err = c.logIn(&opts)
	}
	if err != nil {
		c.hangUp()
		return nil, cmp.Or(ctx.Err(), err)
	}
	return c, nil
}

func (c *Conn) hangUp() { _ = c.socket.Close() }

// ownName is what we call ourselves in EHLO. The machine's real name would end up in every message's header.
const ownName = "localhost"

func (c *Conn) greet(security upstream.Security, config *tls.Config) error {
	if security == upstream.Insecure {
		return c.hello(c.socket)
	}
	if security == upstream.StartTLS {
		if err := c.startTLS(); err != nil {
			return err
		}
	}
	secured := tls.Client(c.socket, config)
	if err := secured.Handshake(); err != nil {
		return urls.HandshakeError(c.addr, err)
	}
	if security == upstream.StartTLS {
		return c.hello(greeted{secured, io.MultiReader(strings.NewReader("220 TLS has started\r\n"), secured)})
	}
	return c.hello(secured)
}

// hello begins a dialogue on stream.
func (c *Conn) hello(stream net.Conn) error {
	c.stream = stream
	c.client = smtp.NewClient(stream)
	c.client.DebugWriter = c.trace
	return c.explain(c.client.Hello(ownName))
}

// startTLS asks the server to begin TLS. go-smtp could, but would keep the stream, which bodyWriter needs.
func (c *Conn) startTLS() error {
	if err := c.hello(c.socket); err != nil {
		return err
	}
	if offered, _ := c.client.Extension("STARTTLS"); !offered {
		return fmt.Errorf("%w: %s does not offer STARTTLS; try smtps://", upstream.ErrTLS, c.addr)
	}
	c.note("STARTTLS")
	text := textproto.NewConn(c.socket)
	err := text.PrintfLine("STARTTLS")
	if err == nil {
		_, _, err = text.ReadResponse(220)
	}
	var refusal *textproto.Error
	if errors.As(err, &refusal) {
		err = &smtp.SMTPError{Code: refusal.Code, Message: refusal.Msg}
	}
	return c.explain(err)
}

// greeted is a connection after STARTTLS. A new smtp.Client waits for a greeting, which the server does not repeat.
type greeted struct {
	net.Conn
	in io.Reader
}

func (g greeted) Read(p []byte) (int, error) { return g.in.Read(p) }

func (c *Conn) logIn(opts *upstream.Options) error {
	wanted, offered := c.client.Extension("AUTH")
	if !wanted {
		return nil
	}
	mechanism := opts.Mechanism(c.client.SupportsAuth)
	if mechanism == nil {
		return fmt.Errorf("%w: %s offers only %q, and none of these takes the account's kind of secret", upstream.ErrLogin, c.addr, offered)
	}
	c.note("AUTH ***")
	c.client.DebugWriter = nil
	err := c.client.Auth(mechanism)
	c.client.DebugWriter = c.trace
	if reply := c.replyIn(err); reply.Permanent() {
		return c.loginRefused(reply)
	}
	return c.explain(err)
}

func (c *Conn) loginRefused(reply Reply) error {
	return fmt.Errorf("%w of %s for sending: %s said %q", upstream.ErrLogin, c.user, c.addr, reply)
}

// explain turns a failure of the connection as a whole into upstream.ErrUnreachable. It keeps nil.
func (c *Conn) explain(err error) error {
	var garbage textproto.ProtocolError
	var op *net.OpError
	reply := c.replyIn(err)
	switch {
	case err == nil:
		return nil
	case reply.Code != 0:
		return fmt.Errorf("%w %s: it said %q; try again later", upstream.ErrUnreachable, c.addr, reply)
	case errors.As(err, &garbage):
		return fmt.Errorf("%w %s: its answer is not SMTP; check the port", upstream.ErrUnreachable, c.addr)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.As(err, &op):
		return fmt.Errorf("%w %s: the connection was closed; check the network", upstream.ErrUnreachable, c.addr)
	}
	return fmt.Errorf("%w %s: %w; check the network, and use smtps:// if that port expects TLS", upstream.ErrUnreachable, c.addr, err)
}

// Ready reports whether Send may be called again. A refused transaction is not reset, because go-smtp follows
// RSET with another EHLO, at which some servers balk or forget the login.
func (c *Conn) Ready() bool { return c.state == ready }

// MaxSize returns the size of the largest message that the server takes, or 0 if it does not say.
func (c *Conn) MaxSize() int64 {
	size, _ := c.client.MaxMessageSize()
	return int64(size)
}

// Close ends the connection, politely if it can.
func (c *Conn) Close() error {
	if c.state != broken {
		defer time.AfterFunc(2*time.Second, c.hangUp).Stop()
		_ = c.client.Quit() // nothing depends on the answer
	}
	c.state = broken
	c.hangUp()
	return nil
}
