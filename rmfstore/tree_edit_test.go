package rmfstore

import (
	"reflect"
	"testing"
)

func TestAnEditedTreeEqualsOneThatIsDerived(t *testing.T) {
	s := open(t, t.TempDir())
	for _, path := range []string{"A", "A/b", "C/d/e", "INBOX/f", "A/g", "C/d", "RMF Review"} {
		ok(t, s.CreateFolder(path))
		ok(t, s.Subscribe(path, len(path)%2 == 1))
		edited := s.current.Load()
		derived := *edited
		ok(t, derived.deriveTree(&s.reader))
		if !reflect.DeepEqual(edited.tree, derived.tree) {
			t.Fatalf("after %s the tree is\n%+v, want\n%+v", path, edited.tree, derived.tree)
		}
	}
}
