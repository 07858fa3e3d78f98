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
		path = t.paths[a.Parent] + delimiter + a.Name
	}
	subscription := known && (a.Kind == actions.Subscribe || a.Kind == actions.Unsubscribe)
	newLeaf := !known && a.Kind == actions.CreateFolder && (a.Parent == 0 || t.shown[a.Parent]) && t.byPath[path] == 0 && path != t.reviewPath
	if !subscription && !newLeaf {
		return nil
	}
	next := *t
	next.Folders = maps.Clone(t.Folders)
	next.Apply(a)
	if subscription {
		return &next
	}
	next.paths = with(t.paths, a.Folder, path)
	next.byPath = with(t.byPath, path, a.Folder)
	next.children = with(t.children, a.Parent, slices.Insert(slices.Clone(t.children[a.Parent]), 0, a.Folder))
	next.shown = with(t.shown, a.Folder, true)
	return &next
}

// with returns a copy of a map that has one more entry.
func with[K comparable, V any](old map[K]V, key K, value V) map[K]V {
	changed := maps.Clone(old)
	changed[key] = value
	return changed
}
