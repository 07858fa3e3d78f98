package upstream

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
)

type partKind int

const (
	fetchPart   partKind = iota
	searchPart           // a Search
	confirmPart          // a search for messages that are said to have vanished
)

// part is as much of a Fetch or Search as one command asks for. It names messages by one of uids, seqs, span and set.
type part struct {
	*command
	kind  partKind
	index int // of the Fetch or Search
	uids  []UID
	seqs  []uint32
	span  Range
	set   string

	// limit is the MESSAGELIMIT code that came ahead of the tagged reply, if any.
	limit *status
	// found is the result of a search, and hasFound says that it has come.
	found    []UID
	hasFound bool
}

func (p *part) reset(text string) {
	p.command = &command{text: text}
	p.limit = nil
	p.found = nil
	p.hasFound = false
}

func (c *conn) fetchParts(index int, uids []UID, seqs []uint32) (parts []*part) {
	for _, piece := range c.pieces(uids) {
		parts = append(parts, &part{kind: fetchPart, index: index, uids: piece})
	}
	limit := c.messageLimit
	if c.uses(uidOnly) {
		limit = 1 // only its command tells a row's place
	}
	for _, piece := range splitAtMost(seqs, limit) {
		parts = append(parts, &part{kind: fetchPart, index: index, seqs: piece})
	}
	return parts
}

// position returns the sequence number of a row that came without one during this part, or 0.
func (p *part) position(uid UID) uint32 {
	if len(p.seqs) == 1 && uid != 0 {
		return p.seqs[0]
	}
	return 0
}

// idItem returns the fetch item for the server's own ID of a message, or "".
func (c *conn) idItem() string {
	switch {
	case c.uses(gmailID):
		return "X-GM-MSGID"
	case c.uses(objectID):
		return "EMAILID"
	}
	return ""
}

func (q *inquiry) encode(p *part) string {
	switch p.kind {
	case searchPart:
		return q.c.encodeSearch(q.searches()[p.index].keys(p.span))
	case confirmPart:
		return q.c.encodeSearch("UID " + p.set)
	}
	c := q.c
	f := &q.query.Fetches[p.index]
	items := []string{"UID", "FLAGS"}
	if f.Meta {
		items = append(items, "INTERNALDATE", "RFC822.SIZE")
	}
	if f.Meta && q.wantID {
		items = append(items, c.idItem())
	}
	if f.Header != nil {
		items = append(items, "BODY.PEEK[HEADER]")
	}
	var modifiers []string
	if f.ChangedSince != 0 {
		modifiers = append(modifiers, "CHANGEDSINCE", strconv.FormatUint(f.ChangedSince, 10))
	}
	var text string
	switch {
	case p.uids != nil:
		text = "UID FETCH " + encodeSet(p.uids)
	case p.seqs != nil && c.uses(uidOnly): // RFC 9394 §3.3
		text = "UID FETCH 1:*"
		modifiers = append(modifiers, fmt.Sprintf("PARTIAL %d:%[1]d", p.seqs[0]))
	case p.seqs != nil:
		text = "FETCH " + encodeSet(p.seqs)
	case f.Vanished && f.ChangedSince != 0 && c.uses(qresync):
		// Cyrus leaves out what has vanished above "*", so the last UID is written out.
		text = "UID FETCH " + string(appendRange(nil, uint32(p.span.First), uint32(p.span.Last)))
		modifiers = append(modifiers, "VANISHED")
	default:
		text = "UID FETCH " + p.span.String()
	}
	text += " " + parenthesise(items)
	if modifiers != nil {
		text += " " + parenthesise(modifiers)
	}
	return text
}

// advanceParts replaces the parts with what they have left undone, and reports whether that is less.
func (q *inquiry) advanceParts() (progress bool) {
	fresh := make([][]Message, len(q.Rows))
	for i, rows := range q.Rows {
		fresh[i] = ordered(rows[q.earlier[i]:])
		q.Rows[i] = rows[:q.earlier[i]+len(fresh[i])]
		q.batched[i] = min(q.batched[i], q.earlier[i]+len(fresh[i]))
	}
	var left []*part
	for _, p := range q.parts {
		var rows []Message
		if p.kind == fetchPart {
			rows = p.own(fresh[p.index])
		}
		rest := q.advancePart(p, rows)
		progress = progress || len(rest) != 1 || rest[0] != p
		left = append(left, rest...)
	}
	q.parts = left
	if len(left) == 0 {
		q.parts = q.settleVanished()
	}
	return progress
}

// own returns those of a fetch's ascending rows that the part asked for.
func (p *part) own(rows []Message) []Message {
	span := p.span
	switch {
	case p.seqs != nil:
		return slices.DeleteFunc(slices.Clone(rows), func(m Message) bool { return !contains(p.seqs, m.Seq) })
	case p.uids != nil:
		span = Range{p.uids[0], p.uids[len(p.uids)-1]}
	}
	byUID := func(m Message, uid UID) int { return cmp.Compare(m.UID, uid) }
	start, _ := slices.BinarySearchFunc(rows, span.First, byUID)
	end, found := slices.BinarySearchFunc(rows, span.Last, byUID)
	if found {
		end++
	}
	return rows[start:max(start, end)]
}

