package exchange

import (
	"cmp"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// AfterPull resolves for good the actions that were imported up to a mark, and releases those that are decided.
func (x *Tx) AfterPull(mark Mark, unread map[actions.FolderKey]bool) {
	x.pulled = true
	for _, s := range x.shared(`unpulled > 0 AND unpulled <= ?`, int64(mark)) {
		if s.outcome != actions.Pending {
			x.release(s, unread)
		} else {
			x.confirm(s, unread)
		}
	}
	x.adoptTwins()
}

// unrecognised reports whether a message may be on the server without our having recognised it.
func (x *Tx) unrecognised(m *ledger.Message, unread map[actions.FolderKey]bool) bool {
	if m == nil {
		return false
	}
	if was := x.alias(m.ID); was.firm {
		if row, _ := x.message(actions.MessageKey(was.key)); row.Folder != 0 {
			return false
		}
	}
	if x.atPlace(m) != 0 {
		return false
	}
	_, unknown := x.lookalikes(m)
	if m.At == nil || len(unknown) > 0 {
		return len(unknown) > 0
	}
	folder := x.resolveFolder(m.At.Folder, false)
	return unread[folder] && !x.mailbox.Folder(folder).Excluded
}

// confirm resolves an undecided action again, now for good.
func (x *Tx) confirm(s sharedRow, unread map[actions.FolderKey]bool) {
	d := x.actionOf(s)
	if x.db.Failed() || x.unrecognised(d.Message, unread) || x.unrecognised(d.Source, unread) {
		return
	}
	a := x.resolveAction(d)
	guess, _ := x.logged(s.seq)
	x.db.Exec(`UPDATE log SET message = ?, source = ?, folder = ?, parent = ?, expect_folder = ?, horizon = ? WHERE seq = ?`,
		int64(a.Message), int64(a.Source), int64(a.Folder), int64(a.Parent), int64(a.Expect.Folder), int64(a.Expect.Horizon), int64(s.seq))
	x.db.Exec(`UPDATE shared SET unpulled = 0 WHERE id = ?`, s.id)
	x.log.Touch(&guess)
	x.log.Touch(&a)
	if d.Message != nil && !d.Makes() {
		x.trustPlace(&a, d.Message)
	}
	if s.Inherited() && a.Kind == actions.Move {
		x.recogniseMove(&a, d.Message)
	}
	if s.Inherited() && a.Kind == actions.Expunge {
		x.recogniseExpunge(&a, d.Message)
	}
	if s.Master == x.Self && !x.Retired(x.Self) && x.leftOut(a.Message, d.Message) {
		x.refuse(&a, s.seq, x.Me().Name+" was to carry it out, but leaves that folder out")
	}
}

// trustPlace has an action mean the message that its author saw, if that is still in its place, and our pull has
// taken a twin for it. The log knows better if it has moved one of the two from there, which may leave an original
// behind; or if it has put one anywhere, and the author's clients saw the message in another folder.
func (x *Tx) trustPlace(a *actions.Action, m *ledger.Message) {
	key := x.atPlace(m)
	if key == 0 || key == a.Message {
		return
	}
	placed := x.WithStanding(stored.PlacingKinds+` AND +outcome NOT IN ('pending', 'dropped') AND message IN (?, ?)`, int64(a.Message), int64(key))
	folder := x.resolveFolder(m.At.Folder, false)
	knowsBetter := func(p *actions.Action) bool {
		return p.Kind == actions.Move && p.Expect.Folder == folder || a.Expect.Folder != folder
	}
	if row, ok := x.message(a.Message); ok && !anyEntry(placed, knowsBetter) {
		x.correctMatch(&row, a, key)
	}
}

// recogniseMove deals with a move that an earlier master may have made. If m has left its place, and the target has
// gained a twin, that is m, whichever twin the pull took it for.
func (x *Tx) recogniseMove(a *actions.Action, m *ledger.Message) {
	row, _ := x.message(a.Message)
	if m.At == nil || row.Folder == 0 || row.Folder == a.Folder || x.renumbered(*m.At) || x.atPlace(m) != 0 {
		return
	}
	for _, twin := range x.sortOut(m, anyTwin).others {
		if twin.Folder == a.Folder && !twin.Ours {
			x.correctMatch(&row, a, twin.Key)
			return
		}
	}
}

// recogniseExpunge deals with an expunge that an earlier master may have made. If m has left its UID, a twin that
// nobody has moved into its folder is a copy, though the pull took it for m. It may be the only one.
func (x *Tx) recogniseExpunge(a *actions.Action, m *ledger.Message) {
	row, _ := x.message(a.Message)
	if m.At == nil || x.renumbered(*m.At) || row.Folder != x.resolveFolder(m.At.Folder, false) || row.UID == m.At.UID {
		return
	}
	moves := x.WithStanding(stored.PlacingKinds+` AND +kind = 'move' AND +outcome <> 'dropped' AND message = ?`, int64(row.Key))
	if len(moves) > 0 || row.Flags.Has(actions.Deleted) {
		return
	}
	x.log.Touch(a)
	a.Message = x.standIn(m, false)
	x.setAlias(m.ID, false, alias{int64(a.Message), true})
	x.db.Exec(`UPDATE log SET message = ? WHERE outcome = 'pending' AND message = ? AND (+kind = 'expunge' OR add_flags = ?) AND clock <= ?`,
		int64(a.Message), int64(row.Key), string(actions.Deleted), int64(a.Time))
}

// leftOut reports whether a message lies in a folder that the settings leave out. It would count as gone, and be
// uploaded a second time.
func (x *Tx) leftOut(key actions.MessageKey, m *ledger.Message) bool {
	row, _ := x.message(key)
	return row.Folder == 0 && m != nil && m.At != nil && x.mailbox.Folder(x.resolveFolder(m.At.Folder, false)).Excluded
}

// refuse drops an action that this device is unable to carry out.
func (x *Tx) refuse(a *actions.Action, seq actions.Seq, words string) {
	seqs := []actions.Seq{seq}
	x.log.Note(seqs, actions.Conflict{Causes: []actions.Cause{actions.Refused}})
	x.log.Strike(seqs, 0, words)
	item := ledger.Item{Outcome: actions.Dropped, Kind: a.Kind, Cause: actions.Refused, Detail: words, Key: words + a.Replica + string(a.Kind)}
	x.log.Settle(seqs, actions.Dropped, x.log.OpenItem(item))
}

// release settles an action that another device has carried out. Later actions go over to what it made.
func (x *Tx) release(s sharedRow, unread map[actions.FolderKey]bool) {
	var o ledger.Outcome
	x.db.Decode(s.result, &o)
	a, item := x.logged(s.seq)
	x.recogniseFolder(&a, &o)
	if row, ok := x.message(a.Message); ok {
		if row.Folder == 0 && x.unrecognised(o.Message, unread) {
			return
		}
		if o.Message != nil {
			x.correctMatch(&row, &a, cmp.Or(x.atPlace(o.Message), x.renumberedAs(o.Message, &row)))
		} else if a.Kind == actions.Move && o.Outcome != actions.Cleaned && row.Folder != a.Expect.Folder && row.Folder != a.Folder {
			x.correctMatch(&row, &a, x.presumedResult(&row, &a))
		}
		if key := x.result(&row, &a, &o); key != 0 {
			a.Message = x.uniteMessages(&row, key)
		}
		if o.Message != nil {
			x.mailbox.KeepLocal(a.Message, o.Local, a.Remove)
		}
	}
	if o.Message != nil {
		if key := x.atPlace(o.Message); key != 0 {
			x.setAlias(o.Message.ID, false, alias{int64(key), true})
		}
	}
	x.db.Exec(`UPDATE shared SET unpulled = 0, result = NULL WHERE id = ?`, s.id)
	x.log.Accept([]actions.Seq{s.seq}, s.outcome, item)
}

// renumberedAs returns the message that m has become by a renumbering of its folder, or 0 if that may be row.
func (x *Tx) renumberedAs(m *ledger.Message, row *Message) actions.MessageKey {
	if m.At == nil || !x.renumbered(*m.At) {
		return 0
	}
	folder := x.resolveFolder(m.At.Folder, false)
	for _, twin := range x.sortOut(m, anyTwin).others {
		if twin.Folder == folder && row.Folder != folder {
			return twin.Key
		}
	}
	return 0
}

// recogniseFolder finds the folder that an action's master has created, or brought back for the action's message,
// and that our pull has taken for a new one.
func (x *Tx) recogniseFolder(a *actions.Action, o *ledger.Outcome) {
	ours := x.mailbox.Folder(a.Folder)
	theirs := o.Folder
	if o.Message != nil && o.Message.At != nil && o.Message.At.Folder.Name == ours.Name {
		theirs = o.Message.At.Folder
	}
	if !ours.Known || ours.Exists || theirs == nil {
		return
	}
	key, _ := x.findFolder(theirs, x.resolveFolder(theirs.Parent, false), false)
	if x.mailbox.Folder(key).Exists {
		x.mailbox.UniteFolders(a.Folder, key)
		x.forgetLookalikes()
	}
}

// correctMatch puts right a pull that has taken one of two identical messages for the other. Another device knows
// which is which, and says that row is the one that the pull took for the message key.
func (x *Tx) correctMatch(row *Message, a *actions.Action, key actions.MessageKey) {
	if key == 0 || key == row.Key || row.Folder == 0 && key != a.Source {
		return
	}
	twin, _ := x.message(key)
	differs := twin.Digest != row.Digest || twin.Cached == stored.Whole && row.Cached == stored.Whole && twin.Content != row.Content
	claimed := key != a.Source && x.vouchedFor(&twin)
	if differs || claimed || x.underWay(row.Key) || x.underWay(key) {
		return
	}
	ours, theirs := twin, *row
	ours.Key, theirs.Key = row.Key, key
	if theirs.Folder == 0 {
		theirs.UID = twin.UID // It has been on the server.
		x.forgetLookalikes()
	}
	x.mailbox.Put(ours)
	x.mailbox.Put(theirs)
	*row, _ = x.message(row.Key)
}

// vouchedFor reports whether a message's pending moves and expunges bear its place out: the first has found it there,
// or we have sent one.
func (x *Tx) vouchedFor(m *Message) bool {
	entries := x.WithStanding(`outcome = 'pending' AND message = ? AND +kind IN ('move', 'expunge')`, int64(m.Key))
	if len(entries) == 0 {
		return false
	}
	first := slices.MinFunc(entries, func(a, b actions.Action) int { return cmp.Compare(a.Time, b.Time) })
	return first.Expect.Folder == m.Folder || anyEntry(entries, func(a *actions.Action) bool { return a.Progress.Sent })
}

// result returns the server's message that another device has made of one which is not there in our view, or 0.
// Whether one that we have seen vanish was merely moved is for the pull to say.
func (x *Tx) result(row *Message, a *actions.Action, o *ledger.Outcome) actions.MessageKey {
	switch {
	case row.Folder != 0:
	case o.Message != nil && row.standsIn():
		return cmp.Or(x.atPlace(o.Message), x.elsewhere(o.Message, 0))
	case o.Message != nil:
		return x.atPlace(o.Message)
	case row.UID == 0 && o.Outcome != actions.Cleaned && (a.Kind == actions.Append || a.Kind == actions.Copy):
		return x.presumedResult(row, a)
	}
	return 0
}

// presumedResult returns a new twin of row where an action was to put that, or 0. It serves where the action's master
// has forgotten where the message went.
func (x *Tx) presumedResult(row *Message, a *actions.Action) actions.MessageKey {
	twins, _ := x.lookalikes(&ledger.Message{Digest: stored.Digest(row.Digest), Date: row.Date.Unix(), Size: row.Size})
	for _, twin := range twins {
		if twin.Key >= a.Expect.Horizon && !twin.Ours && (twin.Folder == a.Folder || addsMail(a)) {
			return twin.Key
		}
	}
	return 0
}
