package upstream

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapclient"
)

// maxHeld is the largest message that waits in memory, rather than in a file, for a UID that follows it.
const maxHeld = 1 << 20

// transfer is one pipeline of a Download.
type transfer struct {
	Download
	s         *session
	sink      func(Message, int64, io.Reader) error
	opening   *opening
	delivered []bool // by index in UIDs
}

func (c *conn) Download(ctx context.Context, req Download, sink func(Message, int64, io.Reader) error) error {
	if err := c.s.checkName(req.Mailbox); err != nil {
		return err
	}
	if c.spellings == nil && req.Mailbox != inbox && strings.HasPrefix(req.Mailbox, inbox) {
		// Only a listing tells how the server spells the name.
		if _, err := c.List(ctx, func(string) bool { return false }); err != nil {
			return err
		}
	}
	try := func(uids []UID) attempt {
		t := &transfer{Download: req, s: c.s, sink: sink, delivered: make([]bool, len(uids))}
		t.UIDs, t.opening = uids, c.open(req.Mailbox, req.Mailbox == c.target.name)
		return t.run(ctx)
	}
	return c.salvage(ctx, try(ascending(req.UIDs)), try)
}

func (t *transfer) run(ctx context.Context) (a attempt) {
	section := &imap.FetchItemBodySection{Peek: true}
	if t.HeaderOnly {
		section.Specifier = imap.PartSpecifierHeader
	}
	options := &imap.FetchOptions{BodySection: []*imap.FetchItemBodySection{section}}
	commands := []*command{t.opening.command}
	for _, piece := range split(t.UIDs) {
		commands = append(commands, &command{issue: func(c *imapclient.Client) { c.Fetch(uidSet(piece), options) }})
	}
	if a.err = t.s.run(ctx, t.handle, commands...); a.err == nil {
		a.err = t.opening.check(t.Mailbox, t.UIDValidity)
	}
	for _, cmd := range commands[1:] {
		if cmd.answered && !cmd.reply.ok && a.refusal == nil {
			a.refusal = &cmd.reply
		}
	}
	for i, uid := range t.UIDs {
		if !t.delivered[i] {
			a.missing = append(a.missing, uid)
		}
	}
	return a
}

func (t *transfer) handle(resp *response) error {
	if !resp.name.is("FETCH") || !t.opening.reply.ok || t.opening.status.UIDValidity != t.UIDValidity {
		return t.opening.handle(resp)
	}
	in := t.s.reader
	r := parseRow(resp.num, resp.args)
	if _, at := literalSize(r.section.text); at == 0 && r.section.kind == tokenAtom && in.unread >= 0 {
		if r.uid == 0 {
			return t.hold()
		}
		literal := in.stream()
		err := t.deliver(r.uid, in.unread, literal)
		if literal.err != nil {
			if i, found := slices.BinarySearch(t.UIDs, r.uid); found {
				t.delivered[i] = false
			}
			return t.s.broken(literal.err)
		}
		return err
	}
	if err := t.s.complete(resp); err != nil {
		return err
	}
	if r = parseRow(resp.num, resp.args); !r.hasSection() {
		return nil
	}
	return t.deliver(r.uid, int64(len(r.section.text)), bytes.NewReader(r.section.text))
}

func (t *transfer) deliver(uid UID, size int64, body io.Reader) error {
	i, found := slices.BinarySearch(t.UIDs, uid)
	if !found || t.delivered[i] {
		return nil
	}
	t.delivered[i] = true
	return t.sink(Message{UID: uid}, size, body)
}

// hold takes a message whose UID comes after it.
func (t *transfer) hold() error {
	in := t.s.reader
	size := in.unread
	var store io.ReadWriter = new(bytes.Buffer)
	var body io.Reader = store
	if size > maxHeld {
		file, err := os.CreateTemp("", "rmf-")
		if err != nil {
			return fmt.Errorf("hold a large message: %w", err)
		}
		defer file.Close()
		if os.Remove(file.Name()) != nil { // at once where the system allows, so that a crash leaves no mail
			defer os.Remove(file.Name())
		}
		store, body = file, io.NewSectionReader(file, 0, size)
	}
	literal := in.stream()
	if _, err := literal.WriteTo(store); literal.err != nil {
		return t.s.broken(literal.err)
	} else if err != nil {
		return fmt.Errorf("hold a large message: %w", err)
	}
	rest, err := in.afterLiteral()
	if err != nil {
		return t.s.broken(err)
	}
	return t.deliver(parseRow(0, rest).uid, size, body)
}
