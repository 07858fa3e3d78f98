package pull

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// scan is how one mailbox differs from the committed view.
type scan struct {
	known rmfstore.ServerFolder
	doubt mirror.Doubt
	// whole says that every message is compared, rather than those with a new MODSEQ.
	whole bool
	// renumbered says that the known UIDs mean nothing any more.
	renumbered bool
	ends       []uint32 // sequence numbers to compare in any case
	query      upstream.Query
	answer     upstream.Answer
	// complete says that the differences are all of them, so the folder's cursor may advance.
	complete bool
	// undescribed says that the server counts a message which the committed view lacks.
	undescribed bool

	fresh   []upstream.Message // by ascending UID
	changed []rmfstore.ServerMessage
	gone    []rmfstore.ServerMessage
}

// reordered reports whether what was known of the mailbox's UIDs is void.
func (s *scan) reordered() bool { return s.renumbered || s.doubt.Identity }

func unchanged(f rmfstore.ServerFolder, status upstream.Status) bool {
	return status.UIDNext == upstream.UID(f.UIDNext) && int(status.Messages) == f.Known && status.ModSeq == f.ModSeq
}

// planScan returns nil for a box that need not be opened.
func (a *attempt) planScan(b *box) *scan {
	f, status := a.tree.Folders[b.key], b.Status
	doubt, doubted := a.doubts[b.key]
	s := &scan{known: f, doubt: doubt, renumbered: f.UIDValidity != 0 && f.UIDValidity != status.UIDValidity}
	first := f.UIDValidity != status.UIDValidity || f.UIDNext == 0
	restricted := (f.ReadOnly || f.PermanentFlags != "") && !a.rightsChecked
	tracked := a.conn.Traits().CondStore && f.ModSeq != 0 && status.ModSeq >= f.ModSeq
	same := unchanged(f, status)
	// Folders that share a UIDVALIDITY can swap their names unseen, so a message from each end is compared.
	for _, other := range a.sharers[status.UIDValidity] {
		if other.Key != b.key && status.Messages > 0 && f.Known > 0 {
			s.ends = slices.Compact([]uint32{1, status.Messages})
			doubt.Flags = doubt.Flags || a.thorough && unchanged(other, status)
		}
	}
	trusted := tracked && (!a.thorough || s.ends == nil) || !doubted && !a.thorough && !a.busy.Folders[b.key]
	if same && trusted && !first && !restricted && !doubt.Identity && !doubt.Flags {
		return nil
	}
	s.whole = first || !tracked || rewound(f, status) || doubt.Identity || doubt.Flags
	s.query = upstream.Query{Mailbox: b.Name, Writable: first || restricted, Fetches: s.fetches(false)}
	return s
}

// fetches returns what to ask for, starting with the ends. With recount, flags alone are asked for too: they
// can list a message whose other data the server fails to send.
func (s *scan) fetches(recount bool) []upstream.Fetch {
	list := []upstream.Fetch{{Seqs: s.ends, Meta: true, Header: mirror.Digest}, {From: 1, Meta: true}}
	switch {
	case s.reordered():
		list[1].Header = mirror.Digest
	case !s.whole:
		slices.Sort(s.doubt.Removed)
		s.doubt.Removed, list[1].ChangedSince = slices.Compact(s.doubt.Removed), s.known.ModSeq
		return append(list, upstream.Fetch{UIDs: s.doubt.Removed})
	}
	if recount {
		list = append(list, upstream.Fetch{From: 1})
	}
	return list
}

// scanAll finds the differences of some boxes. One whose first answer does not add up is asked again, in full.
func (a *attempt) scanAll(ctx context.Context, boxes []*box) error {
	var open []*box
	for _, b := range boxes {
		if b.readable() {
			if b.scan = a.planScan(b); b.scan != nil {
				open = append(open, b)
			}
		}
	}
	for try := 0; try < 3 && len(open) > 0; try++ {
		queries := make([]upstream.Query, len(open))
		for i, b := range open {
			queries[i] = b.scan.query
		}
		answers, err := a.conn.Read(ctx, queries)
		if err != nil {
			return err
		}
		var again []*box
		for i, b := range open {
			if err := a.absorb(ctx, b, answers[i]); err != nil {
				return err
			}
			if s := b.scan; s != nil && !s.complete {
				recount := s.whole
				s.whole = true
				s.query.Fetches = s.fetches(recount)
				again = append(again, b)
			}
		}
		open = again
	}
	for _, b := range open {
		a.problem("the server's list of the messages in %q is incomplete, so none is removed here; rmf will try again", b.Name)
	}
	return nil
}

func (a *attempt) absorb(ctx context.Context, b *box, answer upstream.Answer) error {
	s := b.scan
	if refusal := mirror.Refusal(answer.Err); refusal != nil && refusal.RetryAfter > 0 {
		return refusal
	}
	if answer.Err != nil || answer.Status.UIDValidity != b.Status.UIDValidity {
		if b.Err, b.scan, a.stirred = answer.Err, nil, true; b.Err == nil {
			b.Err = errors.New("the server keeps renumbering it")
		}
		return nil
	}
	ends := answer.Rows[0]
	answer.Rows = answer.Rows[1:]
	s.answer, s.ends, s.fresh, s.changed, s.gone = answer, nil, nil, nil, nil
	for _, row := range ends {
		known, err := a.MessagesAt(b.key, []upstream.UID{row.UID})
		switch {
		case err != nil:
			return err
		case !s.reordered() && (len(known) > 0 && !mirror.Alike(known[0], row) || len(known) == 0 && row.UID < upstream.UID(s.known.UIDNext)):
			s.doubt.Identity = true
			return nil
		case !s.whole && (len(known) == 0 || a.flags.of(row.Flags) != known[0].Flags) && !holds(answer.Rows[0], row.UID):
			return nil // Its MODSEQ is not that of this folder.
		}
	}
	if s.whole {
		return a.compareWhole(b)
	}
	return a.compareChanges(ctx, b)
}

