package rmfstore

import (
	"io"
	"strings"
	"testing"
	"time"

	"rmf/actions"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open opens a store that is checked and closed when the test ends.
func open(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := Open(dir)
	ok(t, err)
	t.Cleanup(func() {
		if !s.closed() {
			ok(t, s.Check())
			ok(t, s.Close())
		}
	})
	return s
}

func add(s *Store, text string) {
	must(s.Append(Inbox, "", time.Time{}, strings.NewReader(text), int64(len(text))))
}

func read(s *Store, key actions.MessageKey) string {
	body := must(s.Open(must(s.Messages([]actions.MessageKey{key}))[0].Content))
	defer body.Close()
	return string(must(io.ReadAll(body)))
}

func TestChangesSurviveReopening(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	small, large := "Subject: a\r\n\r\n\x00\xff\n", "Subject: b\r\n\r\n"+strings.Repeat("x", 1<<20)
	add(s, small)
	add(s, large)
	ok(t, s.CreateFolder("a/b"))
	target, _ := s.Lookup("a/b")
	must(s.ChangeFlags(Inbox, []UID{1}, FlagChange{Add: actions.NewFlags(`\seen`, "tag")}))
	must(s.Copy(Inbox, []UID{1}, target.Key))
	must(s.Move(Inbox, []UID{2}, target.Key))
	ok(t, s.RenameFolder("a/b", "c"))
	ok(t, s.Close())

	s = open(t, dir)
	folders := s.Folders()
	if len(folders) != 2 || folders[1].Path != "c" || folders[1].UIDValidity != target.UIDValidity {
		t.Fatalf("folders = %+v", folders)
	}
	entries := must(s.Entries(target.Key))
	if len(entries) != 2 || entries[0].Flags != `\Seen tag` || read(s, entries[0].Key) != small || read(s, entries[1].Key) != large {
		t.Fatalf("entries = %+v", entries)
	}
	pending, _, err := s.Log(-1)
	ok(t, err)
	if counts := must(s.Counts()); counts.Pending != 7 || counts.Messages != 3 || len(pending) != 7 || pending[0].Content.Level != Whole {
		t.Fatalf("counts = %+v, pending = %+v", counts, pending)
	}
}
