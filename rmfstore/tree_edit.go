package rmfstore

import (
	"maps"
	"slices"

	"rmf/actions"
)

// after returns the tree with one more action, or nil if it has to be derived again. That reads the whole pending
// log, which a client that creates and subscribes to thousands of folders would pay for each time.
func (t *tree) after(a *actions.Action, delimiter string) *tree {
	_, known := t.Folders[a.Folder]
	path := a.Name
	if a.Parent != 0 {
		path = t.paths.get(a.Parent) + delimiter + a.Name
	}
	subscription := known && (a.Kind == actions.Subscribe || a.Kind == actions.Unsubscribe)
	newLeaf := !known && a.Kind == actions.CreateFolder && (a.Parent == 0 || t.shown.get(a.Parent)) && t.byPath.get(path) == 0 && path != t.reviewPath
	if !subscription && !newLeaf {
		return nil
	}
	next := *t
	next.Folders = maps.Clone(t.Folders)
	next.Apply(a)
	if subscription {
		return &next
	}
	next.paths = t.paths.with(a.Folder, path)
	next.byPath = t.byPath.with(path, a.Folder)
	next.children = t.children.with(a.Parent, slices.Insert(slices.Clone(t.children.get(a.Parent)), 0, a.Folder))
	next.shown = t.shown.with(a.Folder, true)
	return &next
}
