package upstream

import (
	"cmp"
	"context"
	"slices"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapclient"
)

// maxReserve bounds the memory that a server's mere claim of a mailbox's size can take.
const maxReserve = 1 << 21

// inquiry is a Query on the wire.
type inquiry struct {
	Query
	// refused is set if the query could not be sent.
	refused  error
	opening  *opening
	commands []*command // after the opening
	settled  int        // so many of them, from the first, are answered
	rows     [][]Message
	deleted  []UID
}

func (q *inquiry) finished() bool {
	for q.settled < len(q.commands) && q.commands[q.settled].answered {
		q.settled++
	}
	return q.refused != nil || q.opening.answered && q.settled == len(q.commands)
}

// reading routes the responses of one pipeline. Servers run fetches side by side and send their tagged replies
// late, so a row goes to each Fetch that it fits. But none opens a mailbox before it is done with the last.
type reading struct {
	s         *session
	inquiries []*inquiry // from the first that is not finished
	flagSets  map[string][]string
}

func (c *conn) Read(ctx context.Context, queries []Query) ([]Answer, error) {
	if len(queries) == 0 {
		return nil, nil
	}
	c.target = selection{}
	answers, err := c.readPastFailures(ctx, queries)
	if err != nil {
		return nil, err
	}
	for i, a := range answers {
		if a.Err == nil {
			c.opened[queries[i].Mailbox] = a.Status
		}
	}
	if q, a := queries[len(queries)-1], answers[len(queries)-1]; q.Writable && a.Err == nil {
		c.target = selection{name: q.Mailbox, validity: a.Status.UIDValidity, writable: true}
	}
	return answers, nil
}

// inquire sends the queries as one pipeline. With an error, the inquiries hold what did arrive.
func (c *conn) inquire(ctx context.Context, queries ...Query) ([]*inquiry, error) {
	r := &reading{s: c.s, flagSets: map[string][]string{}}
	inquiries := make([]*inquiry, len(queries))
	var commands []*command
	for i, query := range queries {
		q := c.newInquiry(query)
		if inquiries[i] = q; q.refused != nil {
			continue
		}
		r.inquiries = append(r.inquiries, q)
		commands = append(append(commands, q.opening.command), q.commands...)
	}
	return inquiries, c.s.run(ctx, r.handle, commands...)
}

func (c *conn) newInquiry(query Query) *inquiry {
	q := &inquiry{Query: query, refused: c.s.checkName(query.Mailbox), rows: make([][]Message, len(query.Fetches))}
	q.opening = c.open(q.Mailbox, q.Writable)
	q.Fetches = slices.Clone(q.Fetches)
	for i := range q.Fetches {
		f := &q.Fetches[i]
		f.UIDs, f.Seqs = ascending(f.UIDs), ascending(f.Seqs)
		if !c.traits.CondStore {
			f.ChangedSince = 0
		}
		options := &imap.FetchOptions{UID: true, Flags: true, InternalDate: f.Meta, RFC822Size: f.Meta, ChangedSince: f.ChangedSince}
		if f.Header != nil {
			options.BodySection = []*imap.FetchItemBodySection{{Specifier: imap.PartSpecifierHeader, Peek: true}}
		}
		for _, set := range f.sets() {
			q.commands = append(q.commands, &command{issue: func(c *imapclient.Client) { c.Fetch(set, options) }})
		}
	}
	if q.Deleted {
		q.commands = append(q.commands, &command{issue: func(c *imapclient.Client) {
			c.UIDSearch(&imap.SearchCriteria{Flag: []imap.Flag{imap.FlagDeleted}}, nil)
		}})
	}
	return q
}

func (f *Fetch) sets() (sets []imap.NumSet) {
	for _, piece := range split(f.UIDs) {
		sets = append(sets, uidSet(piece))
	}
	for _, piece := range split(f.Seqs) {
		sets = append(sets, seqSet(piece))
	}
	if f.From != 0 {
		sets = append(sets, imap.UIDSet{{Start: imap.UID(f.From)}})
	}
	return sets
}

// fits reports whether a row is one that the fetch asked for, and has all that it asked for.
func (f *Fetch) fits(r *row) bool {
	if f.Meta && (!r.hasDate || !r.hasSize) || f.Header != nil && !r.hasSection() {
		return false
	}
	return f.From != 0 && r.uid >= f.From || contains(f.UIDs, r.uid) || contains(f.Seqs, r.seq)
}

