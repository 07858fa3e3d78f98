package rmfstore

import (
	"cmp"

	"rmf/actions"
	"rmf/internal/replica/ledger"
)

// resolveFolder returns the key of f, or of a stand-in that is not on the server.
func (x *exchange) resolveFolder(f *ledger.Folder, creating bool) actions.FolderKey {
	if f == nil {
		return 0
	}
	was := x.alias(f.ID)
	key := actions.FolderKey(was.key)
	r, exists := x.records[key]
	if exists && (was.firm || !x.pulled) {
		if r.UIDValidity == f.Validity {
			return key
		}
		// A folder that is made again keeps its ID, so the ID can come to mean two of the server's.
		return cmp.Or(x.byValidity(f), key)
	}
	parent := x.resolveFolder(f.Parent, false)
	found, exact := x.findFolder(f, parent, creating)
	switch {
	case found != 0 && found != key && exists && !r.Exists && x.records[found].Exists:
		x.uniteFolders(key, found)
		x.forgetLookalikes()
	case found != 0:
		key = found
	case !exists || r.Exists && (r.Parent != parent || r.Name != f.Name):
		key = x.newFolder(parent, f.Name)
		exact = creating
		x.treeStale = true
	}
	x.setAlias(f.ID, true, alias{int64(key), exact || x.pulled})
	return key
}

// findFolder goes by UIDVALIDITY where that tells folders apart, and else by the name that a folder has or has had.
// A folder that two devices create is one folder.
func (x *exchange) findFolder(f *ledger.Folder, parent actions.FolderKey, creating bool) (key actions.FolderKey, exact bool) {
	if parent == 0 && f.Name == "INBOX" {
		return Inbox, true
	}
	if creating {
		x.refreshTree()
	}
	for other, r := range x.records {
		shown := x.tree.Folders[other]
		if other < 0 || r.Parent != parent || r.Name != f.Name || creating && (!shown.Exists || shown.Parent != parent || shown.Name != f.Name) {
			continue
		}
		if r.Exists || !x.records[key].Exists && other > key {
			key = other
		}
	}
	switch {
	case f.Validity != 0 && x.records[key].UIDValidity == f.Validity:
		return key, true
	case f.Validity == 0 && (creating || key != 0):
		return key, key != 0 && creating && !x.records[key].Exists
	}
	return cmp.Or(x.byValidity(f), x.byFormerPlace(f, parent), key), false
}

// byValidity returns the only folder with f's UIDVALIDITY, or 0.
func (tx *Tx) byValidity(f *ledger.Folder) actions.FolderKey {
	if f.Validity == 0 || f.Common {
		return 0
	}
	same := tx.withValidity(f.Validity)
	if len(same) != 1 || same[0] == Inbox {
		return 0
	}
	return same[0]
}

// byFormerPlace returns the folder that was as f describes it before it was renamed or renumbered, or 0.
func (tx *Tx) byFormerPlace(f *ledger.Folder, parent actions.FolderKey) actions.FolderKey {
	key := cmp.Or(query(tx, scanOne[actions.FolderKey], `SELECT folder FROM former_places WHERE parent = ? AND name = ? AND uidvalidity = ?`,
		int64(parent), f.Name, int64(f.Validity))...)
	if !tx.records[key].Exists {
		return 0
	}
	return key
}

// noteFormerPlace remembers how a folder was, since paired devices describe it so until they have seen the change.
func (tx *Tx) noteFormerPlace(was, now ServerFolder) {
	stays := now.Exists && now.Parent == was.Parent && now.Name == was.Name && now.UIDValidity == was.UIDValidity
	if tx.replica != "" && was.Exists && !stays {
		tx.exec(`REPLACE INTO former_places (parent, name, uidvalidity, folder) VALUES (?, ?, ?, ?)`,
			int64(was.Parent), was.Name, int64(was.UIDValidity), int64(was.Key))
	}
}
