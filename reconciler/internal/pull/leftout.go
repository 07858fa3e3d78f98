package pull

import (
	"context"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/rmfstore"
)

// findLeftOut looks at the mail that left-out folders have gained, for the messages that pending actions miss.
func (l *look) findLeftOut(ctx context.Context) error {
	missing := slices.DeleteFunc(slices.Clone(l.sought), func(s *sought) bool {
		return !s.unexplained() || s.promise == nil && (s.Stake == identity.Unnamed || s.ExpungeSent)
	})
	var boxes []*box
	var queries []upstream.Query
	for _, b := range l.boxes {
		from := upstream.UID(1)
		if f := l.tree.Folders[b.key]; f.UIDValidity == b.Status.UIDValidity {
			from = max(from, upstream.UID(f.UIDNext))
		}
		if len(missing) > 0 && b.skipped && b.Status.Messages > 0 && b.Status.UIDNext != from {
			boxes = append(boxes, b)
			queries = append(queries, upstream.Query{Mailbox: b.Name, Fetches: []upstream.Fetch{{From: from, Meta: true}}})
		}
	}
	if len(queries) == 0 {
		return nil
	}
	answers, err := l.conn.Read(ctx, queries)
	if err != nil {
		return err
	}
	var arrivals []*identity.Arrival
	for i, answer := range answers {
		switch {
		case answer.Err != nil:
			boxes[i].Err = answer.Err
		case answer.Changed, answer.Status.UIDValidity != boxes[i].Status.UIDValidity:
			l.changing = true
		default:
			arrivals = append(arrivals, l.arrivalsIn(boxes[i], answer.Rows[0])...)
		}
	}
	arrivals, err = l.unclaimed(arrivals)
	if err != nil {
		return err
	}
	if err := l.match(ctx, missing, arrivals); err != nil {
		return err
	}
	for _, s := range missing {
		if s.Found != nil {
			s.leftOutIn = l.arrivals[s.Found].box
		}
	}
	return nil
}

// unclaimed returns the arrivals in left-out folders that no earlier pull has taken for a message of ours.
func (l *look) unclaimed(arrivals []*identity.Arrival) ([]*identity.Arrival, error) {
	type place struct {
		folder actions.FolderKey
		uid    uint32
		date   int64
	}
	filed, err := l.Store.FoundLeftOut()
	claimed := map[place]bool{}
	for _, a := range filed {
		claimed[place{a.FiledIn, uint32(a.UID), a.Date.Unix()}] = true
	}
	return slices.DeleteFunc(arrivals, func(r *identity.Arrival) bool { return claimed[place{r.Folder, r.UID, r.Date}] }), err
}

// leaveAlone records that a message lies in a left-out folder, where rmf changes nothing.
func (l *look) leaveAlone(tx *rmfstore.Tx, s *sought) {
	key := s.known.Key
	tx.Elsewhere(key)
	if s.promise == nil && !l.Busy.Messages[key] {
		return
	}
	absence := l.absenceOf(s)
	absence.Concluded, absence.FiledIn = true, s.leftOutIn.key
	if s.Found != nil {
		absence.UID = rmfstore.ServerUID(s.Found.UID)
	}
	tx.PutAbsences([]rmfstore.Absence{absence})
}

// putLeftOut notes where the newer mail of each folder that is left out starts. That stays put for as long as
// a message may have gone there unnoticed.
func (l *look) putLeftOut(tx *rmfstore.Tx, steady bool) {
	allSeen := steady && l.Waiting.Why == "" && !slices.ContainsFunc(l.boxes, (*box).opaque)
	for _, b := range l.boxes {
		if !b.skipped || b.NoSelect || l.Scope == Focused {
			continue
		}
		f := tx.ServerFolder(b.key)
		if b.Status.UIDValidity != 0 && b.Status.UIDValidity != f.UIDValidity {
			f.UIDValidity, f.UIDNext = b.Status.UIDValidity, 0
		}
		if allSeen && b.Status.UIDValidity != 0 {
			f.UIDNext = rmfstore.ServerUID(b.Status.UIDNext)
		}
		f.Skipped, f.ModSeq, f.Surplus = true, 0, 0
		tx.PutFolder(f)
	}
}
