package rmfstore

import (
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
		return key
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

// findFolder goes by UIDVALIDITY where that tells folders apart, and else by name. A folder that two devices
// create is one folder.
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
	if f.Validity == 0 || x.records[key].UIDValidity == f.Validity {
		return key, key != 0 && (f.Validity != 0 || creating && !x.records[key].Exists)
	}
	if same := x.withValidity(f.Validity); len(same) == 1 && same[0] != Inbox && !f.Common {
		return same[0], false
	}
	return key, false
}
