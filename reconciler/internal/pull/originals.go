package pull

import (
	"cmp"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/rmfstore"
)

// Without MOVE, a move begins as a copy. This file logs its end: the expunge of the original, wherever that is now.

// takenByOthers reports whether this look has lost sight of an original that our command has only copied.
func (l *look) takenByOthers(original, made *sought) bool {
	p := made.promise
	copied := !p.Upload && !p.Keep && !made.Promise.Move && !l.conn.Traits().Labels
	lost := original.absence == nil && (original.Verdict == identity.NotFound || original.leftOut())
	return copied && lost && !slices.Contains(l.doubts[original.Folder].Removed, upstream.UID(original.known.UID))
}

// finishPromise logs what remains to be done now that a promised message has arrived. Original is the message that
// it replaces, as it is after the pull.
func (l *look) finishPromise(tx *rmfstore.Tx, s *sought, made, original rmfstore.ServerMessage) {
	p := s.promise
	before := l.originals[p.Replaces]
	if p.Replaces != made.Key && !p.Upload && made.Flags.Has(actions.Deleted) && !tx.ShownFlags(made.Key).Has(actions.Deleted) {
		tx.Imply(actions.Action{Kind: actions.ChangeFlags, Message: made.Key, Remove: actions.Deleted})
	}
	if l.Roles[made.Folder] == actions.Sent { // It must not pass for the server's own copy of a sent message.
		tx.MarkOurs(made.Key)
	}
	if p.Replaces != 0 && p.Replaces != made.Key {
		tx.Succeed(p.Replaces, made.Key)
	}
	lost := s.lostOriginal
	if original.Folder == 0 && lost == nil {
		return
	}
	if original.Key == made.Key { // The key has gone with the copy.
		original.Ours = true
		original.Key = tx.AddMessage(original)
	}
	if p.Keep {
		return
	}
	expect := actions.Expectation{Folder: cmp.Or(before.Folder, original.Folder), Flags: original.Flags}
	if lost != nil { // It may have been filed, as a twin that an earlier pull has seen or a later one will.
		lost.known.Key = original.Key
		l.Busy.Messages[original.Key] = true
		expect.Flags = before.Flags
		expect.Horizon = tx.Horizon(made.Key)
	} else {
		handOnFlags(tx, before, original, made)
	}
	tx.Imply(actions.Action{Kind: actions.Expunge, Message: original.Key, Source: made.Key, Expect: expect})
}

// handOnFlags gives a copy the changes that someone has made to its original since the last pull.
func handOnFlags(tx *rmfstore.Tx, before, original, made rmfstore.ServerMessage) {
	add := original.Flags.Without(before.Flags).Without(made.Flags).Without(actions.Deleted)
	remove := before.Flags.Without(original.Flags).Without(before.Flags.Without(made.Flags))
	if remove.Has(actions.Deleted) && tx.OwesMark(before.Key) {
		remove = remove.Without(actions.Deleted)
	}
	if add != "" || remove != "" {
		tx.Imply(actions.Action{Kind: actions.ChangeFlags, Message: made.Key, Add: add, Remove: remove})
	}
}
