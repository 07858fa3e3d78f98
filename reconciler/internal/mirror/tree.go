package mirror

import (
	"maps"
	"slices"

	"rmf/actions"
	"rmf/internal/folderpath"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// Tree is the committed folder tree at one moment.
type Tree struct {
	Folders   map[actions.FolderKey]rmfstore.ServerFolder
	Delimiter string
}

// Tree returns the committed tree as it is now.
func (m *Mirror) Tree() Tree { return Tree{m.Store.ServerFolders(), m.Store.Server().Delimiter} }

// Keys returns the keys of the folders that the server has, ascending.
func (t Tree) Keys() []actions.FolderKey {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(t.Folders)), func(key actions.FolderKey) bool { return !t.Folders[key].Exists })
}

// Path returns a folder's name on the server, or its last one.
func (t Tree) Path(key actions.FolderKey) string { return t.paths().Path(key) }

// Join returns the path of a name within a parent.
func (t Tree) Join(parent actions.FolderKey, name string) string { return t.paths().Join(parent, name) }

func (t Tree) paths() folderpath.Tree[actions.FolderKey] {
	place := func(key actions.FolderKey) (actions.FolderKey, string) {
		return t.Folders[key].Parent, t.Folders[key].Name
	}
	return folderpath.Tree[actions.FolderKey]{Delimiter: t.Delimiter, Place: place}
}

// Holder returns the folder that has a name within a parent, or 0.
func (t Tree) Holder(parent actions.FolderKey, name string) actions.FolderKey {
	for key, f := range t.Folders {
		if f.Exists && f.Parent == parent && f.Name == name {
			return key
		}
	}
	return 0
}

// Below returns a folder and all that lie below it, parents first.
func (t Tree) Below(key actions.FolderKey) []actions.FolderKey {
	keys := t.Keys()
	found := []actions.FolderKey{key}
	for i := 0; i < len(found); i++ {
		for _, child := range keys {
			if t.Folders[child].Parent == found[i] {
				found = append(found, child)
			}
		}
	}
	return found
}

const systemFlags = actions.Answered + " " + actions.Deleted + " " + actions.Draft + " " + actions.Flagged + " " + actions.Seen

// SetRights records what the answer to a writable query says may be changed in a folder.
func SetRights(f *rmfstore.ServerFolder, a upstream.Answer) {
	permanent := actions.NewFlags(a.PermanentFlags...)
	switch {
	case a.PermanentFlags == nil, permanent.Has(`\*`) && systemFlags.Without(permanent) == "":
		permanent = ""
	case permanent.Has(`\*`):
		permanent = permanent.Without(permanent.Keywords())
	case permanent == "":
		permanent = actions.NoFlags
	}
	f.ReadOnly, f.PermanentFlags = a.ReadOnly, permanent
}

// Rewind forgets all that a folder's record says of the server's mailbox, which is no longer the same one.
func Rewind(f *rmfstore.ServerFolder) {
	f.UIDValidity, f.UIDNext, f.ModSeq = 0, 0, 0
	f.ServerID = ""
	f.Surplus = 0
	f.Skipped = false
}
