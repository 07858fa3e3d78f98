package situation

import (
	"strings"

	"rmf/actions"
	"rmf/reconciler/internal/mirror"
)

// trashed returns actions.Situation.Trashed.
func trashed(s actions.Situation, tree mirror.Tree) map[actions.Seq]string {
	found := map[actions.Seq]string{}
	for i := range s.Log {
		a := &s.Log[i]
		target, path := a.Folder, a.Ref.To
		if a.Message == 0 {
			target, path = a.Parent, strings.TrimSuffix(a.Ref.To, tree.Delimiter+a.Name)
		}
		if target == 0 || a.Kind == actions.RenameFolder && a.Parent == a.Expect.Folder {
			continue
		}
		trash := trashThatTook(s, target, a)
		if trash != 0 && !strings.HasPrefix(path+tree.Delimiter, tree.Path(trash)+tree.Delimiter) {
			found[a.Seq] = path
		}
	}
	return found
}

// trashThatTook returns the Trash folder below which someone else may have moved a folder since an entry, or 0.
func trashThatTook(s actions.Situation, key actions.FolderKey, a *actions.Action) actions.FolderKey {
	moved := false
	for key != 0 {
		f := s.Folders[key]
		switch {
		case !f.Exists:
			return 0
		case f.Role == actions.Trash && moved && f.Disturbed < a.Seq: // If Trash was renamed, its old path misleads.
			return key
		}
		// Another device's entry may be older than its place in this log.
		moved = moved || f.Moved > a.Seq || f.Moved != 0 && a.Replica != ""
		key = f.Parent
	}
	return 0
}
