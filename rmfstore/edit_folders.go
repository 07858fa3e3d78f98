package rmfstore

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"rmf/actions"
)

const maxPathLength = 1000

// CreateFolder creates a folder, and any missing levels of hierarchy above it.
func (s *Store) CreateFolder(path string) error {
	return s.Update(func(tx *Tx) error {
		_, err := tx.createFolder(path)
		return err
	})
}

func (tx *Tx) createFolder(path string) (actions.FolderKey, error) {
	path = strings.TrimSuffix(path, tx.server.Delimiter) // RFC 3501 §6.3.3
	key := tx.find(path)
	if tx.tree.Folders[key].Selectable {
		return 0, tx.taken(key)
	}
	parent, name, err := tx.makeRoom(path)
	if err != nil {
		return 0, err
	}
	if key == 0 {
		key = tx.newFolder(parent, name)
	}
	tx.actOnFolder(actions.Action{Kind: actions.CreateFolder, Folder: key, Parent: parent, Name: name}, path)
	tx.adoptSubscription(key)
	return key, nil
}

// RenameFolder renames or moves a folder, with all below it. Renaming INBOX moves its messages instead.
func (s *Store) RenameFolder(from, to string) error {
	return s.Update(func(tx *Tx) error { return tx.renameFolder(tx.resolve(from), to) })
}

func (tx *Tx) renameFolder(key actions.FolderKey, to string) error {
	to = strings.TrimSuffix(to, tx.server.Delimiter)
	if key == ReviewFolder {
		return errReviewFolder
	} else if !tx.tree.shown.get(key) {
		return actions.ErrNoFolder
	}
	if holder := tx.find(to); holder != 0 {
		return tx.taken(holder)
	}
	if key == Inbox { // RFC 3501 §6.3.5
		target, err := tx.createFolder(to)
		if err == nil {
			tx.moveAll(Inbox, target)
		}
		return err
	}
	parent, name, err := tx.makeRoom(to)
	if err != nil {
		return err
	}
	a := actions.Action{Kind: actions.RenameFolder, Folder: key, Parent: parent, Name: name}
	if err := tx.tree.Check(&a); err != nil {
		return err
	}
	oldParent := tx.tree.Folders[key].Parent
	tx.actOnFolder(a, to)
	tx.adoptSubscription(key)
	tx.tidy(oldParent)
	return nil
}

// DeleteFolder deletes a folder and its messages. One that has children stays as a level of hierarchy.
func (s *Store) DeleteFolder(path string) error {
	return s.Update(func(tx *Tx) error { return tx.deleteFolder(tx.resolve(path)) })
}

func (tx *Tx) deleteFolder(key actions.FolderKey) error {
	f, ok := tx.folder(key)
	switch {
	case !ok:
		return actions.ErrNoFolder
	case key == ReviewFolder:
		return errReviewFolder
	case key == Inbox:
		return fmt.Errorf("%w: INBOX cannot be deleted", ErrNotAllowed)
	case f.ReadOnly:
		return fmt.Errorf("%w: the folder is read-only on the server", ErrNotAllowed)
	case !f.Selectable && len(tx.tree.children.get(key)) > 0:
		return ErrHasChildren
	}
	parent := tx.tree.Folders[key].Parent
	for _, m := range tx.messages(`folder = ? ORDER BY uid`, key) {
		tx.act(&m, actions.Action{Kind: actions.Expunge, WithFolder: true})
	}
	tx.actOnFolder(actions.Action{Kind: actions.DeleteFolder, Folder: key}, "")
	if f.Subscribed && !tx.tree.shown.get(key) { // RFC 3501 §6.3.6: a subscription outlives its folder.
		tx.exec(`REPLACE INTO subscriptions VALUES (?)`, f.Path)
	}
	tx.tidy(parent)
	return nil
}

// Subscribe subscribes to a folder or unsubscribes from it. For a name with no folder, that is only
// remembered on this device, until a folder takes the name.
func (s *Store) Subscribe(path string, on bool) error {
	return s.Update(func(tx *Tx) error {
		f, ok := tx.folder(tx.resolve(path))
		tx.exec(`DELETE FROM subscriptions WHERE path = ?`, path)
		switch {
		case f.Key == ReviewFolder:
		case !ok && on:
			tx.exec(`INSERT INTO subscriptions VALUES (?)`, path)
		case ok && on && !f.Subscribed:
			tx.actOnFolder(actions.Action{Kind: actions.Subscribe, Folder: f.Key}, "")
		case ok && !on && f.Subscribed:
			tx.actOnFolder(actions.Action{Kind: actions.Unsubscribe, Folder: f.Key}, "")
		}
		return nil
	})
}

