package exchange

import (
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// adoptTwins recognises the messages that another device has made before it has told us so, which clients would
// otherwise see twice; and those that two devices have asked for, which are made once.
func (x *Tx) adoptTwins() {
	for _, m := range x.makings() {
		twins := x.sortOut(m.described.Message, earlierTwin)
		slices.SortStableFunc(twins.others, func(a, b *lookalike) int { return m.stop(a.Folder) - m.stop(b.Folder) })
		for _, twin := range twins.others {
			isNew := twin.Key >= m.entry.Expect.Horizon || len(twins.others) > twins.missing
			if isNew && twin.Key != m.entry.Source && x.fulfils(twin, m) && !x.owedToEarlier(twin, m) {
				x.uniteMessages(&m.row.Message, twin.Key)
				break
			}
		}
	}
}

// makings returns the undecided uploads and copies whose message we have not seen, in log order.
func (x *Tx) makings() (list []*making) {
	const unseen = `outcome = 'pending' AND +unpulled = 0 AND EXISTS (SELECT 1 FROM log JOIN messages ON key = message
		WHERE log.seq = shared.seq AND kind IN ('append', 'copy') AND server_uid = 0)`
	for _, s := range x.shared(unseen) {
		m := &making{sharedRow: s, described: x.actionOf(s)}
		m.entry, _ = x.logged(s.seq)
		m.row.Message, _ = x.message(m.entry.Message)
		if x.db.Failed() {
			return nil
		}
		x.readEntries(&m.row)
		for _, a := range m.row.pending {
			if a.Folder != 0 {
				m.way = append(m.way, a.Folder)
			}
		}
		list = append(list, m)
	}
	return list
}

// making is an undecided upload or copy, with the message that it is to make.
type making struct {
	sharedRow
	described *ledger.Action
	entry     actions.Action
	row       lookalike
	// way holds the folders that the log puts the message in, in turn.
	way []actions.FolderKey
}

// saw reports whether the making was asked for in the knowledge of an entry.
func (m *making) saw(a *actions.Action) bool {
	if a.Standing.Author == m.described.Author {
		return a.Time < m.entry.Time
	}
	return a.Standing.Shared && m.described.Seen[a.Standing.Author] >= a.Time
}

// stop returns how far along the message's way a folder lies. One that is not on it comes after all.
func (m *making) stop(folder actions.FolderKey) int {
	if i := slices.Index(m.way, folder); i >= 0 {
		return i
	}
	return len(m.way)
}

// fulfils reports whether a twin that the author of an upload or copy did not know is what that was to make.
func (x *Tx) fulfils(twin *lookalike, m *making) bool {
	row := &m.row
	switch {
	case twin.Size != row.Size:
		return false
	case m.Inherited() && addsMail(&m.entry) && !twin.Ours: // Anything may have been done to it since its old master uploaded it.
		return !x.hasPending(twin, func(a *actions.Action) bool { return displaces(a) && m.saw(a) })
	case twin.Shown.Flags.Without(row.Shown.Flags).Has(actions.Deleted), x.hasPending(twin, displaces):
		return false
	case twin.Ours:
		return twin.Folder == row.Shown.Folder && x.madeConcurrently(twin, m)
	case twin.Folder == row.Shown.Folder:
		return true
	}
	// Anyone may make a copy, so only the last of its folders counts, unless another device may have begun on it.
	anyFolder := addsMail(&m.entry) || m.Inherited() || m.Master != x.Self || x.Retired(x.Self)
	return anyFolder && slices.Contains(m.way, twin.Folder)
}

// owedToEarlier reports whether an entry that m follows accounts for a twin: it has moved that to its folder, or has
// yet to show its own message there.
func (x *Tx) owedToEarlier(twin *lookalike, m *making) bool {
	const earlier = stored.PlacingKinds + ` AND +folder = ?1 AND clock < ?2 AND `
	const moved = earlier + `message = ?3 AND +kind = 'move' AND +outcome <> 'dropped'`
	const awaited = earlier + `+outcome = 'pending' AND message IN
		(SELECT key FROM messages WHERE digest = ?3 AND date = ?4 AND +folder = ?1 AND +server_folder <> ?1)`
	folder := int64(twin.Folder)
	clock := int64(m.entry.Time)
	like := m.described.Message
	return anyEntry(x.WithStanding(moved, folder, clock, int64(twin.Key)), m.saw) ||
		anyEntry(x.WithStanding(awaited, folder, clock, like.Digest, like.Date), m.saw)
}

// addsMail reports whether an entry is an upload, other than the copy of one, whose twin may be its original.
func addsMail(a *actions.Action) bool { return a.Kind == actions.Append && a.Ref.From == "" }

// displaces reports whether an entry takes its message from where it is.
func displaces(a *actions.Action) bool { return a.Kind == actions.Move || a.Kind == actions.Expunge }

// madeConcurrently reports whether only other devices have asked for a twin, and neither side had heard of the other.
func (x *Tx) madeConcurrently(twin *lookalike, m *making) bool {
	known := x.madeBy(twin, func(a *actions.Action) bool {
		switch {
		case a.Replica == m.entry.Replica:
			return true
		case !a.Standing.Shared:
			return a.Seq > m.entry.Seq
		}
		return m.saw(a) || a.Standing.Seen[m.described.Author] >= m.entry.Time
	})
	return !known && len(twin.made) > 0
}
