package upstream

import (
	"cmp"
	"slices"
)

// rowsPerBatch is how many rows Fetch.Batch is given at a time.
const rowsPerBatch = 2000

// inquiry is a Query on the wire. It may take several pipelines, each of which opens the mailbox anew.
type inquiry struct {
	c     *conn
	query Query
	Answer
	// opened says that Status is set.
	opened bool
	// trouble is a failure that asking in another way may get past.
	trouble error
	// parts is what is left to ask.
	parts []*part
	// batched is how many rows of each fetch its Batch has been given.
	batched  []int
	vanished vanishing

	// The rest is about the pipeline in progress.
	opening  *opening
	answered int   // so many parts, from the first, are answered
	earlier  []int // how many rows each fetch had before
	// held has the rows that lack something, by the number that their response began with.
	held   map[uint32]*row
	wantID bool
}

func (c *conn) newInquiry(query Query) *inquiry {
	q := &inquiry{c: c, query: query, batched: make([]int, len(query.Fetches))}
	q.Err = c.s.checkName(query.Mailbox)
	q.Rows = make([][]Message, len(query.Fetches))
	q.query.Fetches = slices.Clone(query.Fetches)
	for i := range q.query.Fetches {
		f := &q.query.Fetches[i]
		f.UIDs = ascending(f.UIDs)
		f.Seqs = ascending(f.Seqs)
		q.parts = append(q.parts, c.fetchParts(i, f.UIDs, f.Seqs)...)
		if f.From != 0 {
			q.parts = append(q.parts, &part{kind: fetchPart, index: i, span: f.span()})
		}
	}
	searches := q.searches()
	q.Found = make([][]UID, len(searches))
	for i, search := range searches {
		if err := search.check(); err != nil {
			q.FetchErr = err
			continue
		}
		q.parts = append(q.parts, &part{kind: searchPart, index: i, span: Range{1, maxUID}})
	}
	return q
}

// searches returns the query's searches, with the one that Deleted stands for last.
func (q *inquiry) searches() []Search {
	if !q.query.Deleted {
		return q.query.Searches
	}
	return append(slices.Clip(q.query.Searches), Search{With: `\Deleted`})
}

func (q *inquiry) settled() bool { return q.Err != nil || q.opened && len(q.parts) == 0 }

// prepare returns the commands of the next pipeline.
func (q *inquiry) prepare() []*command {
	c := q.c
	q.opening = c.open(q.query.Mailbox, q.query.Writable)
	q.answered = 0
	q.held = nil
	q.wantID = c.idItem() != ""
	q.earlier = make([]int, len(q.Rows))
	for i, rows := range q.Rows {
		q.earlier[i] = len(rows)
		if !c.uses(condStore) {
			q.query.Fetches[i].ChangedSince = 0
		}
	}
	commands := q.opening.commands()
	for _, p := range q.parts {
		p.reset(q.encode(p))
		commands = append(commands, p.command)
	}
	return commands
}

func (q *inquiry) allAnswered() bool {
	for q.answered < len(q.parts) && q.parts[q.answered].answered {
		q.answered++
	}
	return q.opening.answered && q.answered == len(q.parts)
}

func (q *inquiry) handle(resp *response, flagSets map[string][]string) error {
	s := q.c.s
	switch {
	case !q.opening.reply.ok: // not open yet, or these are the rows of a mailbox that a refusal left open
	case resp.isFetch():
		if err := s.complete(resp); err != nil {
			return err
		}
		return q.takeRow(resp, flagSets)
	case resp.name.is("SEARCH") || resp.name.is("ESEARCH"):
		q.takeFound(resp)
	case resp.name.is("VANISHED") && q.vanished.take(resp.args):
		return nil
	case resp.name.is("EXPUNGE"):
		q.held = nil // their numbers have shifted
	case resp.name.is("NO") || resp.name.is("OK"): // RFC 9738 §3.1: if the tagged reply needs its code for another use
		if st := parseStatus(resp); st.code == "MESSAGELIMIT" && q.answered < len(q.parts) {
			q.parts[q.answered].limit = &st
		}
	}
	return q.opening.handle(s, resp)
}

