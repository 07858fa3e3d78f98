// Package folderpath builds a folder's path from its place in a tree.
package folderpath

import "slices"

// Tree is a tree of folders, whose root is the zero key.
type Tree[Key comparable] struct {
	Delimiter string
	// Place returns a folder's parent and name.
	Place func(Key) (parent Key, name string)
}

// Path returns a folder's path. The last places of deleted folders can form a cycle, which is followed once.
func (t Tree[Key]) Path(key Key) (path string) {
	var root Key
	for seen := make([]Key, 0, 8); key != root && !slices.Contains(seen, key); {
		parent, name := t.Place(key)
		if len(seen) > 0 {
			name += t.Delimiter
		}
		path = name + path
		seen = append(seen, key)
		key = parent
	}
	return path
}

// Join returns the path of a name within a parent.
func (t Tree[Key]) Join(parent Key, name string) string {
	if above := t.Path(parent); above != "" {
		return above + t.Delimiter + name
	}
	return name
}
