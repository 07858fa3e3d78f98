package upstream

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

type sinkFunc = func(Message, int64, io.Reader) error

// download is one call of Download.
type download struct {
	Download
	c    *conn
	sink sinkFunc
	// short holds the messages that came shorter than their sizes, and believed the lengths to accept all the same.
	short    map[UID]*heldMessage
	believed map[UID]int64
}

func (c *conn) Download(ctx context.Context, req Download, sink sinkFunc) error {
	if err := c.s.checkName(req.Mailbox); err != nil {
		return err
	}
	if req.Length > 0 && !c.uses(partialBody) {
		return errNoParts
	}
	if c.spellings == nil && req.Mailbox != inbox && strings.HasPrefix(req.Mailbox, inbox) {
		// Only a listing tells how the server spells the name.
		if _, err := c.List(ctx, func(string) bool { return false }); err != nil {
			return err
		}
	}
	d := &download{Download: req, c: c, sink: sink, short: map[UID]*heldMessage{}, believed: map[UID]int64{}}
	if req.Length > 0 {
		return d.fetchPart(ctx)
	}
	defer d.dropShort()
	if err := d.fetch(ctx, ascending(req.UIDs)); err != nil {
		return err
	}
	return d.settleShort(ctx)
}

var errNoParts = &Refusal{Code: "CANNOT", Fallback: true, Text: "the server does not send parts of a message"}

func (d *download) fetch(ctx context.Context, uids []UID) error {
	try := func(uids []UID) attempt { return d.try(ctx, uids) }
	return d.c.salvage(ctx, try(uids), try)
}

// fetchPart tries once: only the caller knows where to go on from.
func (d *download) fetchPart(ctx context.Context) error {
	a := d.try(ctx, ascending(d.UIDs))
	switch {
	case errors.Is(a.err, errMisframed): // the sink has had bytes that may be no part of the message
		if !d.c.recovers(ctx, a.err) {
			return a.err
		}
		return errNoParts
	case a.err != nil && !d.c.recovers(ctx, a.err):
		return a.err
	case a.refusal != nil && a.refusal.throttled:
		return a.refusal
	case !d.c.uses(partialBody):
		return errNoParts
	}
	return nil
}

func (d *download) item() string {
	switch {
	case d.HeaderOnly:
		return "(UID BODY.PEEK[HEADER])"
	case d.Length > 0:
		return fmt.Sprintf("(UID BODY.PEEK[]<%d.%d>)", d.Offset, d.Length)
	}
	return "(UID BODY.PEEK[])"
}

func (d *download) expectedBytes(uids []UID) (size int64) {
	const usualHeader = 1 << 10
	for _, uid := range uids {
		if d.HeaderOnly {
			size += usualHeader
		} else {
			size += cmp.Or(d.Length, d.Sizes[uid])
		}
	}
	return size
}

// try fetches some messages in one pipeline.
func (d *download) try(ctx context.Context, uids []UID) attempt {
	c := d.c
	if err := c.compressFor(ctx, d.expectedBytes(uids)); err != nil {
		return attempt{missing: uids, err: err}
	}
	t := &transfer{download: d, uids: uids, delivered: make([]bool, len(uids)), uidAt: map[uint32]UID{}}
	defer t.dropHeld()
	t.opening = c.open(d.Mailbox, d.Mailbox == c.target.name)
	var fetches []*command
	for _, piece := range c.pieces(uids) {
		fetches = append(fetches, &command{text: "UID FETCH " + encodeSet(piece) + " " + d.item()})
	}
	a := attempt{err: c.run(ctx, t.handle, append(t.opening.commands(), fetches...)...)}
	if a.err == nil && d.UIDValidity != 0 && c.needsStatus(t.opening) {
		return d.try(ctx, uids)
	}
	if a.err == nil {
		a.err = t.opening.check(d.UIDValidity)
	}
	for _, cmd := range fetches {
		if cmd.answered && (c.learnLimit(cmd.reply) || !cmd.reply.ok) && a.refusal == nil {
			a.refusal = cmd.reply.refused()
		}
	}
	for i, uid := range uids {
		if !t.delivered[i] {
			a.missing = append(a.missing, uid)
		}
	}
	return a
}

// transfer is one pipeline of a download.
type transfer struct {
	*download
	uids      []UID
	opening   *opening
	delivered []bool // by index in uids
	// A message and its UID may come in two responses. By sequence number, uidAt has the UIDs that came first,
	// and held the message.
	uidAt map[uint32]UID
	held  *heldMessage
}

func (t *transfer) handle(resp *response) error {
	s := t.c.s
	if resp.name.is("EXPUNGE") || resp.name.is("VANISHED") { // sequence numbers have shifted
		clear(t.uidAt)
		t.dropHeld()
	}
	if !resp.isFetch() || !t.opening.reply.ok || t.opening.status.UIDValidity != t.UIDValidity {
		return t.opening.handle(s, resp)
	}
	r := parseRow(resp)
	r.uid = cmp.Or(r.uid, t.uidAt[r.seq])
	if _, at := literalSize(r.section.text); at == 0 && r.section.kind == tokenAtom && s.reader.unread >= 0 {
		if r.uid == 0 || t.isShort(r.uid, s.reader.unread) {
			return t.hold(r)
		}
		return t.stream(r)
	}
	if err := s.complete(resp); err != nil {
		return err
	}
	r = parseRow(resp)
	r.uid = cmp.Or(r.uid, t.uidAt[r.seq])
	switch {
	case r.hasSection():
		text := bytes.Clone(r.section.text)
		t.dropHeld()
		t.held = &heldMessage{row: r, body: io.NewSectionReader(bytes.NewReader(text), 0, int64(len(text)))}
		return t.release(r.uid)
	case t.held != nil && t.held.seq == r.seq:
		return t.release(r.uid)
	case r.uid != 0 && r.seq != 0:
		t.uidAt[r.seq] = r.uid
	}
	return nil
}

// claim reports whether a row is the first for a message that was asked for, and has the part that was.
func (t *transfer) claim(r row, size int64) (index int, ok bool) {
	i, found := slices.BinarySearch(t.uids, r.uid)
	if !found || t.delivered[i] {
		return 0, false
	}
	if t.Length > 0 && (size > t.Length || r.origin >= 0 && r.origin != t.Offset) {
		t.c.abandon(partialBody)
		return 0, false
	}
	if want := t.wantedSize(r.uid); want != 0 && size >= want {
		t.c.profile.tally(exactSizes, size == want)
	}
	t.delivered[i] = true
	return i, true
}

// stream passes a literal to the sink as it arrives. Its last byte waits until the message has proved whole.
func (t *transfer) stream(r row) error {
	s := t.c.s
	size := s.reader.unread
	i, ok := t.claim(r, size)
	if !ok {
		return nil
	}
	literal := s.reader.streamMessage()
	err := t.sink(Message{UID: r.uid}, size, literal)
	if err == nil {
		_, _ = literal.WriteTo(io.Discard) // the literal keeps the error
	}
	if literal.err != nil {
		t.delivered[i] = false
		return s.broken(literal.err)
	}
	return err
}
