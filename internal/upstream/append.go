package upstream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
)

// A message up to these sizes is sent without waiting for the server's leave (RFC 7888). A larger one waits
// a round trip, rather than be uploaded only to be refused.
const (
	eagerWithLiteralPlus  = 256 << 10
	eagerWithLiteralMinus = 4 << 10
)

// One MULTIAPPEND takes at most so much, since all of it is lost with the link.
const (
	maxAppended      = 100
	maxAppendedBytes = 1 << 20
)

// upload is one message of an APPEND.
type upload struct {
	Upload
	options string // its flags and date, each with a space after it
	eager   bool
	receipt *Receipt
}

func (c *conn) AppendAll(ctx context.Context, mailbox string, msgs []Upload) ([]Receipt, error) {
	receipts := make([]Receipt, len(msgs))
	var uploads []*upload
	var size int64
	for i, msg := range msgs {
		u, err := c.newUpload(mailbox, msg, &receipts[i])
		if err != nil {
			receipts[i] = Receipt{Answered: true, Err: err}
			continue
		}
		uploads = append(uploads, u)
		size += msg.Size
	}
	if len(uploads) == 0 {
		return receipts, nil
	}
	if err := c.compressFor(ctx, size); err != nil {
		return receipts, err
	}
	var commands []*command
	// Courier refuses to append to a mailbox that is open under EXAMINE.
	if open := c.s.selected; !open.writable && (open.name == mailbox || open.name == "") {
		commands = c.leave()
	}
	for _, group := range c.groupUploads(uploads) {
		commands = append(commands, c.appendCommand(mailbox, group))
	}
	err := c.run(ctx, nil, commands...)
	if bye := c.s.bye; err != nil && bye != nil && !bye.throttled() && (bye.code == "TOOBIG" || bye.code == "OVERQUOTA") {
		if len(uploads) == 1 && !uploads[0].receipt.Answered { // it is clear which one the server means
			*uploads[0].receipt = Receipt{Sent: true, Answered: true, Err: bye.refusal()}
			c.redial(ctx) // if that fails, the next call says so
			return receipts, nil
		}
	}
	return receipts, err
}

func (c *conn) newUpload(mailbox string, msg Upload, receipt *Receipt) (*upload, error) {
	if err := c.s.checkName(mailbox); err != nil {
		return nil, err
	}
	if msg.Size < 0 {
		return nil, &Refusal{Code: "CLIENTBUG", Text: "the message has a negative size"}
	}
	if limit := c.traits.AppendLimit; limit > 0 && msg.Size > limit {
		return nil, &Refusal{Code: "TOOBIG", Text: fmt.Sprintf("the message has %d bytes, and the server takes at most %d", msg.Size, limit)}
	}
	flags, err := flagsToSend(msg.Flags)
	if err != nil {
		return nil, err
	}
	u := &upload{Upload: msg, receipt: receipt}
	if len(flags) > 0 {
		u.options = parenthesise(flags) + " "
	}
	if !msg.Date.IsZero() {
		u.options += quoteDate(msg.Date) + " "
	}
	u.eager = c.uses(literalPlus) && (msg.Size <= eagerWithLiteralMinus || c.s.caps.has("LITERAL+") && msg.Size <= eagerWithLiteralPlus)
	return u, nil
}

// groupUploads returns the messages of each APPEND (RFC 3502).
func (c *conn) groupUploads(uploads []*upload) (groups [][]*upload) {
	if !c.uses(multiAppend) {
		return slices.Collect(slices.Chunk(uploads, 1))
	}
	most := maxAppended
	for _, limit := range []int{c.messageLimit, int(min(c.s.caps.limit("SAVELIMIT"), maxAppended))} {
		if limit > 0 {
			most = min(most, limit)
		}
	}
	for len(uploads) > 0 {
		n := 1
		size := uploads[0].Size
		// An empty message would cancel the others.
		for n < min(most, len(uploads)) && size+uploads[n].Size <= maxAppendedBytes && uploads[n].Size > 0 && size > 0 {
			size += uploads[n].Size
			n++
		}
		groups = append(groups, uploads[:n])
		uploads = uploads[n:]
	}
	return groups
}

func (c *conn) appendCommand(mailbox string, group []*upload) *command {
	start := "APPEND " + c.encodeName(mailbox)
	send := func(e *encoder) error {
		line := start
		for _, u := range group {
			u.receipt.Sent = true
			proceed, err := u.announce(e, line)
			if !proceed {
				return err
			}
			if err := u.sendBody(c.s); err != nil {
				return err
			}
			line = ""
		}
		return e.secretLine("", "")
	}
	return &command{send: send, done: func(st status) { c.appended(group, st) }}
}

// appended fills in the receipts of one APPEND. The writer may still be at work on their Sent.
func (c *conn) appended(group []*upload, st status) {
	var uids []UID
	if st.ok && st.code == "APPENDUID" {
		st.args.next() // the UIDVALIDITY
		uids, _ = expand(st.args.next().text, len(group))
	}
	err := st.refusal()
	switch refusal := asRefusal(err); {
	case refusal == nil && !group[0].eager && group[0].Size <= eagerWithLiteralMinus:
		c.plainFormWorked(literalPlus)
	case refusal == nil || refusal.Passing:
	case len(group) > 1: // the server does not say which message it means
		c.suspend(multiAppend)
		refusal.Fallback = true
	case refusal.odd && group[0].eager:
		c.suspend(literalPlus)
		refusal.Fallback = true
	}
	for i, u := range group {
		u.receipt.Answered = true
		u.receipt.Err = err
		if len(uids) == len(group) {
			u.receipt.UID = uids[i]
		}
	}
}

// announce ends a line with the message's literal, and reports whether the server is ready for it.
func (u *upload) announce(e *encoder, line string) (bool, error) {
	if u.eager {
		err := e.line(fmt.Sprintf("%s %s{%d+}", line, u.options, u.Size))
		return err == nil, err
	}
	if err := e.line(fmt.Sprintf("%s %s{%d}", line, u.options, u.Size)); err != nil {
		return false, err
	}
	_, proceed, err := e.await()
	return proceed, err
}

// sendBody ends the connection short of the last byte unless the body has exactly its size, since some servers
// store a whole literal even if the command never ends.
func (u *upload) sendBody(s *session) error {
	const step = 64 << 10
	var chunk bytes.Buffer
	for left := u.Size; ; {
		last := left <= step
		want := int64(step)
		if last {
			want = left + 1 // one byte more than there should be
		}
		n, err := io.CopyN(&chunk, u.Body, want)
		if err != nil && !errors.Is(err, io.EOF) {
			return s.end(fmt.Errorf("read the message to upload: %w", err))
		}
		left -= n
		if last && left != 0 || !last && err != nil {
			return s.end(fmt.Errorf("the message to upload does not have the %d bytes that it should; run rmf check", u.Size))
		}
		if _, err := chunk.WriteTo(s.encoder.out); err != nil || last {
			return err
		}
	}
}