// expected returns how many rows to make room for.
func (f *Fetch) expected(st Status) int {
	n := len(f.UIDs) + len(f.Seqs)
	switch {
	case f.ChangedSince != 0:
		return 0
	case f.From != 0 && st.UIDNext > f.From:
		n = int(min(st.UIDNext-f.From, maxReserve))
	}
	return min(n, int(min(st.Messages, maxReserve)))
}

func (r *reading) handle(resp *response) error {
	for len(r.inquiries) > 0 && r.inquiries[0].finished() {
		r.inquiries = r.inquiries[1:]
	}
	if len(r.inquiries) == 0 {
		return nil
	}
	q := r.inquiries[0]
	switch {
	case !q.opening.reply.ok: // not open yet, or these are the rows of a mailbox that a refusal left open
		q.opening.observe(resp)
	case resp.name.is("FETCH"):
		if err := r.s.complete(resp); err != nil {
			return err
		}
		if row := parseRow(resp.num, resp.args); row.uid != 0 && row.seq != 0 && row.hasFlags {
			r.add(q, &row)
		}
	case resp.name.is("SEARCH"):
		for resp.args.more() {
			q.deleted = append(q.deleted, UID(resp.args.next().uint32()))
		}
	case resp.name.is("ESEARCH"):
		for resp.args.more() {
			if resp.args.next().is("ALL") {
				q.deleted, _ = expand(resp.args.next().text, maxReserve)
			}
		}
	default:
		q.opening.observe(resp)
	}
	return nil
}

func (r *reading) add(q *inquiry, row *row) {
	claimed := false
	for i := range q.Fetches {
		if f := &q.Fetches[i]; (f.ChangedSince == 0 || row.modSeq > f.ChangedSince) && f.fits(row) {
			r.keep(q, i, row)
			claimed = true
		}
	}
	// A server may leave MODSEQ out of the answer to CHANGEDSINCE, and a row too many does no harm.
	for i := 0; i < len(q.Fetches) && !claimed && row.modSeq == 0; i++ {
		if q.Fetches[i].fits(row) {
			r.keep(q, i, row)
		}
	}
}

func (r *reading) keep(q *inquiry, i int, row *row) {
	f := &q.Fetches[i]
	flags, known := r.flagSets[string(row.flags)]
	if !known {
		flags = parseFlags(row.flags)
		r.flagSets[string(row.flags)] = flags
	}
	msg := Message{Seq: row.seq, UID: row.uid, Flags: flags}
	if f.Meta {
		msg.Date, msg.Size = parseDate(row.date), row.size
	}
	if f.Header != nil {
		msg.Digest = f.Header(row.section.text)
	}
	if q.rows[i] == nil {
		q.rows[i] = make([]Message, 0, f.expected(q.opening.status))
	}
	q.rows[i] = append(q.rows[i], msg)
}

// ordered sorts rows by UID. Of two rows for one message, it keeps the later.
func ordered(rows []Message) []Message {
	byUID := func(a, b Message) int { return cmp.Compare(a.UID, b.UID) }
	if !slices.IsSortedFunc(rows, byUID) {
		slices.SortStableFunc(rows, byUID)
	}
	kept := 0
	for i := range rows {
		if i+1 == len(rows) || rows[i+1].UID != rows[i].UID {
			rows[kept] = rows[i]
			kept++
		}
	}
	return rows[:kept]
}

// failure returns the first refusal of a fetch or search.
func (q *inquiry) failure() *status {
	// Some servers refuse 1:* in an empty mailbox, where nothing can be missing.
	if q.opening.counted && q.opening.status.Messages == 0 && !q.opening.stirred {
		return nil
	}
	for _, cmd := range q.commands {
		if cmd.answered && !cmd.reply.ok {
			return &cmd.reply
		}
	}
	return nil
}

func (q *inquiry) answer() Answer {
	o := q.opening
	if q.refused != nil || !o.reply.ok {
		return Answer{Err: cmp.Or(q.refused, o.reply.refusal())}
	}
	if !o.counted { // it would pass for an empty mailbox
		return Answer{Err: &Refusal{Passing: true, Text: "the server did not say how many messages the folder has; try again later"}}
	}
	a := Answer{
		Status: o.status, Stirred: o.stirred, ReadOnly: o.reply.code == "READ-ONLY", PermanentFlags: o.permanent,
		Rows: q.rows, Deleted: ascending(q.deleted),
	}
	for i, rows := range a.Rows {
		a.Rows[i] = ordered(rows)
	}
	if st := q.failure(); st != nil {
		a.FetchErr = st.refusal()
	}
	return a
}
