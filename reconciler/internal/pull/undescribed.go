package pull

import (
	"context"
	"fmt"
	"slices"

	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// lacksRows reports whether a scan of a whole mailbox has had fewer rows than the server counts messages.
func (s *scan) lacksRows() bool {
	return s.depth >= whole && len(s.answer.Rows[0]) < int(s.answer.Status.Messages)
}

// spareUndescribed deals with a server that counts more messages than it describes. Unless it has been doing so by
// the same number, a missing message may be one of them. It returns those that are not.
func (l *look) spareUndescribed(ctx context.Context, b *box, listed []upstream.Message, missing []rmfstore.ServerMessage) ([]rmfstore.ServerMessage, error) {
	s := b.scan
	belated := len(s.fresh) > 0 && s.fresh[0].UID < upstream.UID(s.known.UIDNext)
	if s.surplus <= 0 || s.surplus == s.known.Surplus && !belated {
		return missing, nil
	}
	there, err := l.stillThere(ctx, b, listed, missing)
	if err != nil {
		return nil, err
	}
	var gone []rmfstore.ServerMessage
	for _, m := range missing {
		if !there[m.UID] {
			gone = append(gone, m)
			continue
		}
		s.unshown = append(s.unshown, m)
		l.Waiting.forMessage(m.Key, l.Busy, fmt.Sprintf("the server counts a message in %q, but does not show it", b.Name))
	}
	newUIDs := int(s.answer.Status.UIDNext) - int(s.known.UIDNext)
	s.hides = belated || s.surplus-len(s.unshown) > max(s.known.Surplus, 0) || newUIDs > len(s.fresh)
	return gone, nil
}

// stillThere returns those of some messages without a row that SEARCH finds, or else that belong where the sequence
// numbers have a gap.
func (l *look) stillThere(ctx context.Context, b *box, listed []upstream.Message, missing []rmfstore.ServerMessage) (map[rmfstore.ServerUID]bool, error) {
	if len(missing) == 0 {
		return nil, nil
	}
	s := b.scan
	found, err := l.searchAll(ctx, b)
	if err != nil {
		return nil, err
	}
	there := map[rmfstore.ServerUID]bool{}
	for _, uid := range found {
		there[rmfstore.ServerUID(uid)] = true
	}
	if len(found) == int(s.answer.Status.Messages) {
		return there, nil
	}
	removed := sorted(s.doubt.Removed, s.doubt.Expunged)
	before := map[int][]rmfstore.ServerMessage{} // by the index of the next row
	for _, m := range missing {
		if _, ours := slices.BinarySearch(removed, upstream.UID(m.UID)); !ours {
			next, _ := position(listed, upstream.UID(m.UID))
			before[next] = append(before[next], m)
		}
	}
	searchAgrees := len(found) == len(listed)
	for next, messages := range before {
		room := gapBefore(listed, next, s.answer.Status.Messages)
		if room <= 0 || searchAgrees && next == len(listed) { // There only the count speaks for a gap.
			continue
		}
		for _, m := range messages {
			there[m.UID] = there[m.UID] || !searchAgrees || len(messages) <= room || l.Busy.Messages[m.Key]
		}
	}
	return there, nil
}

// searchAll returns the UIDs of a box, or none if the server does not tell, or the box has changed since its scan.
func (l *look) searchAll(ctx context.Context, b *box) ([]upstream.UID, error) {
	answers, err := l.conn.Read(ctx, []upstream.Query{{Mailbox: b.Name, Searches: []upstream.Search{{}}}})
	if err != nil {
		return nil, err
	}
	answer := answers[0]
	if !b.scan.stillStands(answer) || answer.Changed || answer.Status != b.scan.answer.Status {
		return nil, nil
	}
	return answer.Found[0], nil
}

// gapBefore returns how many sequence numbers are left out just before a row, or after the last.
func gapBefore(rows []upstream.Message, i int, count uint32) int {
	below, above := 0, int(count)+1
	if i > 0 {
		below = int(rows[i-1].Seq)
	}
	if i < len(rows) {
		above = int(rows[i].Seq)
	}
	return above - below - 1
}

// firstUndescribed names a message that the server counts, and that has no row among those described.
func firstUndescribed(listed, described []upstream.Message) string {
	for i, row := range listed {
		if !holds(described, row.UID) {
			return fmt.Sprint("the message with UID ", row.UID)
		}
		if int(row.Seq) != i+1 {
			return fmt.Sprint("message number ", i+1)
		}
	}
	return fmt.Sprint("message number ", len(listed)+1)
}
