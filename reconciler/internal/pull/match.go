package pull

import (
	"cmp"
	"context"
	"crypto/sha256"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// stamp is the part of a message's identity that costs no header.
type stamp struct{ date, size int64 }

func stampOf(m rmfstore.ServerMessage) stamp { return stamp{m.Date.Unix(), m.Size} }
func stampOfRow(row upstream.Message) stamp  { return stamp{row.Date.Unix(), row.Size} }

// seeker is a known message that may turn up under a new UID: one that has gone, or that we promised.
type seeker struct {
	rmfstore.ServerMessage
	promise *rmfstore.Promise
	hash    [sha256.Size]byte // only where headers do not tell it from another
	found   *arrival
	// spent says that we have expunged it ourselves.
	spent bool
}

// arrival is a fresh row that may be a known message.
type arrival struct {
	*upstream.Message
	box   *box
	hash  [sha256.Size]byte
	owner *seeker
}

func bind(s *seeker, to *arrival) { s.found, to.owner = to, s }

// match recognises known messages among the fresh rows. Whatever stays unrecognised is gone, or new.
func (a *attempt) match(ctx context.Context) error {
	if err := a.gatherSeekers(); err != nil || len(a.seekers) == 0 {
		return err
	}
	a.gatherArrivals()
	a.matchHints()
	if err := a.fetchHeaders(ctx); err != nil {
		return err
	}
	if err := a.hashLookalikes(ctx); err != nil {
		return err
	}
	promised := func(s *seeker) bool { return s.promise != nil }
	// A message that our MOVE has taken is not looked for elsewhere too.
	movers := map[actions.MessageKey]*seeker{}
	for _, s := range a.seekers {
		if promised(s) && !s.promise.Keep && a.conn.Traits().Move {
			movers[s.promise.Replaces] = s
		}
	}
	vanished := func(s *seeker) bool {
		return s.promise == nil && (movers[s.Key] == nil || movers[s.Key].found == nil)
	}
	// A promise is kept in its target, by a UID that was not given out before.
	inTarget := func(s *seeker, r *arrival) bool {
		return r.box.key == s.promise.Folder && (r.box.scan.reordered() || r.UID >= upstream.UID(s.promise.MinUID))
	}
	surelyNew := func(s *seeker, r *arrival) bool { return inTarget(s, r) && !r.box.scan.reordered() }
	const same = byHeader | byStamp
	a.pass(same, promised, func(s *seeker, r *arrival) bool { return surelyNew(s, r) && r.UID == upstream.UID(s.promise.Hint) })
	a.pass(same, promised, surelyNew)
	// What looks like a message that we may have expunged, in the same folder, is a copy, unless it bears
	// the mark of an expunge that did not get that far. Elsewhere it may have escaped.
	apart := func(s *seeker, r *arrival) bool {
		return r.box.key != s.Folder || !s.spent && (!a.busy.Spent[s.Key] || r.box.scan.reordered() || a.flags.of(r.Flags).Has(actions.Deleted))
	}
	// The original of a half-done move does not take the place of its copy, which may have been moved back.
	stayed := func(s *seeker, r *arrival) bool {
		return apart(s, r) && (!a.busy.Replaced[s.Key] || r.box.scan.reordered())
	}
	a.pass(same|byFolder|byFlags, vanished, stayed)
	a.pass(same|byFolder, vanished, stayed)
	a.pass(same, promised, inTarget)
	// Commands name folders, so one that has taken the target's name gets the message. And one that shares
	// the target's UIDVALIDITY may be the target, after a swap of names that nothing shows.
	a.pass(same, promised, func(s *seeker, r *arrival) bool {
		twin := r.box.Status.UIDValidity == a.tree.Folders[s.promise.Folder].UIDValidity && r.UID >= upstream.UID(s.promise.MinUID)
		return r.box.key != s.promise.Folder && (r.box.Name == a.paths[s.promise.Folder] || twin)
	})
	a.pass(same|byFlags, vanished, apart)
	a.pass(same, vanished, apart)
	a.pass(same, a.mayHaveLeft, nil)
	// A server may alter the size of an upload, the date of a copy, and even the header of an upload.
	a.pass(byHeader|byDate, func(s *seeker) bool { return promised(s) && s.promise.Upload }, inTarget)
	a.pass(byHeader, func(s *seeker) bool { return promised(s) && s.promise.Answered }, inTarget)
	a.pass(byDate, func(s *seeker) bool {
		return promised(s) && s.promise.Upload && s.promise.Answered && s.promise.Hint == 0
	}, surelyNew)
	a.matchUnread()
	return nil
}

func (a *attempt) gatherSeekers() (err error) {
	var keys []actions.MessageKey
	for _, p := range a.journal {
		keys = append(keys, p.Message, p.Replaces)
	}
	if a.originals, err = a.Messages(keys); err != nil {
		return err
	}
	for i, p := range a.journal {
		if m, ok := a.originals[p.Message]; ok {
			a.seekers = append(a.seekers, &seeker{ServerMessage: m, promise: &a.journal[i]})
		}
	}
	var gone []rmfstore.ServerMessage
	for _, key := range a.tree.Keys() {
		switch b := a.boxOf[key]; {
		case b != nil && b.scan != nil:
			gone = append(gone, b.scan.gone...)
		case a.tree.Folders[key].Known > 0 && (b == nil || b.NoSelect || b.skipped):
			all, err := a.Store.ServerMessagesIn(key, -1)
			if err != nil {
				return err
			}
			gone = append(gone, all...)
		}
	}
	// Of twins that cannot be told apart, the survivor is taken to be the one that a person wants to keep.
	rank := func(m rmfstore.ServerMessage) int {
		switch {
		case a.busy.Replaced[m.Key]:
			return 3
		case a.busy.Expunged[m.Key]:
			return 2
		case a.busy.Messages[m.Key]:
			return 0
		}
		return 1
	}
	counts := map[stamp]int{}
	for _, m := range gone {
		counts[stampOf(m)]++
	}
	for _, b := range a.boxes {
		for i := 0; b.scan != nil && len(gone) > 0 && i < len(b.scan.fresh); i++ {
			if at := stampOfRow(b.scan.fresh[i]); counts[at] > 0 {
				counts[at]--
			}
		}
	}
	slices.SortFunc(gone, func(x, y rmfstore.ServerMessage) int {
		return cmp.Or(rank(x)*min(counts[stampOf(x)], 1)-rank(y)*min(counts[stampOf(y)], 1), cmp.Compare(x.Folder, y.Folder), cmp.Compare(x.UID, y.UID))
	})
	for _, doubt := range a.doubts {
		slices.Sort(doubt.Expunged)
	}
	for _, m := range gone {
		_, spent := slices.BinarySearch(a.doubts[m.Folder].Expunged, upstream.UID(m.UID))
		b := a.boxOf[m.Folder]
		a.seekers = append(a.seekers, &seeker{ServerMessage: m, spent: spent && b != nil && b.scan != nil && !b.scan.reordered()})
	}
	return nil
}

func (a *attempt) gatherArrivals() {
	stamps, targets := map[stamp]bool{}, map[actions.FolderKey]bool{}
	for _, s := range a.seekers {
		if stamps[stampOf(s.ServerMessage)] = true; s.promise != nil {
			targets[s.promise.Folder] = true
		}
	}
	for _, b := range a.boxes {
		for i := 0; b.scan != nil && i < len(b.scan.fresh); i++ {
			if row := &b.scan.fresh[i]; targets[b.key] || stamps[stampOfRow(*row)] {
				a.arrivals = append(a.arrivals, &arrival{Message: row, box: b})
			}
		}
	}
}

// matchHints follows the UIDs that replies named. That of a copy counts only where no other message in the
// batch has the same date and size, since servers and libraries mix such pairs up.
func (a *attempt) matchHints() {
	type place struct {
		folder actions.FolderKey
		uid    upstream.UID
	}
	hinted, rivals := map[place]*seeker{}, map[stamp]int{}
	for _, s := range a.seekers {
		if s.promise != nil {
			hinted[place{s.promise.Folder, upstream.UID(s.promise.Hint)}] = s
			rivals[stampOf(s.ServerMessage)]++
		}
	}
	for _, r := range a.arrivals {
		s := hinted[place{r.box.key, r.UID}]
		if s == nil || r.box.scan.reordered() {
			continue
		}
		if s.promise.Upload && r.box.scan.known.UIDValidity != 0 {
			bind(s, r)
		} else if mirror.Alike(s.ServerMessage, *r.Message) && rivals[stampOf(s.ServerMessage)] == 1 {
			bind(s, r)
		}
	}
}

// fetchHeaders gets the digests of the arrivals that are still open, and of uploads, which a server may alter.
func (a *attempt) fetchHeaders(ctx context.Context) error {
	var queries []upstream.Query
	var asked [][]*arrival
	for _, r := range a.arrivals {
		if r.Digest != (upstream.Digest{}) || r.owner != nil && !r.owner.promise.Upload {
			continue
		}
		if len(queries) == 0 || queries[len(queries)-1].Mailbox != r.box.Name {
			queries = append(queries, upstream.Query{Mailbox: r.box.Name, Fetches: []upstream.Fetch{{Header: mirror.Digest}}})
			asked = append(asked, nil)
		}
		last := len(queries) - 1
		queries[last].Fetches[0].UIDs, asked[last] = append(queries[last].Fetches[0].UIDs, r.UID), append(asked[last], r)
	}
	if len(queries) == 0 {
		return nil
	}
	answers, err := a.conn.Read(ctx, queries)
	for i, answer := range answers {
		digests := map[upstream.UID]upstream.Digest{}
		if answer.Err == nil && answer.Status.UIDValidity == asked[i][0].box.Status.UIDValidity {
			for _, row := range answer.Rows[0] {
				digests[row.UID] = row.Digest
			}
		}
		for _, refusal := range []*upstream.Refusal{mirror.Refusal(answer.Err), mirror.Refusal(answer.FetchErr)} {
			if refusal != nil && refusal.Passing && (refusal.RetryAfter > 0 || len(digests) == 0) {
				return refusal
			}
		}
		for _, r := range asked[i] {
			r.Digest = digests[r.UID]
			a.stirred = a.stirred || r.Digest == (upstream.Digest{})
		}
	}
	return err
}

// mayHaveLeft reports whether a promise can have been kept, and the message taken out of its target since.
func (a *attempt) mayHaveLeft(s *seeker) bool {
	if s.promise == nil {
		return false
	}
	b := a.boxOf[s.promise.Folder]
	if b == nil || b.NoSelect || s.promise.Answered {
		return true
	}
	if a.tree.Folders[b.key].UIDValidity == 0 && len(a.sharers[b.Status.UIDValidity]) > 0 {
		return true // The folder that we made may have swapped names with a known one.
	}
	if b.scan == nil {
		return false
	}
	status, known := b.scan.answer.Status, b.scan.known
	given := int(status.UIDNext) - int(max(s.promise.MinUID, 1))
	return status.UIDValidity != known.UIDValidity && known.UIDValidity != 0 || given > len(b.scan.fresh)
}

// matchUnread recognises messages whose header was never downloaded, by a date and size that nothing else
// has. That is too weak to delete by.
func (a *attempt) matchUnread() {
	rivals := map[stamp]int{}
	for _, r := range a.arrivals {
		if r.owner == nil {
			rivals[stampOfRow(*r.Message)]++
		}
	}
	a.pass(byStamp, func(s *seeker) bool {
		return s.promise == nil && s.Digest == (actions.Digest{}) && !a.busy.Expunged[s.Key] && rivals[stampOf(s.ServerMessage)] == 1
	}, nil)
}
