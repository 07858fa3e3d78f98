package rmfstore

import (
	"reflect"
	"testing"
)

// flat returns a tree whose maps have one layer, so that equal entries make it equal.
func flat(t tree) tree {
	t.paths = t.paths.without(nil)
	t.byPath = t.byPath.without(nil)
	t.children = t.children.without(nil)
	t.shown = t.shown.without(nil)
	return t
}

func TestAnEditedTreeEqualsOneThatIsDerived(t *testing.T) {
	s := open(t, t.TempDir())
	for _, path := range []string{"A", "A/b", "C/d/e", "INBOX/f", "A/g", "C/d", "RMF Review"} {
		ok(t, s.CreateFolder(path))
		ok(t, s.Subscribe(path, len(path)%2 == 1))
		edited := s.current.Load()
		derived := *edited
		ok(t, derived.deriveTree(&s.reader))
		if !reflect.DeepEqual(flat(*edited.tree), flat(*derived.tree)) {
			t.Fatalf("after %s the tree is\n%+v, want\n%+v", path, edited.tree, derived.tree)
		}
	}
}
