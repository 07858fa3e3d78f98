package rmfstore

import (
	"fmt"
	"slices"

	"rmf/actions"
)

// invert logs the inverse of an entry, or nothing if things are as they were before it. Its error is an obstacle
// to this entry alone.
func (u *undoer) invert(a *actions.Action) error {
	inverse, ok := a.Inverse()
	switch {
	case !ok:
		return errFinal
	case a.Message == 0:
		return u.invertOnFolder(inverse)
	case a.Kind == actions.Expunge:
		return u.invertExpunge(a)
	}
	m, shown := u.follow(a.Message)
	switch {
	case inverse.Kind == actions.Expunge && !shown:
		return nil
	case !shown:
		return errGoneSince
	case inverse.Kind == actions.ChangeFlags:
		return u.reflag(&m, inverse.Add, inverse.Remove)
	case inverse.Kind == actions.Move:
		return u.moveBack(&m, a, inverse.Folder)
	}
	return u.removeMade(&m, a)
}

// moveBack takes a message from where an entry has put it to another folder.
func (u *undoer) moveBack(m *messageRow, placed *actions.Action, to actions.FolderKey) error {
	if m.folder != u.folderNow(placed.Folder) && m.folder != u.folderNow(to) {
		return errMovedSince
	}
	target, err := u.ensureFolder(to)
	if err != nil {
		return err
	}
	if err := u.move(m, target); err != nil {
		return err
	}
	if u.server.Labels && slices.Contains(u.discards(u.store.roleSettingsNow()), placed.Folder) {
		u.relabel(m, placed)
	}
	return nil
}

// relabel gives a message the labels back that the server has taken from it since an entry put it in Trash or Junk.
func (u *undoer) relabel(m *messageRow, discarded *actions.Action) {
	lost, err := readDeleted(u.db, `content <> 0 AND content = ? AND date = ? AND by_server AND horizon >= ? AND time >= ?`,
		m.Content, m.Date.Unix(), discarded.Expect.Horizon, discarded.Time.Wall().Unix())
	u.fail(err)
	for _, label := range lost {
		folder := u.folderNow(label.folder)
		if _, err := u.writable(folder); err == nil && len(u.twins(m.Content, `+folder = ?`, folder)) == 0 {
			u.noteSuccessor(label.Key, u.copy(*m, folder).Key)
		}
	}
}

// removeMade expunges what an append or copy has made.
func (u *undoer) removeMade(m *messageRow, made *actions.Action) error {
	original, shown := u.follow(made.Source)
	switch {
	case u.server.Labels && m.Key < made.Expect.Horizon: // It had that label already.
		return nil
	case m.folder != u.folderNow(made.Folder):
		return errMovedSince
	case made.Kind == actions.Copy && (!shown || original.Key == m.Key) && len(u.twins(m.Content, `key <> ?`, m.Key)) == 0:
		return errOnlyCopy
	}
	err := u.removable(m.folder)
	if err == nil {
		u.act(m, actions.Action{Kind: actions.Expunge})
	}
	return err
}

// invertExpunge brings a message back. Where the change has copied it first, moving the copy back takes no upload.
func (u *undoer) invertExpunge(a *actions.Action) error {
	var unmark actions.Flags
	if !a.WithFolder {
		unmark = actions.Deleted
	}
	original, shown := u.follow(a.Message)
	merged := shown && u.mergedWithCopy(a)
	if copied := u.copies[a.Message]; copied != nil && (merged || !shown) {
		if m, exists := u.follow(copied.Message); exists {
			u.finished[copied.Message] = true
			u.noteSuccessor(original.Key, m.Key)
			return u.moveBack(&m, copied, a.Expect.Folder)
		}
	}
	target := func() (actions.FolderKey, error) { return u.ensureFolder(a.Expect.Folder) }
	if !merged {
		_, err := u.bringBack(a.Message, unmark, target)
		return err
	}
	folder, err := target()
	if err == nil {
		original.flags = a.Expect.Flags.Without(unmark)
		u.noteSuccessor(a.Message, u.copy(original, folder).Key)
	}
	return err
}

// mergedWithCopy reports whether an expunge and an earlier copy were carried out as one move, which has left one
// message for both keys.
func (u *undoer) mergedWithCopy(expunge *actions.Action) (merged bool) {
	if expunge.Progress.Force != actions.ForceOut { // Else it was cancelled.
		u.fail(u.db.row(`SELECT EXISTS (SELECT 1 FROM successors WHERE key = ?1 AND successor < ?2 OR successor = ?1 AND key > ?1 AND key < ?2)`,
			int64(expunge.Message), int64(expunge.Expect.Horizon)).Scan(&merged))
	}
	return merged
}

func (u *undoer) invertOnFolder(inverse actions.Action) error {
	if inverse.Kind == actions.CreateFolder {
		_, err := u.revive(inverse)
		return err
	}
	key := u.folderNow(inverse.Folder)
	f := u.tree.Folders[key]
	switch {
	case inverse.Kind == actions.DeleteFolder:
		return u.removeCreated(key)
	case inverse.Kind == actions.RenameFolder:
		return u.renameBack(key, inverse)
	case key == 0:
		return errGoneSince
	case f.Subscribed != (inverse.Kind == actions.Subscribe):
		u.actOnFolder(actions.Action{Kind: inverse.Kind, Folder: key}, "")
	}
	return nil
}

func (u *undoer) removeCreated(key actions.FolderKey) error {
	switch {
	case !u.tree.Folders[key].Selectable:
		return nil
	case len(u.messages(`folder = ? LIMIT 1`, key)) > 0:
		return errHoldsMail
	}
	return u.deleteFolder(key)
}

func (u *undoer) renameBack(key actions.FolderKey, inverse actions.Action) error {
	f := u.tree.Folders[key]
	path := u.pathBelow(inverse.Parent, inverse.Name)
	switch {
	case key == 0:
		return errGoneSince
	case u.find(path) == key:
		return nil
	case f.Name != inverse.Expect.Name || f.Parent != u.folderNow(inverse.Expect.Folder):
		return errRenamed
	case u.find(path) != 0:
		return fmt.Errorf("another folder is now named %q", path)
	case u.tree.Within(inverse.Parent, key):
		return actions.ErrCycle
	}
	if _, err := u.ensureLevel(inverse.Parent); err != nil {
		return err
	}
	return u.renameFolder(key, path)
}
