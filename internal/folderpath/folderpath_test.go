package folderpath

import "testing"

func TestJoin(t *testing.T) {
	folders := map[int]struct {
		parent int
		name   string
	}{1: {0, "a"}, 2: {1, "b"}, 3: {4, "c"}, 4: {3, "d"}, 5: {1, ""}}
	tree := Tree[int]{"/", func(key int) (int, string) { return folders[key].parent, folders[key].name }}
	for parent, want := range map[int]string{
		0: "x",
		2: "a/b/x",
		3: "d/c/x", // a cycle
		5: "a//x",  // A server may list such a name.
		9: "x",     // a parent that is not known
	} {
		if got := tree.Join(parent, "x"); got != want {
			t.Errorf("x within %d is %q, want %q", parent, got, want)
		}
	}
}
