package rmfstore

import (
	"cmp"
	"slices"

	"rmf/actions"
)

// Imply logs an action that completes another. It counts as sent, so no later action can cancel it unseen.
// No client sees the original of a move, so its expunge counts only once it is sent: until then, finding the
// original elsewhere means that it was moved. An Expect that the caller has filled in is kept.
func (tx *Tx) Imply(a actions.Action) {
	a.Implied = true
	a.Progress.Sent = a.Kind != actions.Expunge || a.Source == 0
	if a.Message == 0 {
		tx.refresh()
		tx.actOnFolder(a, a.Name)
		return
	}
	m, ok := tx.message(a.Message)
	if !ok {
		return
	}
	expect := a.Expect
	tx.describe(&a, &m)
	if expect.Folder != 0 {
		expect.Horizon = cmp.Or(expect.Horizon, a.Expect.Horizon)
		a.Expect = expect
	}
	tx.log(&a)
	tx.stale = append(tx.stale, a.Message)
}

// ShownFlags returns the flags that clients were last shown for a message.
func (tx *Tx) ShownFlags(key actions.MessageKey) actions.Flags {
	m, _ := tx.message(key)
	return m.flags
}

// Horizon returns the first key that the pending actions on a message cannot have seen, or 0 if there are none.
func (tx *Tx) Horizon(key actions.MessageKey) (horizon actions.MessageKey) {
	const query = `SELECT coalesce(min(horizon), 0) FROM log WHERE outcome = 'pending' AND message = ?`
	tx.fail(tx.db.row(query, int64(key)).Scan((*int64)(&horizon)))
	return horizon
}

// OwesMark reports whether rmf has taken \Deleted off a message for the time of an EXPUNGE, and has yet to put it back.
func (tx *Tx) OwesMark(key actions.MessageKey) bool {
	entries, err := readActions(tx.db, `outcome = 'pending' AND message = ? AND +kind = 'flags' AND implied`, int64(key))
	tx.fail(err)
	return slices.ContainsFunc(entries, func(a actions.Action) bool { return a.Add == actions.Deleted })
}

// ShownSubscribed reports whether a folder is subscribed in the tentative view.
func (tx *Tx) ShownSubscribed(key actions.FolderKey) bool { return tx.tree.Folders[key].Subscribed }

// Succeed makes the pending copies of one message copies of another, which has taken its place.
func (tx *Tx) Succeed(old, successor actions.MessageKey) {
	tx.noteSuccessor(old, successor)
	tx.exec(`UPDATE log SET source = ? WHERE outcome = 'pending' AND kind = 'copy' AND source = ?`, successor, old)
}

// MarkOurs records that a message is where it is by one of our own actions.
func (tx *Tx) MarkOurs(key actions.MessageKey) {
	tx.exec(`UPDATE messages SET ours = 1 WHERE key = ?`, key)
}

// Join carries out a decision about what a key stands for.
func (tx *Tx) Join(j actions.Join) {
	switch {
	case j.Former != "":
		tx.retarget(j)
	case j.Message != 0:
		tx.exec(`UPDATE log SET message = ? WHERE outcome = 'pending' AND message = ?`, j.Twin, j.Message)
		tx.MarkOurs(j.Twin)
		tx.Succeed(j.Message, j.Twin)
		tx.renamed(false, int64(j.Message), int64(j.Twin))
		tx.stale = append(tx.stale, j.Message, j.Twin)
	case j.Merge:
		tx.mergeFolder(j.Folder, j.Other)
	default:
		tx.absorbFolder(j.Folder, j.Other)
	}
}

// absorbFolder gives a folder the server's side, the messages and the children of another. Clients keep
// the UIDVALIDITY and the UIDs that they know under that name.
func (tx *Tx) absorbFolder(key, other actions.FolderKey) {
	seqs, err := collect(tx.db, scanOne[actions.Seq], `SELECT seq FROM log WHERE outcome = 'pending' AND message = 0
		AND folder = ? AND kind IN ('create', 'rename', 'delete') AND`+masteredHere, other)
	tx.fail(err)
	tx.Settle(seqs, actions.Cleaned, 0)
	tx.uniteFolders(key, other)
}

func (tx *Tx) uniteFolders(key, other actions.FolderKey) {
	tx.renamed(true, int64(other), int64(key))
	if absorbed := tx.ServerFolder(other); absorbed.Exists {
		tx.count(key, absorbed.Known)
		tx.count(other, -absorbed.Known)
		gone := absorbed
		absorbed.Key = key
		gone.Exists = false
		tx.PutFolder(absorbed)
		tx.PutFolder(gone)
	}
	for _, r := range tx.records.all() {
		if r.Parent == other && r.Key != key {
			r.Parent = key
			tx.putRecord(r)
		}
	}
	for _, column := range []string{"folder", "parent", "expect_folder"} {
		tx.exec(`UPDATE log SET `+column+` = ? WHERE outcome = 'pending' AND `+column+` = ?`, key, other)
	}
	tx.exec(`UPDATE journal SET folder = ? WHERE folder = ?`, key, other)
	tx.exec(`UPDATE messages SET server_folder = ? WHERE server_folder = ?`, key, other)
	shown, err := collect(tx.db, scanOne[actions.MessageKey], `SELECT key FROM messages WHERE folder = ? ORDER BY uid`, other)
	tx.fail(err)
	tx.stale = append(tx.stale, shown...)
	tx.treeStale = true
}

// mergeFolder logs the actions that move all that a folder holds into another, and delete it.
func (tx *Tx) mergeFolder(key, into actions.FolderKey) {
	tx.refresh()
	if !tx.tree.Folders[key].Exists || !tx.tree.Folders[into].Exists || tx.tree.Within(into, key) {
		return // A client has changed one of them since the plan was made.
	}
	if target := tx.tree.Folders[into]; tx.tree.Folders[key].Selectable && !target.Selectable {
		tx.actOnFolder(actions.Action{Kind: actions.CreateFolder, Folder: into, Parent: target.Parent, Name: target.Name}, tx.tree.paths.get(into))
	}
	tx.moveAll(key, into)
	for _, child := range tx.tree.children.get(key) {
		name := tx.tree.Folders[child].Name
		tx.actOnFolder(actions.Action{Kind: actions.RenameFolder, Folder: child, Parent: into, Name: name},
			tx.tree.paths.get(into)+tx.server.Delimiter+name)
	}
	tx.actOnFolder(actions.Action{Kind: actions.DeleteFolder, Folder: key}, "")
}
