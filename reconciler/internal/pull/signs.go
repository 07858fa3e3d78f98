package pull

import (
	"context"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
)

// manyFlagged is the count of flagged messages from which a SEARCH for them is no longer cheap.
const manyFlagged = 1000

// followSigns fetches the flags of the messages that someone seems to have read or flagged.
func (l *look) followSigns(ctx context.Context, b *box) error {
	s := b.scan
	last := l.Signs[b.key]
	var suspects []upstream.UID
	if len(s.answer.Found) > 0 {
		suspects = slices.Concat(without(s.answer.Found[0], last.Flagged), without(last.Flagged, s.answer.Found[0]))
	}
	expected := int(last.Unseen) + s.unseen
	for _, row := range s.fresh {
		expected += unseen(l.flags.of(row.Flags))
	}
	for _, m := range s.gone {
		expected -= unseen(m.Flags)
	}
	if b.HasUnseen && int(b.Unseen) != expected {
		differing, err := l.compareSeen(ctx, b)
		if err != nil {
			return err
		}
		suspects = append(suspects, differing...)
	}
	asked, err := l.MessagesAt(b.key, without(sorted(suspects), sorted(s.asked, uidsOf(s.gone))))
	if err != nil || len(asked) == 0 {
		return err
	}
	answers, err := l.conn.Read(ctx, []upstream.Query{{Mailbox: b.Name, Fetches: []upstream.Fetch{{UIDs: uidsOf(asked)}}}})
	if err != nil {
		return err
	}
	s.complete = s.stillStands(answers[0])
	if s.complete {
		l.compareFlags(s, asked, answers[0].Rows[0])
	}
	return nil
}

// stillStands reports whether a further answer is about the same UIDs as the scan's.
func (s *scan) stillStands(answer upstream.Answer) bool {
	return answer.Err == nil && answer.FetchErr == nil && answer.Status.UIDValidity == s.answer.Status.UIDValidity
}

// compareSeen returns the messages whose \Seen differs. It searches for whichever are fewer, the seen or the unseen.
func (l *look) compareSeen(ctx context.Context, b *box) ([]upstream.UID, error) {
	s := b.scan
	wantSeen := 2*b.Unseen > b.Status.Messages
	search := upstream.Search{Without: string(actions.Seen)}
	if wantSeen {
		search = upstream.Search{With: string(actions.Seen)}
	}
	answers, err := l.conn.Read(ctx, []upstream.Query{{Mailbox: b.Name, Searches: []upstream.Search{search}}})
	if err != nil {
		return nil, err
	}
	s.complete = s.stillStands(answers[0]) && len(answers[0].Found) > 0
	if !s.complete {
		return nil, nil
	}
	known, err := l.Store.ServerMessagesIn(b.key, -1)
	var differing []upstream.UID
	for _, m := range known {
		_, found := slices.BinarySearch(answers[0].Found[0], upstream.UID(m.UID))
		if found != (m.Flags.Has(actions.Seen) == wantSeen) {
			differing = append(differing, upstream.UID(m.UID))
		}
	}
	return differing, err
}

// without returns the UIDs that an ascending list lacks.
func without(uids, others []upstream.UID) []upstream.UID {
	return slices.DeleteFunc(slices.Clone(uids), func(uid upstream.UID) bool {
		_, found := slices.BinarySearch(others, uid)
		return found
	})
}

// rememberSigns notes what a scan has shown of a folder's flags.
func (l *look) rememberSigns(b *box) {
	s := b.scan
	if !s.complete || s.answer.Status.ModSeq != 0 {
		return
	}
	now := l.Signs[b.key]
	now.Unseen = b.Unseen
	if s.depth == signs && len(s.answer.Found) > 0 {
		now.Flagged = s.answer.Found[0]
	}
	if s.depth >= allFlags {
		now = mirror.Signs{Compared: l.began, Unseen: b.Unseen}
		for _, row := range slices.Concat(s.answer.Rows...) {
			if l.flags.of(row.Flags).Has(actions.Flagged) {
				now.Flagged = append(now.Flagged, row.UID)
			}
		}
		now.Flagged = sorted(now.Flagged)
	}
	if len(now.Flagged) > manyFlagged {
		now.Flagged, now.Many = nil, true
	}
	if l.Signs == nil {
		l.Signs = map[actions.FolderKey]mirror.Signs{}
	}
	l.Signs[b.key] = now
}
