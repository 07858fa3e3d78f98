package pull

import (
	"context"
	"fmt"
	"slices"

	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// compareRow notes how the row of a known UID differs, and reports whether the UID may have changed hands.
func (l *look) compareRow(s *scan, m rmfstore.ServerMessage, row upstream.Message) (contradicted bool) {
	resized := m.Size != row.Size
	contradicted = mirror.Contradicts(m, row)
	s.recounted = s.recounted && !contradicted
	if contradicted || resized && s.reordered() {
		s.fresh = append(s.fresh, row)
		s.gone = append(s.gone, m)
		return true
	}
	now := m
	now.Flags = l.flags.of(row.Flags)
	now.Size = row.Size
	if row.ID != "" {
		now.ServerID = identity.ServerID(row.ID)
	}
	if now != m {
		s.change(m, now)
	}
	if resized {
		s.resized = append(s.resized, m)
	}
	return false
}

func (l *look) compareWhole(ctx context.Context, b *box) error {
	s := b.scan
	rows := s.answer.Rows[0]
	listed := rows
	if bare := s.answer.Rows[1]; len(bare) > len(rows) {
		listed = bare
	}
	counted := int(s.answer.Status.Messages)
	refusal := mirror.Refusal(s.answer.FetchErr)
	lastWord := s.depth == recount && (refusal == nil || !refusal.Passing)
	s.complete = !s.answer.Changed && (len(rows) == counted || lastWord)

	var known []rmfstore.ServerMessage
	if s.known.Known > 0 {
		var err error
		known, err = l.Store.ServerMessagesIn(b.key, -1)
		if err != nil {
			return err
		}
		slices.Reverse(known)
	}
	var missing []rmfstore.ServerMessage
	if s.renumbered || len(known) == 0 {
		s.fresh, s.gone = rows, known
	} else {
		missing = l.merge(s, known, rows)
	}
	if !s.complete {
		// What looks new may be a known message whose old UID we cannot rule out.
		s.fresh = slices.DeleteFunc(s.fresh, func(row upstream.Message) bool {
			return len(known) > 0 && (s.reordered() || row.UID < upstream.UID(s.known.UIDNext))
		})
		s.gone = nil
		return nil
	}
	missing = slices.DeleteFunc(missing, func(m rmfstore.ServerMessage) bool { return holds(listed, upstream.UID(m.UID)) })
	s.surplus = counted - (len(known) - len(s.gone) - len(missing) + len(s.fresh))
	if s.lacksRows() {
		l.undescribed[b.Name] = firstUndescribed(listed, rows)
	}
	missing, err := l.spareUndescribed(ctx, b, listed, missing)
	if err != nil {
		return err
	}
	missing = l.spareBeyondWindow(b, listed, missing)
	s.gone = append(s.gone, missing...)
	s.surplus -= len(s.unshown)
	return nil
}

// merge compares the rows of a whole mailbox with its known messages, and returns those of them that have no row.
func (l *look) merge(s *scan, known []rmfstore.ServerMessage, rows []upstream.Message) (missing []rmfstore.ServerMessage) {
	for _, m := range known {
		uid := upstream.UID(m.UID)
		for len(rows) > 0 && rows[0].UID < uid {
			s.fresh = append(s.fresh, rows[0])
			rows = rows[1:]
		}
		if len(rows) == 0 || rows[0].UID != uid {
			missing = append(missing, m)
			continue
		}
		if l.compareRow(s, m, rows[0]) && !s.doubt.Identity {
			s.doubt.Identity = true // Others may have changed hands too, with the same date and size.
			s.complete = false
		}
		rows = rows[1:]
	}
	s.fresh = append(s.fresh, rows...)
	return missing
}

// Gmail can be set to show only so many of a folder's newest messages, and Yahoo always shows the last number.
var windows = []int{1000, 2000, 5000, yahooWindow}

const yahooWindow = 10000

// spareBeyondWindow keeps the missing messages that have only slid out of sight, and returns the others.
// The evidence for a window is that new mail has pushed out just so many of the oldest messages that the count
// stays at a window's size. Where even so no provider is known to have one, only pending actions wait.
func (l *look) spareBeyondWindow(b *box, listed []upstream.Message, missing []rmfstore.ServerMessage) []rmfstore.ServerMessage {
	s, size, labels := b.scan, len(listed), l.conn.Traits().Labels
	pushed := s.known.Surplus < 0 || s.known.Known <= size && len(s.fresh) > 0
	if !slices.Contains(windows, size) || !pushed && !labels {
		return missing
	}
	all := pushed && (labels || size == yahooWindow)
	return slices.DeleteFunc(missing, func(m rmfstore.ServerMessage) bool {
		uid := upstream.UID(m.UID)
		if uid > listed[0].UID || !all && !l.Busy.Messages[m.Key] || slices.Contains(s.doubt.Removed, uid) {
			return false
		}
		s.unshown = append(s.unshown, m)
		if l.Busy.Messages[m.Key] {
			why := fmt.Sprintf("the server shows only the newest %d messages of %q, so changes to older ones wait", size, b.Name)
			l.Waiting.forMessage(m.Key, l.Busy, why)
			l.problem("%s", why)
		}
		return true
	})
}
