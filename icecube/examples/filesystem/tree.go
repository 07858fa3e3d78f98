package main

import (
	"maps"
	"slices"
)

// key names a node whatever its path, so an action follows a concurrent rename.
type key string

const root key = "root"

type entry struct {
	parent key
	name   string
}

// tree is a file system. A node with no content is a directory.
type tree struct {
	links   map[entry]key
	content map[key]string
}

// Checkpoint lets the engine roll back, as no operation can undo itself.
func (t *tree) Checkpoint() func() {
	links, content := maps.Clone(t.links), maps.Clone(t.content)
	return func() { t.links, t.content = maps.Clone(links), maps.Clone(content) }
}

// list returns the paths below dir, each file with its content.
func (t *tree) list(dir key, path string) (paths []string) {
	for e, node := range t.links {
		if e.parent != dir {
			continue
		}
		if content, isFile := t.content[node]; isFile {
			paths = append(paths, path+e.name+": "+content)
		} else {
			paths = append(append(paths, path+e.name+"/"), t.list(node, path+e.name+"/")...)
		}
	}
	slices.Sort(paths)
	return paths
}
