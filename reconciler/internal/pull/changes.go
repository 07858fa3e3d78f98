package pull

import (
	"context"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

func (s *scan) change(old, now rmfstore.ServerMessage) {
	s.changed = append(s.changed, now)
	s.unseen += unseen(now.Flags) - unseen(old.Flags)
}

// unseen is what a message with these flags adds to the count of unseen ones.
func unseen(flags actions.Flags) int {
	if flags.Has(actions.Seen) {
		return 0
	}
	return 1
}

// compareChanges takes an answer that describes only some messages. If that does not add up to the server's count,
// the scan stays incomplete, and a whole one follows.
func (l *look) compareChanges(ctx context.Context, b *box) error {
	s := b.scan
	if s.answer.Changed || s.answer.FetchErr != nil || s.answer.Status.ModSeq < s.known.ModSeq || rewound(s.known, s.answer.Status) {
		return nil //nolint:nilerr // The whole scan meets the same refusal, and reports it.
	}
	described := s.answer.Rows[0]
	known, err := l.knownAt(b, described)
	if err != nil {
		return err
	}
	for _, row := range described {
		m, isKnown := known[row.UID]
		switch {
		case !isKnown && row.UID < upstream.UID(s.known.UIDNext):
			return nil
		case !isKnown:
			s.fresh = append(s.fresh, row)
		case l.compareRow(s, m, row):
			s.doubt.Identity = true
			return nil
		}
	}
	if skipped, err := l.skipsArrival(ctx, b); skipped || err != nil {
		return err
	}
	missing := s.known.Known + len(s.fresh) - int(s.answer.Status.Messages)
	if missing > 0 && slices.Contains(windows, int(s.answer.Status.Messages)) {
		return nil // They may only have slid out of sight.
	}
	if s.depth == allFlags && len(s.answer.Rows[1]) != int(s.answer.Status.Messages) {
		return nil
	}
	if err := l.findGone(ctx, b, missing); err != nil || len(s.gone) != missing {
		return err
	}
	if s.depth == changes && s.knownShown != 0 && s.knownShown != s.known.Known-len(s.gone) {
		return nil // A count that is too high hides an expunge.
	}
	s.complete = true
	if s.depth == signs {
		return l.followSigns(ctx, b)
	}
	return nil
}

// skipsArrival reports whether the folder holds a new message that its changes leave out. One that has gone back
// to a snapshot gives out old MODSEQs again, and an expunge can make up the count.
func (l *look) skipsArrival(ctx context.Context, b *box) (bool, error) {
	s := b.scan
	cursor := upstream.UID(s.known.UIDNext)
	if s.depth != changes || int(s.answer.Status.UIDNext)-int(cursor) <= len(s.fresh) {
		return false, nil
	}
	answers, err := l.conn.Read(ctx, []upstream.Query{{Mailbox: b.Name, Fetches: []upstream.Fetch{{From: cursor}}}})
	if err != nil || !s.stillStands(answers[0]) {
		return true, err
	}
	return slices.ContainsFunc(answers[0].Rows[0], func(row upstream.Message) bool {
		return row.UID >= cursor && row.UID < s.answer.Status.UIDNext && !holds(s.fresh, row.UID)
	}), nil
}

// findGone looks for so many expunged messages: among those asked for, then in what QRESYNC reports, and last by
// probing. It notes the flags of those asked for too.
func (l *look) findGone(ctx context.Context, b *box, missing int) error {
	s := b.scan
	asked, err := l.MessagesAt(b.key, s.asked)
	if s.depth == allFlags {
		asked, err = l.Store.ServerMessagesIn(b.key, -1)
	}
	if err != nil {
		return err
	}
	s.gone = l.compareFlags(s, asked, s.answer.Rows[1])
	if len(s.gone) >= missing && len(s.answer.Vanished) == 0 || s.depth == allFlags {
		return nil
	}
	vanished, err := l.vanished(s)
	if err != nil {
		return err
	}
	s.gone, err = l.MessagesAt(b.key, sorted(vanished, uidsOf(s.gone)))
	if err != nil || len(s.gone) >= missing {
		return err
	}
	probed, err := l.probe(ctx, b)
	if err != nil {
		return err
	}
	s.gone, err = l.MessagesAt(b.key, probed)
	return err
}

// compareFlags notes the new flags of some messages, and returns those that have no row.
func (l *look) compareFlags(s *scan, asked []rmfstore.ServerMessage, rows []upstream.Message) (gone []rmfstore.ServerMessage) {
	for _, m := range asked {
		i, found := position(rows, upstream.UID(m.UID))
		if !found {
			gone = append(gone, m)
			continue
		}
		now := m
		now.Flags = l.flags.of(rows[i].Flags)
		if now.Flags != m.Flags && !holds(s.answer.Rows[0], rows[i].UID) {
			s.change(m, now)
		}
	}
	return gone
}

// vanished returns UIDs that QRESYNC has reported as gone. Its ranges may be far larger than the folder.
func (l *look) vanished(s *scan) ([]upstream.UID, error) {
	var uids []upstream.UID
	for _, r := range s.answer.Vanished {
		if len(uids)+int(r.Last-r.First) >= s.known.Known {
			return l.knownWithin(s)
		}
		for n := range r.Last - r.First + 1 {
			uids = append(uids, r.First+n)
		}
	}
	return uids, nil
}

func (l *look) knownWithin(s *scan) (uids []upstream.UID, err error) {
	known, err := l.knownUIDs(s.known)
	for _, uid := range known {
		if s.answer.Vanished.Contains(upstream.UID(uid)) {
			uids = append(uids, upstream.UID(uid))
		}
	}
	return uids, err
}
