// Filesystem reconciles two users' changes to a tree of files, as the paper's
// section 5.2 does. It rolls back by checkpoint.
package main

import (
	"fmt"
	"log"
	"strings"

	"rmf/icecube"
	"rmf/icecube/examples/internal/story"
)

// shell logs a user's commands as operations.
type shell struct {
	*story.Log
	tree *tree
	user string
}

func (s shell) do(value int64, o *operation) icecube.ID {
	o.tree = s.tree
	return s.Record(s.user, value, o)
}

func (s shell) create(node key, at entry, text string) {
	made := s.do(1, &operation{kind: write, node: node, text: text})
	linked := s.do(1, &operation{kind: link, node: node, at: at})
	s.PredecessorSuccessor(made, linked)
	s.Parcel(made, linked)
}

func (s shell) move(node key, from, to entry) {
	s.Parcel(s.do(1, &operation{kind: unlink, node: node, at: from}), s.do(1, &operation{kind: link, node: node, at: to}))
}

func main() {
	t := &tree{
		links:   map[entry]key{{root, "docs"}: "dir1", {root, "todo"}: "file1"},
		content: map[key]string{"file1": "old list"},
	}
	var logs story.Log
	logs.AddState(t)
	one, two := shell{&logs, t, "log 1"}, shell{&logs, t, "log 2"}

	one.move("dir1", entry{root, "docs"}, entry{root, "papers"})
	one.do(2, &operation{kind: write, node: "file1", text: "new list"})
	one.create("file2", entry{root, "notes"}, "minutes")

	two.create("file3", entry{"dir1", "plan"}, "draft")
	seen := &operation{kind: read, node: "file1"}
	two.do(1, seen)
	two.do(1, &operation{kind: unlink, node: "file1", at: entry{root, "todo"}})
	two.do(1, &operation{kind: link, node: "dir2", at: entry{root, "notes"}})

	res := logs.Reconcile(icecube.Options{})
	fmt.Printf("log 2 read %q\n%s\n", seen.text, strings.Join(t.list(root, "/"), "\n"))
	if err := res.Undo(); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("undone: %q\n", t.list(root, "/"))
}
