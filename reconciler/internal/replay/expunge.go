package replay

import (
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// expunge removes our messages, and no others.
func (b *batch) expunge(ctx context.Context, steps []*actions.Decision) error {
	for _, d := range steps {
		if !b.source(d).Flags.Has(actions.Deleted) {
			b.add(d, shape{verb: upstream.AddFlags, flags: actions.Deleted})
		}
	}
	if !b.conn.Traits().UIDPlus {
		if err := b.send(ctx); err != nil {
			return err
		}
		return b.expungeAround(ctx, slices.DeleteFunc(steps, func(d *actions.Decision) bool { return b.failed[d] }))
	}
	b.probe(steps)
	for _, d := range steps {
		b.add(d, shape{verb: upstream.Expunge})
	}
	return b.send(ctx)
}

// probe asks, just ahead of their expunge, which originals of moves are still there. If one turns up elsewhere, only
// that tells whether another client has moved it, or has copied it. Gmail may expunge on the mark alone.
func (b *batch) probe(steps []*actions.Decision) {
	if b.conn.Traits().Labels {
		return
	}
	for _, d := range steps {
		if d.Intent.Implied && d.Intent.Source != 0 {
			b.add(d, shape{verb: upstream.Probe})
		}
	}
}

// expungeAround does without UID EXPUNGE: it unmarks other clients' messages, expunges, and marks them again
// (RFC 4549 §4.2.4). Marking them again is logged first, so a crash in between loses no mark.
func (b *batch) expungeAround(ctx context.Context, steps []*actions.Decision) error {
	ours := map[upstream.UID]bool{}
	for _, d := range steps {
		ours[b.uid(d)] = true
		delete(b.accepted, b.attemptOf(d))
	}
	others, ok, err := b.othersMarked(ctx, ours, steps)
	if !ok {
		return err
	}
	var remark []upstream.UID
	if len(others) > 0 {
		remark, ok, err = b.logMarks(others)
		if !ok {
			return err
		}
		replies, err := b.conn.Write(ctx, []upstream.Command{{Verb: upstream.RemoveFlags, UIDs: others, Flags: actions.Deleted.List()}})
		if err != nil {
			return b.judge(err, steps...)
		} else if replies[0].Err != nil {
			return b.judge(replies[0].Err, steps...)
		}
		others, ok, err = b.othersMarked(ctx, ours, steps)
		if !ok {
			return err
		}
		if len(others) > 0 {
			return b.judge(&upstream.Refusal{Passing: true, Text: "another client keeps marking messages as deleted in the folder"}, steps...)
		}
	}
	b.probe(steps)
	b.commands = append(b.commands, upstream.Command{Verb: upstream.ExpungeAll})
	b.owners = append(b.owners, steps)
	if len(remark) > 0 {
		b.commands = append(b.commands, upstream.Command{Verb: upstream.AddFlags, UIDs: remark, Flags: actions.Deleted.List()})
		b.owners = append(b.owners, nil)
	}
	return b.send(ctx)
}

// othersMarked returns the messages that are marked \Deleted and not ours. It reports whether it could tell.
func (b *batch) othersMarked(ctx context.Context, ours map[upstream.UID]bool, steps []*actions.Decision) ([]upstream.UID, bool, error) {
	if len(steps) == 0 {
		return nil, false, nil
	}
	b.Doubt(b.folder.Key, mirror.Doubt{Flags: true})
	isOurs := func(uid upstream.UID) bool { return ours[uid] }
	path := b.tree.Path(b.folder.Key)
	searched := upstream.Query{Mailbox: path, Writable: true, Deleted: true}
	fetched := upstream.Query{Mailbox: path, Writable: true, Fetches: []upstream.Fetch{{From: 1}}}
	for _, query := range []upstream.Query{searched, fetched} {
		answers, err := b.conn.Read(ctx, []upstream.Query{query})
		if err != nil {
			return nil, false, err
		}
		a := answers[0]
		if err := errors.Join(stale(a.Err), a.FetchErr); err != nil {
			return nil, false, b.judge(err, steps...)
		}
		// An answer that lacks our marks may lack the others too.
		if marked := markedIn(a); slices.ContainsFunc(marked, isOurs) {
			return slices.DeleteFunc(marked, isOurs), a.Status.UIDValidity == b.folder.UIDValidity, nil
		}
	}
	for _, d := range steps {
		b.strike(d, strikeStale, "the server does not show the message as marked for deletion")
	}
	b.probe(steps)
	return nil, false, b.send(ctx)
}

// markedIn returns the messages that a search has found marked \Deleted, or else a fetch, if that has all rows.
func markedIn(a upstream.Answer) []upstream.UID {
	if len(a.Rows) == 0 || len(a.Rows[0]) < int(a.Status.Messages) {
		return a.Deleted
	}
	var marked []upstream.UID
	for _, row := range a.Rows[0] {
		if actions.NewFlags(row.Flags...).Has(actions.Deleted) {
			marked = append(marked, row.UID)
		}
	}
	return marked
}

// logMarks logs the return of marks that are about to be removed, and returns those that are still wanted.
// It reports false if a mark is one that the store has yet to pull.
func (b *batch) logMarks(uids []upstream.UID) (wanted []upstream.UID, ok bool, err error) {
	marked, err := b.MessagesAt(b.folder.Key, uids)
	if err != nil || len(marked) < len(uids) || slices.ContainsFunc(marked, func(m rmfstore.ServerMessage) bool { return !m.Flags.Has(actions.Deleted) }) {
		return nil, false, err
	}
	err = b.flush(func(tx *rmfstore.Tx) {
		for _, m := range marked {
			if tx.ShownFlags(m.Key).Has(actions.Deleted) {
				tx.Imply(actions.Action{Kind: actions.ChangeFlags, Message: m.Key, Add: actions.Deleted})
				wanted = append(wanted, upstream.UID(m.UID))
			}
		}
	})
	slices.Sort(wanted)
	return wanted, err == nil, err
}
