package exchange

import (
	"cmp"
	"database/sql"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// resolveFolder returns the key of f, or of a stand-in that is not on the server.
func (x *Tx) resolveFolder(f *ledger.Folder, creating bool) actions.FolderKey {
	if f == nil {
		return 0
	}
	was := x.alias(f.ID)
	key := actions.FolderKey(was.key)
	r := x.mailbox.Folder(key)
	if r.Known && (was.firm || !x.pulled) {
		if r.UIDValidity == f.Validity || key == stored.Inbox {
			return key
		}
		// A folder that is made again keeps its ID, so the ID can come to mean two of the server's.
		return cmp.Or(x.byValidity(f), key)
	}
	parent := x.resolveFolder(f.Parent, false)
	found, exact := x.findFolder(f, parent, creating)
	switch {
	case found != 0 && found != key && r.Known && !r.Exists && x.mailbox.Folder(found).Exists:
		x.mailbox.UniteFolders(key, found)
		x.forgetLookalikes()
	case found != 0:
		key = found
	case !r.Known || r.Exists && (r.Parent != parent || r.Name != f.Name):
		key = x.mailbox.AddFolder(parent, f.Name)
		exact = creating
	}
	x.setAlias(f.ID, true, alias{int64(key), exact || x.pulled})
	return key
}

// findFolder goes by UIDVALIDITY where that tells folders apart, and else by the name that a folder has or has had.
// A folder that two devices create is one folder.
func (x *Tx) findFolder(f *ledger.Folder, parent actions.FolderKey, creating bool) (key actions.FolderKey, exact bool) {
	if parent == 0 && f.Name == "INBOX" {
		return stored.Inbox, true
	}
	var tree actions.State
	if creating {
		tree = x.mailbox.Tree()
	}
	for other, r := range x.mailbox.Folders() {
		shown := tree.Folders[other]
		if other < 0 || r.Parent != parent || r.Name != f.Name || creating && (!shown.Exists || shown.Parent != parent || shown.Name != f.Name) {
			continue
		}
		if r.Exists || !x.mailbox.Folder(key).Exists && other > key {
			key = other
		}
	}
	switch {
	case f.Validity != 0 && x.mailbox.Folder(key).UIDValidity == f.Validity:
		return key, true
	case f.Validity == 0 && (creating || key != 0):
		return key, key != 0 && creating && !x.mailbox.Folder(key).Exists
	}
	return cmp.Or(x.byValidity(f), x.byFormerPlace(f, parent), key), false
}

// byValidity returns the only folder with f's UIDVALIDITY, or 0.
func (x *Tx) byValidity(f *ledger.Folder) actions.FolderKey {
	if f.Validity == 0 || f.Common {
		return 0
	}
	same := x.withValidity(f.Validity)
	if len(same) != 1 || same[0] == stored.Inbox || x.validitiesRecur() {
		return 0
	}
	return same[0]
}

// validitiesRecur reports whether the server has given two folders one UIDVALIDITY. A folder may then have come by the
// number that another device has seen on another.
func (x *Tx) validitiesRecur() bool {
	owners := map[uint32]actions.FolderKey{}
	var recur bool
	note := func(validity uint32, key actions.FolderKey) {
		recur = recur || validity != 0 && cmp.Or(owners[validity], key) != key
		owners[validity] = key
	}
	for key, r := range x.mailbox.Folders() {
		if r.Exists {
			note(r.UIDValidity, key)
		}
	}
	x.db.Query(func(rows *sql.Rows) error {
		var validity uint32
		var key actions.FolderKey
		err := rows.Scan(&validity, &key)
		note(validity, key)
		return err
	}, `SELECT uidvalidity, folder FROM former_places`)
	return recur
}

// byFormerPlace returns the folder that was as f describes it before it was renamed or renumbered, or 0.
func (x *Tx) byFormerPlace(f *ledger.Folder, parent actions.FolderKey) actions.FolderKey {
	key := cmp.Or(column[actions.FolderKey](x, `SELECT folder FROM former_places WHERE parent = ? AND name = ? AND uidvalidity = ?`,
		int64(parent), f.Name, int64(f.Validity))...)
	if !x.mailbox.Folder(key).Exists {
		return 0
	}
	return key
}
