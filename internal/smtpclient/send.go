package smtpclient

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/emersion/go-smtp"
	"golang.org/x/net/idna"
)

// Message is a message with its envelope.
type Message struct {
	From string // may be empty
	To   []string
	// Body goes out as it is, except that a bare LF becomes CRLF. An error in reading it is returned unchanged.
	Body io.Reader
	// Size may be a little too large.
	Size int64
	// UTF8 says that the header holds UTF-8 (RFC 6532).
	UTF8 bool
}

// ErrInDoubt wraps a failure after the final dot: the server may or may not have taken the message (RFC 1047).
var ErrInDoubt = errors.New("the server did not confirm the message")

const (
	// confirmPatience is how long the reply to the final dot may take (RFC 5321 §4.5.3.2.6).
	confirmPatience = 10 * time.Minute
	// confirmGrace is how long a cancelled Send still waits for that reply, rather than leave the message in doubt.
	confirmGrace = 5 * time.Second

	// TooManyRecipients is the reply code that asks for another transaction (RFC 5321 §4.5.3.1.10).
	TooManyRecipients = 452
	loginRequired     = 530
	closing           = 421
)

// transaction is one Send.
type transaction struct {
	*Conn
	Message
	replies []Reply
	// accepted holds the indexes of the recipients that RCPT has taken.
	accepted []int
	utf8     bool
}

// Send submits a message, and returns the last reply for each of its recipients, also along with an error.
// An error leaves those without a reply unsent, unless it wraps ErrInDoubt.
//
// Just before the final dot it calls commit with the indexes of the recipients that the server has agreed to.
// The caller must make durable that they may get the message. If commit fails, nobody gets it.
func (c *Conn) Send(ctx context.Context, m Message, commit func(accepted []int) error) ([]Reply, error) {
	t := &transaction{Conn: c, Message: m, replies: make([]Reply, len(m.To))}
	t.utf8, _ = c.client.Extension("SMTPUTF8")
	c.state = abandoned
	stop := context.AfterFunc(ctx, c.hangUp)
	defer stop()

	data, err := t.open()
	if data != nil {
		err = t.write()
	}
	if data != nil && err == nil {
		err = commit(t.accepted)
	}
	if data != nil && err == nil {
		stop()
		err = t.finish(ctx, data)
	}
	if err != nil {
		c.state = broken
	}
	if err != nil && ctx.Err() != nil && !errors.Is(err, ErrInDoubt) {
		err = ctx.Err()
	}
	return t.replies, err
}

// open says MAIL, RCPT and DATA. It returns no writer if the server refuses the message, or all its recipients.
func (t *transaction) open() (*smtp.DataCommand, error) {
	reply, err := t.mail()
	if err != nil {
		return nil, err
	}
	if !reply.Accepted() {
		t.replies = slices.Repeat([]Reply{reply}, len(t.To))
		return nil, nil
	}
	for i, address := range t.To {
		reply, err := t.rcpt(address)
		switch {
		case err != nil:
			return nil, err
		case reply.Accepted():
			t.accepted = append(t.accepted, i)
		default:
			t.replies[i] = reply
		}
	}
	if len(t.accepted) == 0 {
		return nil, nil
	}
	data, err := t.client.Data()
	if err != nil {
		reply, err = t.judge(err)
		t.answer(reply)
	}
	return data, err
}

func (t *transaction) mail() (Reply, error) {
	from, ok := t.encode(t.From)
	if !ok {
		return needsUTF8, nil
	}
	needed := t.UTF8 || !isASCII(t.From) || !isASCII(strings.Join(t.To, ""))
	return t.judge(t.client.Mail(from, &smtp.MailOptions{Size: t.Size, UTF8: t.utf8 && needed}))
}

func (t *transaction) rcpt(address string) (Reply, error) {
	to, ok := t.encode(address)
	if !ok {
		return needsUTF8, nil
	}
	reply, err := t.judge(t.client.Rcpt(to, nil))
	if reply.Code == 552 && strings.HasPrefix(reply.Text, "5.5.3") { // the code that RFC 821 gave for it by mistake
		reply.Code = TooManyRecipients
	}
	return reply, err
}

// needsUTF8 is the reply that RFC 6531 §3.5 gives for an address that the server cannot be told.
var needsUTF8 = Reply{553, "5.6.7 the address is not ASCII, and the server lacks SMTPUTF8"}

// encode writes an address in a form that the server takes, if there is one.
func (t *transaction) encode(address string) (encoded string, ok bool) {
	if t.utf8 || isASCII(address) {
		return address, true
	}
	domain := strings.LastIndexByte(address, '@') + 1
	ascii, err := idna.Lookup.ToASCII(address[domain:])
	return address[:domain] + ascii, err == nil && domain > 0 && isASCII(address[:domain])
}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r > unicode.MaxASCII })
}

// judge takes the result of a command apart: a reply about the message, or a failure of the connection.
func (t *transaction) judge(err error) (Reply, error) {
	reply := t.replyIn(err)
	switch {
	case err == nil:
		return Reply{Code: 250}, nil
	case reply.Code == loginRequired:
		return Reply{}, t.loginRefused(reply)
	case reply.Code < 400 || reply.Code == closing:
		return Reply{}, t.explain(err)
	}
	return reply, nil
}

// answer gives all accepted recipients one reply.
func (t *transaction) answer(reply Reply) {
	for _, i := range t.accepted {
		t.replies[i] = reply
	}
}

// write sends the body, and waits until it has left, so that the time in doubt is one round trip, not an upload.
func (t *transaction) write() error {
	t.note(fmt.Sprintf("{%d}", t.Size))
	t.client.DebugWriter = nil
	out := bufio.NewWriterSize(explaining{t.Conn}, 32<<10)
	if _, err := io.Copy(&bodyWriter{out: out}, t.Body); err != nil {
		return err
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return t.explain(t.socket.AwaitPeer())
}

// explaining tells a failure to write from one to read the body.
type explaining struct{ conn *Conn }

func (e explaining) Write(p []byte) (int, error) {
	n, err := e.conn.stream.Write(p)
	return n, e.conn.explain(err)
}

// finish sends the last line end and the final dot, unless the server has gone during the commit.
func (t *transaction) finish(ctx context.Context, data *smtp.DataCommand) error {
	if err := t.socket.AwaitPeer(); err != nil {
		return t.explain(err)
	}
	defer context.AfterFunc(ctx, func() { time.AfterFunc(confirmGrace, t.hangUp) })()
	t.socket.SetPatience(confirmPatience)
	response, err := data.CloseWithResponse()
	t.socket.SetPatience(0)
	t.client.DebugWriter = t.trace

	reply := t.replyIn(err)
	if err == nil {
		reply = Reply{250, t.secrets.Replace(response.StatusText)}
	}
	if !reply.Accepted() && reply.Code < 400 {
		return fmt.Errorf("%w: %w", ErrInDoubt, t.explain(err))
	}
	t.note(reply.String())
	t.answer(reply)
	if reply.Code != closing {
		t.state = ready
	}
	return nil
}
