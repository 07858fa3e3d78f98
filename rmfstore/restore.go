package rmfstore

import (
	"database/sql"
	"errors"
	"fmt"

	"rmf/actions"
)

// restorer brings messages and folders back, within one transaction. A folder gets its old key again. A message
// gets a new one, to which the old one leads.
type restorer struct {
	*Tx
	// folders holds what has been made or found for folders that were gone.
	folders map[actions.FolderKey]actions.FolderKey
}

func newRestorer(tx *Tx) *restorer {
	return &restorer{Tx: tx, folders: map[actions.FolderKey]actions.FolderKey{}}
}

// noteSuccessor records that a message lives on under another key.
func (tx *Tx) noteSuccessor(old, successor actions.MessageKey) {
	if old != successor {
		tx.exec(`DELETE FROM successors WHERE key = ?`, int64(successor)) // So they can form no cycle.
		tx.exec(`REPLACE INTO successors (key, successor, time) VALUES (?, ?, ?)`, int64(old), int64(successor), tx.now.Unix())
	}
}

// follow returns what a message has become, and whether clients see that. If not, only its Key is set.
func (tx *Tx) follow(key actions.MessageKey) (m messageRow, shown bool) {
	for key != 0 && tx.err == nil {
		if m, _ := tx.message(key); m.folder > 0 {
			return m, true
		}
		err := tx.db.row(`SELECT successor FROM successors WHERE key = ?`, int64(key)).Scan(&key)
		if errors.Is(err, sql.ErrNoRows) {
			break
		}
		tx.fail(err)
	}
	m.Key = key
	return m, false
}

// twins returns up to one of the messages that clients see, that have some content, and that meet a condition.
func (tx *Tx) twins(content ContentKey, where string, args ...any) []messageRow {
	return tx.messages(`content <> 0 AND content = ? AND +folder > 0 AND `+where+` LIMIT 1`, append([]any{int64(content)}, args...)...)
}

// bringBack puts a message in the folder that target returns, without the flags unmark, and reports whether it had
// to be made anew. One that is back already stays where it is, unless that folder is gone.
func (r *restorer) bringBack(key actions.MessageKey, unmark actions.Flags, target func() (actions.FolderKey, error)) (made bool, err error) {
	m, shown := r.follow(key)
	if shown && r.tree.Folders[m.folder].Selectable {
		return false, r.reflag(&m, "", unmark)
	}
	var gone deletedRow
	if !shown {
		gone, err = r.restorable(m.Key)
		if err != nil {
			return false, err
		}
	}
	folder, err := target()
	switch {
	case err != nil:
		return false, err
	case shown:
		if m.folder != folder {
			r.act(&m, actions.Action{Kind: actions.Move, Folder: folder})
		}
		return false, r.reflag(&m, "", unmark)
	}
	gone.flags = gone.flags.Without(unmark)
	r.noteSuccessor(gone.Key, r.remake(gone, folder))
	return true, nil
}

// restorable returns what is kept of a message, if that is enough to make it again.
func (r *restorer) restorable(key actions.MessageKey) (deletedRow, error) {
	rows, err := readDeleted(r.db, `key = ? AND `+stillKept, int64(key), r.store.keptSince(r.now))
	r.fail(err)
	switch {
	case len(rows) == 0 || rows[0].Content.Damaged():
		return deletedRow{}, errNotKept
	case rows[0].Content.Level != Whole && (!r.server.Labels || len(r.originals(rows[0])) == 0):
		return deletedRow{}, errNeverCached
	}
	return rows[0], nil
}

// originals returns up to one message of the server from which a deleted one can be copied.
func (r *restorer) originals(gone deletedRow) []messageRow {
	return r.twins(gone.Content.Key, `+server_folder <> 0 AND +date = ?`, gone.Date.Unix())
}