// takeRow gives a row to each Fetch that it fits.
func (q *inquiry) takeRow(resp *response, flagSets map[string][]string) error {
	r := parseRow(resp)
	if earlier := q.held[resp.num]; earlier != nil {
		r.inherit(earlier)
		delete(q.held, resp.num)
	}
	if r.seq == 0 && q.answered < len(q.parts) {
		r.seq = q.parts[q.answered].position(r.uid)
	}
	lacking := r.uid == 0
	claimed := false
	for i := range q.query.Fetches {
		f := &q.query.Fetches[i]
		if r.uid == 0 || !f.names(&r) {
			continue
		}
		complete := f.satisfiedBy(&r)
		lacking = lacking || !complete || f.Meta && q.wantID && !r.hasID
		if complete && (f.ChangedSince == 0 || r.modSeq > f.ChangedSince) {
			q.keep(i, &r, flagSets)
			claimed = true
		}
	}
	// A server may leave MODSEQ out of the answer to CHANGEDSINCE, and a row too many does no harm.
	for i := 0; i < len(q.query.Fetches) && !claimed && r.modSeq == 0; i++ {
		if f := &q.query.Fetches[i]; r.uid != 0 && f.names(&r) && f.satisfiedBy(&r) {
			q.keep(i, &r, flagSets)
		}
	}
	if lacking {
		if q.held == nil {
			q.held = map[uint32]*row{}
		}
		q.held[resp.num] = r.clone()
	}
	return q.handOver()
}

func (f *Fetch) span() Range { return Range{f.From, cmp.Or(f.To, maxUID)} }

func (f *Fetch) names(r *row) bool {
	return f.From != 0 && r.uid >= f.From && r.uid <= f.span().Last || contains(f.UIDs, r.uid) || contains(f.Seqs, r.seq)
}

func (f *Fetch) satisfiedBy(r *row) bool {
	return r.hasFlags && (!f.Meta || r.hasDate && r.hasSize) && (f.Header == nil || r.hasSection())
}

// expected returns how many rows to make room for.
func (f *Fetch) expected(st Status) int {
	n := len(f.UIDs) + len(f.Seqs)
	switch {
	case f.ChangedSince != 0:
		return 0
	case f.From != 0 && st.UIDNext > f.From:
		n = int(min(int64(st.UIDNext-f.From), f.span().size(), maxReserve))
	}
	return max(0, min(n, int(min(st.Messages, maxReserve))))
}

func (q *inquiry) keep(i int, r *row, flagSets map[string][]string) {
	f := &q.query.Fetches[i]
	flags, known := flagSets[string(r.flags)]
	if !known {
		flags = parseFlags(r.flags)
		flagSets[string(r.flags)] = flags
	}
	msg := Message{Seq: r.seq, UID: r.uid, Flags: flags}
	if f.Meta {
		msg.Date = parseDate(r.date)
		msg.Size = r.size
		msg.ID = string(r.id)
	}
	if f.Header != nil {
		msg.Digest = f.Header(r.section.text)
	}
	if q.Rows[i] == nil {
		q.Rows[i] = make([]Message, 0, f.expected(q.opening.status))
	}
	q.Rows[i] = append(q.Rows[i], msg)
}

// handOver gives each full batch to its Fetch.
func (q *inquiry) handOver() error {
	for i := range q.query.Fetches {
		batch := q.query.Fetches[i].Batch
		if batch == nil || len(q.Rows[i])-q.batched[i] < rowsPerBatch {
			continue
		}
		rows := ordered(slices.Clone(q.Rows[i][q.batched[i]:]))
		q.batched[i] = len(q.Rows[i])
		if err := batch(q.opening.status, rows); err != nil {
			return err
		}
	}
	return nil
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

// advance takes stock after a pipeline, whole or cut short, and reports whether there is less to do than before.
func (q *inquiry) advance() (progress bool) {
	o := q.opening
	switch {
	case !o.answered:
		return false
	case q.c.needsStatus(o):
		*q = *q.c.newInquiry(q.query)
		return true
	case !o.reply.ok:
		q.Err = o.reply.refusal()
		if isOdd(q.Err) {
			q.trouble = q.Err
		}
	case !o.counted: // it would pass for an empty mailbox
		q.Err = &Refusal{Passing: true, Text: "the server did not say how many messages the folder has; try again later"}
	case q.opened && o.status.UIDValidity != q.Status.UIDValidity:
		q.Err = errRenumbered(q.query.Mailbox)
	default:
		q.noteOpening()
		progress = q.advanceParts()
	}
	return progress || q.settled()
}

func (q *inquiry) noteOpening() {
	o := q.opening
	if !q.opened {
		q.opened = true
		q.Status = o.status
		q.ReadOnly = o.reply.code == "READ-ONLY"
		q.PermanentFlags = o.permanent
	}
	q.Changed = q.Changed || o.changed || o.status.Messages != q.Status.Messages || o.status.UIDNext != q.Status.UIDNext
}

func (q *inquiry) result() Answer {
	if q.Err != nil {
		return Answer{Err: q.Err}
	}
	a := q.Answer
	for i, rows := range a.Rows {
		a.Rows[i] = ordered(rows)
	}
	for i, uids := range a.Found {
		a.Found[i] = ascending(uids)
	}
	if q.query.Deleted {
		last := len(a.Found) - 1
		a.Deleted = a.Found[last]
		a.Found = a.Found[:last]
	}
	if len(a.Found) == 0 {
		a.Found = nil
	}
	return a
}
