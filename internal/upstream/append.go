package upstream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapclient"
)

// A message up to these sizes is sent without waiting for the server's leave (RFC 7888). A larger one waits
// a round trip, rather than be uploaded only to be refused.
const (
	eagerWithLiteralPlus  = 256 << 10
	eagerWithLiteralMinus = 4 << 10
)

// upload is an APPEND. imapclient would wait before any literal over 4 KiB, and end the connection if that were
// refused, so it writes the command with an empty literal, and the real one takes its place.
type upload struct {
	Upload
	s     *session
	eager bool
	// verdict is true once the server asks for the literal, and false if it answers instead.
	verdict chan bool
}

func (c *conn) Append(ctx context.Context, mailbox string, msg Upload) (UID, error) {
	s, mailbox := c.s, c.spell(mailbox)
	options, err := c.appendOptions(mailbox, msg)
	if err != nil {
		return 0, err
	}
	u := &upload{Upload: msg, s: s, verdict: make(chan bool, 1)}
	u.eager = s.caps.has("LITERAL+") && msg.Size <= eagerWithLiteralPlus || s.caps.has("LITERAL-") && msg.Size <= eagerWithLiteralMinus
	cmd := &command{
		issue:   func(c *imapclient.Client) { c.Append(mailbox, 0, options).Close() },
		send:    u.send,
		proceed: func() { u.decide(true) },
		done:    func(status) { u.decide(false) },
	}
	err = s.run(ctx, nil, cmd)
	switch {
	case cmd.answered && cmd.reply.ok && cmd.reply.code == "APPENDUID":
		cmd.reply.args.next() // the UIDVALIDITY
		return UID(cmd.reply.args.next().uint32()), nil
	case cmd.answered:
		return 0, cmd.reply.refusal()
	case s.bye != nil && (s.bye.code == "TOOBIG" || s.bye.code == "OVERQUOTA"):
		c.redial(ctx) // if that fails, the next call says so
		return 0, s.bye.refusal()
	}
	return 0, err
}

func (c *conn) appendOptions(mailbox string, msg Upload) (*imap.AppendOptions, error) {
	if err := c.s.checkName(mailbox); err != nil {
		return nil, err
	}
	if msg.Size < 0 {
		return nil, &Refusal{Code: "CLIENTBUG", Text: "the message has a negative size"}
	}
	if limit := c.traits.AppendLimit; limit > 0 && msg.Size > limit {
		return nil, &Refusal{Code: "TOOBIG", Text: fmt.Sprintf("the message has %d bytes, and the server takes at most %d", msg.Size, limit)}
	}
	if _, offset := msg.Date.Zone(); offset%60 != 0 { // IMAP cannot write such a zone
		msg.Date = msg.Date.UTC()
	}
	flags, err := flagsToSend(msg.Flags)
	return &imap.AppendOptions{Flags: flags, Time: msg.Date}, err
}

func (u *upload) decide(proceed bool) {
	select {
	case u.verdict <- proceed:
	default:
	}
}

func (u *upload) send(line []byte) error {
	f := u.s.filter
	line = line[:max(0, bytes.LastIndexByte(line, '{'))]
	if u.s.utf8 {
		line = unescapeAmpersands(line)
	}
	if u.eager {
		if err := f.send(fmt.Appendf(line, "{%d+}\r\n", u.Size)); err != nil {
			return err
		}
		return u.sendBody()
	}
	if err := errors.Join(f.send(fmt.Appendf(line, "{%d}\r\n", u.Size)), f.out.Flush()); err != nil {
		return err
	}
	select {
	case proceed := <-u.verdict:
		if !proceed {
			return nil
		}
		return u.sendBody()
	case <-u.s.life.Done():
		return context.Cause(u.s.life)
	}
}

// sendBody ends the connection short of the last byte unless the body has exactly its size, since some servers
// store a whole literal even if the command never ends.
func (u *upload) sendBody() error {
	const step = 64 << 10
	var chunk bytes.Buffer
	for left := u.Size; ; {
		want, last := int64(step), left <= step
		if last {
			want = left + 1 // one byte more than there should be
		}
		n, err := io.CopyN(&chunk, u.Body, want)
		if err != nil && !errors.Is(err, io.EOF) {
			return u.s.end(fmt.Errorf("read the message to upload: %w", err))
		}
		if left -= n; last && left != 0 || !last && err != nil {
			return u.s.end(fmt.Errorf("the message to upload does not have the %d bytes that it should; run rmf check", u.Size))
		}
		if last {
			chunk.WriteString("\r\n")
		}
		if _, err := chunk.WriteTo(u.s.filter.out); err != nil || last {
			return err
		}
	}
}