// remake returns the key of a message that takes a deleted one's place in a folder: one that has arrived there
// since, as when another device has restored it, or a copy of a twin, or else an upload.
func (r *restorer) remake(gone deletedRow, folder actions.FolderKey) actions.MessageKey {
	arrived := r.twins(gone.Content.Key, `+folder = ? AND +key >= ? AND NOT `+isSuccessor, int64(folder), int64(gone.horizon))
	if len(arrived) > 0 {
		return arrived[0].Key
	}
	if originals := r.originals(gone); len(originals) > 0 {
		originals[0].flags = gone.flags
		return r.copy(originals[0], folder).Key
	}
	m := messageRow{flags: gone.flags, ServerMessage: ServerMessage{
		Date: gone.Date, Size: gone.Content.at.Length, Digest: gone.digest, Content: gone.Content.Key, Cached: Whole, Ours: true}}
	a := actions.Action{Kind: actions.Append, Folder: folder}
	r.describe(&a, &m)
	r.create(&m, a)
	return m.Key
}

// reflag logs as much of a change of flags as would have an effect.
func (r *restorer) reflag(m *messageRow, add, remove actions.Flags) error {
	add = add.Without(m.flags)
	remove = m.flags.Without(m.flags.Without(remove))
	if add == "" && remove == "" {
		return nil
	}
	_, err := r.writable(m.folder)
	if err == nil {
		r.act(m, actions.Action{Kind: actions.ChangeFlags, Add: add, Remove: remove})
	}
	return err
}

// move logs a move, unless the message is there already.
func (tx *Tx) move(m *messageRow, target actions.FolderKey) error {
	if m.folder == target {
		return nil
	}
	err := tx.removable(m.folder)
	if err == nil {
		tx.act(m, actions.Action{Kind: actions.Move, Folder: target})
	}
	return err
}

// folderNow returns a folder, or the one that has taken its place, or 0.
func (r *restorer) folderNow(key actions.FolderKey) actions.FolderKey {
	switch {
	case r.tree.Folders[key].Exists:
		return key
	case r.folders[key] != 0:
		return r.folders[key]
	}
	return r.find(r.lastPath(key))
}

// ensureFolder returns a folder that can take mail: key, created again if need be, or the one in its place.
func (r *restorer) ensureFolder(key actions.FolderKey) (actions.FolderKey, error) {
	f := r.tree.Folders[key]
	key, err := r.revive(actions.Action{Kind: actions.CreateFolder, Folder: key, Parent: f.Parent, Name: f.Name})
	if err != nil {
		return 0, err
	}
	if _, err := r.writable(key); err != nil {
		return 0, fmt.Errorf("cannot use the folder %q: %w", r.lastPath(key), err)
	}
	return key, nil
}

// ensureLevel is ensureFolder for a parent, which need not hold mail.
func (r *restorer) ensureLevel(key actions.FolderKey) (actions.FolderKey, error) {
	f, known := r.tree.Folders[key]
	if !known {
		return 0, nil
	}
	return r.revive(actions.Action{Kind: actions.CreateFolder, Folder: key, Parent: f.Parent, Name: f.Name, Placeholder: true, Implied: true})
}

// revive logs the creation of a folder that there once was, as far as that is needed, and returns the folder.
func (r *restorer) revive(create actions.Action) (actions.FolderKey, error) {
	old := create.Folder
	if made := r.folders[old]; made != 0 {
		create.Folder = made
	}
	if create.Name == "" {
		return 0, actions.ErrNoFolder
	}
	if !r.tree.Folders[create.Folder].Exists {
		var err error
		create.Parent, err = r.ensureLevel(create.Parent)
		if err != nil {
			return 0, err
		}
		if holder := r.find(r.pathBelow(create.Parent, create.Name)); holder != 0 {
			create.Folder = holder
		}
	}
	key := create.Folder
	f := r.tree.Folders[create.Folder]
	r.folders[old] = key
	if f.Exists && (f.Selectable || create.Placeholder) {
		return key, nil
	}
	if f.Exists {
		create.Parent, create.Name = f.Parent, f.Name
	}
	if onServer := r.records.get(key); onServer.Exists && onServer.Selectable { // This only calls a pending deletion off.
		create.Implied = true
	}
	r.actOnFolder(create, r.pathBelow(create.Parent, create.Name))
	r.adoptSubscription(key)
	if f.Subscribed && !r.records.get(key).Exists { // The server may have lost that too.
		r.actOnFolder(actions.Action{Kind: actions.Subscribe, Folder: key, Implied: true}, "")
	}
	return key, nil
}
