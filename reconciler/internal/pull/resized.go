package pull

import (
	"context"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// checkResized looks at messages whose size has changed, or at a sample of them. Either the server counts otherwise
// than before, or their UIDs have changed hands.
func (l *look) checkResized(ctx context.Context, b *box) error {
	s := b.scan
	resized := slices.DeleteFunc(s.resized, func(m rmfstore.ServerMessage) bool { return m.Digest == actions.Digest{} })
	if len(resized) == 0 {
		return nil
	}
	sound, err := l.sameHeaders(ctx, b, resized)
	if err != nil {
		return err
	}
	reused, err := l.mayBeSharer(ctx, b, resized)
	var withheld bool
	if err == nil && !reused {
		reused, withheld, err = l.otherTexts(ctx, b, resized)
	}
	if withheld && s.depth < recount { // The message may merely have left since, which the next answer shows.
		s.differences = differences{}
		return err
	}
	reused = reused || withheld
	if !sound || reused {
		s.recounted = !reused && !s.doubt.Identity
		s.doubt.Identity = true
		s.differences = differences{}
	}
	return err
}

// mayBeSharer reports whether a resized message now has the UID, date and size of one that another folder with the
// same UIDVALIDITY has lost. Those two folders may have swapped names.
func (l *look) mayBeSharer(ctx context.Context, b *box, resized []rmfstore.ServerMessage) (bool, error) {
	for _, f := range l.sharers[b.Status.UIDValidity] {
		if f.Key == b.key {
			continue
		}
		theirs, err := l.MessagesAt(f.Key, uidsOf(resized))
		if err != nil {
			return false, err
		}
		theirs = slices.DeleteFunc(theirs, func(m rmfstore.ServerMessage) bool { return !describes(b.scan.answer.Rows[0], m) })
		if lost, err := l.hasLost(ctx, l.boxOf[f.Key], theirs); lost || err != nil {
			return lost, err
		}
	}
	return false, nil
}

// hasLost reports whether a box, which may be nil, no longer shows some messages as they are known.
func (l *look) hasLost(ctx context.Context, b *box, known []rmfstore.ServerMessage) (bool, error) {
	if len(known) == 0 || b == nil {
		return len(known) > 0, nil
	}
	answers, err := l.conn.Read(ctx, []upstream.Query{{Mailbox: b.Name, Fetches: []upstream.Fetch{{UIDs: uidsOf(known), Meta: true}}}})
	if err != nil || answers[0].Err != nil {
		return true, err
	}
	return slices.ContainsFunc(known, func(m rmfstore.ServerMessage) bool { return !describes(answers[0].Rows[0], m) }), nil
}

// describes reports whether some rows have a message's UID, with its date and size.
func describes(rows []upstream.Message, m rmfstore.ServerMessage) bool {
	i, found := position(rows, upstream.UID(m.UID))
	return found && rows[i].Size == m.Size && rows[i].Date.Equal(m.Date)
}

func (l *look) sameHeaders(ctx context.Context, b *box, resized []rmfstore.ServerMessage) (bool, error) {
	const sample = 200
	headers := map[actions.Digest]bool{}
	for _, m := range resized {
		headers[m.Digest] = true
	}
	if len(headers) < len(resized) { // Messages with one header may have swapped places.
		return false, nil
	}
	uids := uidsOf(resized[max(0, len(resized)-sample):])
	answers, err := l.conn.Read(ctx, []upstream.Query{{Mailbox: b.Name, Fetches: []upstream.Fetch{{UIDs: uids, Meta: true, Header: mirror.Digest}}}})
	if err != nil || answers[0].Err != nil {
		return false, err
	}
	return l.spotCheck(b, slices.DeleteFunc(answers[0].Rows[0], func(row upstream.Message) bool { return row.Digest == upstream.Digest{} }))
}

// otherTexts reports whether the server has another text than the cache, or else withholds the text, for one of the
// newest few messages or for one that is to be expunged.
func (l *look) otherTexts(ctx context.Context, b *box, resized []rmfstore.ServerMessage) (differs, withheld bool, err error) {
	const sample = 3
	var compared []rmfstore.ServerMessage
	for _, m := range slices.Backward(resized) {
		if m.Cached == rmfstore.Whole && (len(compared) < sample || l.Busy.Expunged[m.Key]) {
			compared = append(compared, m)
		}
	}
	hashes, err := l.hashBodies(ctx, b, uidsOf(compared))
	if err != nil {
		return false, false, err
	}
	for _, m := range compared {
		theirs, sent := hashes[upstream.UID(m.UID)]
		_, ours, err := l.cachedText(m.Key)
		if err != nil || sent && ours != theirs && ours != (identity.Hash{}) {
			return true, false, err
		}
	}
	return false, len(hashes) < len(compared), nil
}