// note files a row as a known message or a fresh one, and reports whether its UID has changed hands.
func (s *scan) note(row upstream.Message, m rmfstore.ServerMessage, known bool, flags *flagSets) (reused bool) {
	switch {
	case !known:
		s.fresh = append(s.fresh, row)
	case !mirror.Alike(m, row):
		s.fresh, s.gone = append(s.fresh, row), append(s.gone, m)
		return true
	case flags.of(row.Flags) != m.Flags:
		m.Flags = flags.of(row.Flags)
		s.changed = append(s.changed, m)
	}
	return false
}

// yahooWindow is how many of a folder's messages Yahoo shows. Older ones still exist, and come back into view.
const yahooWindow = 10000

func (a *attempt) compareWhole(b *box) error {
	s := b.scan
	rows, present := s.answer.Rows[0], s.answer.Rows[len(s.answer.Rows)-1]
	s.complete = !s.answer.Stirred && len(present) == int(s.answer.Status.Messages)
	for i := 0; s.complete && len(rows) < len(present) && i < len(present); i++ {
		if !holds(rows, present[i].UID) {
			s.undescribed = true
			a.problem("the server cannot describe the message with UID %d in %q", present[i].UID, b.Name)
		}
	}
	if s.known.Known == 0 {
		s.fresh = rows
		return nil
	}
	known, err := a.Store.ServerMessagesIn(b.key, -1)
	if err != nil {
		return err
	}
	slices.Reverse(known)
	if s.renumbered {
		if s.complete {
			s.fresh, s.gone = rows, known
		}
		return nil
	}
	for _, m := range known {
		uid := upstream.UID(m.UID)
		for ; len(rows) > 0 && rows[0].UID < uid; rows = rows[1:] {
			s.note(rows[0], m, false, &a.flags)
		}
		switch {
		case len(rows) > 0 && rows[0].UID == uid:
			if s.note(rows[0], m, true, &a.flags) && !s.doubt.Identity {
				s.doubt.Identity, s.complete = true, false // Others may have changed hands too, with the same date and size.
			}
			rows = rows[1:]
		case holds(present, uid):
		case len(present) != yahooWindow || uid > present[0].UID:
			s.gone = append(s.gone, m)
		}
	}
	if s.fresh = append(s.fresh, rows...); !s.complete {
		// What looks new may be a known message whose old UID we cannot rule out.
		s.fresh = slices.DeleteFunc(s.fresh, func(row upstream.Message) bool {
			return s.doubt.Identity || row.UID < upstream.UID(s.known.UIDNext)
		})
		s.gone = nil
	}
	return nil
}

func holds(rows []upstream.Message, uid upstream.UID) bool {
	_, found := slices.BinarySearchFunc(rows, uid, func(row upstream.Message, uid upstream.UID) int { return cmp.Compare(row.UID, uid) })
	return found
}

func (a *attempt) compareChanges(ctx context.Context, b *box) error {
	s := b.scan
	if s.answer.Stirred || mirror.Refusal(s.answer.FetchErr) != nil || s.answer.Status.ModSeq < s.known.ModSeq {
		return nil //nolint:nilerr // The scan stays incomplete, and a whole one follows.
	}
	rows := s.answer.Rows[0]
	uids := make([]upstream.UID, len(rows))
	for i, row := range rows {
		uids[i] = row.UID
	}
	known, err := a.MessagesAt(b.key, uids)
	if err != nil {
		return err
	}
	byUID := make(map[upstream.UID]rmfstore.ServerMessage, len(known))
	for _, m := range known {
		byUID[upstream.UID(m.UID)] = m
	}
	for _, row := range rows {
		m, ok := byUID[row.UID]
		if s.note(row, m, ok, &a.flags) {
			s.doubt.Identity = true
			return nil
		} else if !ok && row.UID < upstream.UID(s.known.UIDNext) {
			return nil
		}
	}
	// CONDSTORE does not report expunges. They show in the count; ours are asked for by UID.
	missing := s.known.Known + len(s.fresh) - int(s.answer.Status.Messages)
	removed := slices.DeleteFunc(slices.Clone(s.doubt.Removed), func(uid upstream.UID) bool { return holds(s.answer.Rows[1], uid) })
	if s.gone, err = a.MessagesAt(b.key, removed); err != nil || len(s.gone) >= missing {
		s.complete = len(s.gone) == missing
		return err
	}
	if removed, err = a.probe(ctx, b); err != nil {
		return err
	}
	s.gone, err = a.MessagesAt(b.key, removed)
	s.complete = len(s.gone) == missing
	return err
}

// flagSets turns rows' flags into sets, once for each spelling.
type flagSets struct {
	sets map[string]actions.Flags
	key  []byte
}

func (f *flagSets) of(flags []string) actions.Flags {
	f.key = f.key[:0]
	for _, flag := range flags {
		f.key = append(append(f.key, flag...), ' ')
	}
	set, ok := f.sets[string(f.key)]
	if !ok {
		if f.sets == nil {
			f.sets = map[string]actions.Flags{}
		}
		set = actions.NewFlags(flags...)
		f.sets[string(f.key)] = set
	}
	return set
}