// yield is how many messages the answer to a part has named, and between which UIDs.
type yield struct {
	count int
	Range
}

// advancePart returns what is left of a part. That is the part itself if it has got nowhere.
func (q *inquiry) advancePart(p *part, rows []Message) []*part {
	if !p.answered {
		return q.afterCut(p, rows)
	}
	var got yield
	switch p.kind {
	case fetchPart:
		if n := len(rows); n > 0 {
			got = yield{n, Range{rows[0].UID, rows[n-1].UID}}
		}
	case searchPart:
		uids := ascending(p.found)
		q.Found[p.index] = append(q.Found[p.index], uids...)
		if n := len(uids); n > 0 {
			got = yield{n, Range{uids[0], uids[n-1]}}
		}
	case confirmPart:
		q.vanished.checked(p)
		return nil
	}
	if rest := q.afterLimit(p, got); rest != nil {
		return rest
	}
	// Some servers refuse 1:* in an empty mailbox, where nothing can be missing.
	empty := q.opening.status.Messages == 0 && !q.opening.changed
	if !p.reply.ok && !empty && q.FetchErr == nil {
		refusal := p.reply.refusedRead()
		// A sequence number may just be out of date, and rows show that the command was understood.
		refusal.odd = refusal.odd && got.count == 0 && (p.seqs == nil || q.c.uses(uidOnly))
		q.FetchErr = refusal
		if refusal.odd || p.kind == fetchPart && opensMail(q.query.Fetches[p.index]) && !p.reply.throttled() {
			q.trouble = refusal
		}
	}
	return nil
}

// afterCut returns what is left of a part whose reply never came.
func (q *inquiry) afterCut(p *part, rows []Message) []*part {
	// Of the changes since some MODSEQ, the rows cannot tell which are missing.
	if len(rows) == 0 || p.seqs != nil || q.query.Fetches[p.index].ChangedSince != 0 {
		return []*part{p}
	}
	if p.uids != nil {
		return q.c.fetchParts(p.index, without(p.uids, rows), nil)
	}
	n := 1
	for n < len(rows) && (rows[n].Seq == rows[n-1].Seq+1 || rows[n].Seq == 0) {
		n++
	}
	return p.outside(Range{rows[0].UID, rows[n-1].UID}, q.opening.status.UIDNext, q.c.messageLimit)
}

// afterLimit returns what is left of a part that the server cut short at its MESSAGELIMIT (RFC 9738), or nil.
func (q *inquiry) afterLimit(p *part, got yield) []*part {
	c := q.c
	code := *cmp.Or(p.limit, &p.reply)
	c.learnLimit(code)
	limit := c.messageLimit
	switch {
	case limit == 0, code.code != "MESSAGELIMIT" && got.count != limit:
		return nil
	case len(p.uids) > limit || len(p.seqs) > limit:
		return c.fetchParts(p.index, p.uids, p.seqs)
	case p.span.size() <= int64(limit):
		return nil
	}
	done := got.Range
	if code.code == "MESSAGELIMIT" {
		// The code names the lowest UID that the server got to, from the top.
		code.args.next()
		lowest := UID(code.args.next().uint32())
		if lowest >= p.span.First && lowest <= p.span.Last && (got.count == 0 || lowest <= got.First) {
			done = Range{lowest, p.span.Last}
		}
	}
	if done == (Range{}) {
		if pages := p.pages(p.span, q.opening.status.UIDNext, limit); len(pages) > 1 {
			return pages
		}
		return nil
	}
	return p.outside(done, q.opening.status.UIDNext, limit)
}

// outside returns the parts for what a span holds below and above done.
func (p *part) outside(done Range, next UID, limit int) (parts []*part) {
	if done.First > p.span.First {
		parts = p.pages(Range{p.span.First, done.First - 1}, next, limit)
	}
	if done.Last < p.span.Last {
		parts = append(parts, p.pages(Range{done.Last + 1, p.span.Last}, next, limit)...)
	}
	return parts
}

// pages cuts a span into parts of about limit UIDs, which go as one pipeline. Where UIDs are sparse the pages are
// wider, and one that holds too many messages is cut again.
func (p *part) pages(span Range, next UID, limit int) (parts []*part) {
	const maxPages = 256
	used := min(int64(span.Last), int64(next)-1) - int64(span.First) + 1
	width := max(int64(limit), (used+maxPages-1)/maxPages)
	for ; limit > 0 && used > width; used -= width {
		parts = append(parts, &part{kind: p.kind, index: p.index, span: Range{span.First, span.First + UID(width) - 1}})
		span.First += UID(width)
	}
	return append(parts, &part{kind: p.kind, index: p.index, span: span})
}