// SubscribedNames returns the subscribed paths that have no folder, sorted.
func (s *Store) SubscribedNames() ([]string, error) {
	paths, err := collect(&s.reader, scanOne[string], `SELECT path FROM subscriptions ORDER BY path`)
	return slices.DeleteFunc(paths, func(path string) bool { _, ok := s.Lookup(path); return ok }), err
}

func (tx *Tx) adoptSubscription(key actions.FolderKey) {
	paths, err := collect(tx.db, scanOne[string], `DELETE FROM subscriptions WHERE path = ? RETURNING path`, tx.tree.paths.get(key))
	tx.fail(err)
	if len(paths) > 0 && !tx.tree.Folders[key].Subscribed {
		tx.actOnFolder(actions.Action{Kind: actions.Subscribe, Folder: key, Implied: true}, "")
	}
}

func (tx *Tx) taken(holder actions.FolderKey) error {
	if tx.records.get(holder).Excluded {
		return fmt.Errorf("%w on the server; the settings leave it out", ErrExists)
	}
	return ErrExists
}

// makeRoom checks a new path, and creates the levels of hierarchy that it lacks.
func (tx *Tx) makeRoom(path string) (parent actions.FolderKey, name string, err error) {
	names := tx.split(path)
	switch {
	case len(path) > maxPathLength:
		return 0, "", fmt.Errorf("%w: it is longer than %d bytes", ErrBadName, maxPathLength)
	case !utf8.ValidString(path) || strings.ContainsFunc(path, unicode.IsControl):
		return 0, "", fmt.Errorf("%w: it holds a control character or is not UTF-8", ErrBadName)
	case slices.Contains(names, ""):
		return 0, "", fmt.Errorf("%w: a level of it is empty", ErrBadName)
	case tx.tree.reviewListed && tx.canonical(path) == tx.tree.reviewPath:
		return 0, "", ErrExists
	case tx.tree.reviewListed && len(names) > 1 && strings.HasPrefix(tx.canonical(path), tx.tree.reviewPath+tx.server.Delimiter):
		return 0, "", errReviewFolder
	case tx.server.Prefix != "" && tx.find(names[0]) == 0 && !strings.HasPrefix(path, tx.server.Prefix):
		return 0, "", fmt.Errorf("%w: on this server it must start with %q", ErrBadName, tx.server.Prefix)
	}
	for i, name := range names[:len(names)-1] {
		level := strings.Join(names[:i+1], tx.server.Delimiter)
		key := tx.find(level)
		if key == 0 {
			key = tx.newFolder(parent, name)
			tx.actOnFolder(actions.Action{Kind: actions.CreateFolder, Folder: key, Parent: parent, Name: name,
				Placeholder: true, Implied: true}, level)
		}
		parent = key
	}
	return parent, names[len(names)-1], nil
}

// tidy deletes the levels of hierarchy that have lost their last child.
func (tx *Tx) tidy(key actions.FolderKey) {
	for key != 0 && tx.err == nil {
		f := tx.tree.Folders[key]
		if f.Selectable || len(tx.tree.children.get(key)) > 0 {
			return
		}
		if f.Exists {
			tx.actOnFolder(actions.Action{Kind: actions.DeleteFolder, Folder: key, Placeholder: true, Implied: true}, "")
		}
		key = f.Parent
	}
}

func (tx *Tx) moveAll(folder, target actions.FolderKey) {
	for _, m := range tx.messages(`folder = ? ORDER BY uid`, folder) {
		tx.act(&m, actions.Action{Kind: actions.Move, Folder: target})
	}
}

func (tx *Tx) newFolder(parent actions.FolderKey, name string) actions.FolderKey {
	tx.lastFolder++
	tx.addRecord(tx.lastFolder, parent, name)
	return tx.lastFolder
}

func (tx *Tx) addRecord(key, parent actions.FolderKey, name string) {
	tx.uidValidity = max(tx.uidValidity+1, uint32(tx.now.Unix()))
	r := folderRecord{uidValidity: tx.uidValidity, uidNext: 1}
	r.Key = key
	r.Parent, r.Name = parent, name
	tx.putRecord(r)
}

// actOnFolder logs an action on a folder, and gives it its effect on the tentative view.
func (tx *Tx) actOnFolder(a actions.Action, to string) {
	f := tx.tree.Folders[a.Folder]
	a.Expect = actions.Expectation{Folder: f.Parent, Name: f.Name, Horizon: tx.lastMessage + 1}
	a.Ref = actions.Ref{From: tx.tree.paths.get(a.Folder), To: to}
	tx.log(&a)
	if edited := tx.tree.after(&a, tx.server.Delimiter); edited != nil {
		tx.tree = edited
	} else {
		tx.treeStale = true
	}
	tx.refresh()
}
