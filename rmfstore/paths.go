package rmfstore

import (
	"rmf/actions"
	"rmf/internal/folderpath"
)

// lastPaths gives the paths of the tentative view. A folder that is gone has its last name, below whatever its parent
// is called now.
func (snap *snapshot) lastPaths() folderpath.Tree[actions.FolderKey] {
	return folderpath.Tree[actions.FolderKey]{Delimiter: snap.server.Delimiter, Place: snap.tree.placeOf}
}

func (snap *snapshot) lastPath(key actions.FolderKey) string { return snap.lastPaths().Path(key) }

func (snap *snapshot) pathBelow(parent actions.FolderKey, name string) string {
	return snap.lastPaths().Join(parent, name)
}

// placeOf returns the last parent and name of a folder that is gone, and the root and the whole path of any other.
func (t *tree) placeOf(key actions.FolderKey) (parent actions.FolderKey, name string) {
	if f, known := t.Folders[key]; known && !f.Exists {
		return f.Parent, f.Name
	}
	return 0, t.paths.get(key)
}

// serverPath returns a folder's path in the committed view, or its last one.
func (snap *snapshot) serverPath(key actions.FolderKey) string {
	place := func(key actions.FolderKey) (actions.FolderKey, string) {
		return snap.records.get(key).Parent, snap.records.get(key).Name
	}
	return folderpath.Tree[actions.FolderKey]{Delimiter: snap.server.Delimiter, Place: place}.Path(key)
}
