package rmfstore

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
)

// pulled commits messages to a folder, and caches them, as a sync would.
func pulled(t *testing.T, s *Store, folder actions.FolderKey, texts ...string) (keys []actions.MessageKey) {
	ok(t, s.Update(func(tx *Tx) error {
		for _, text := range texts {
			m := ServerMessage{Folder: folder, UID: ServerUID(tx.lastMessage + 1), Date: time.Unix(1e9, 0), Size: int64(len(text))}
			keys = append(keys, tx.AddMessage(m))
		}
		return nil
	}))
	intake := s.NewIntake()
	for i, text := range texts {
		must(intake.Add(keys[i], actions.Digest{}, Whole, strings.NewReader(text), int64(len(text))))
	}
	ok(t, intake.Commit())
	return keys
}

func pulledFolder(t *testing.T, s *Store, name string) (key actions.FolderKey) {
	ok(t, s.Update(func(tx *Tx) error {
		key = tx.NewFolder()
		tx.PutFolder(ServerFolder{Key: key, Folder: actions.Folder{Name: name, Exists: true, Selectable: true}})
		return nil
	}))
	return key
}

// vanish commits messages as gone from the server, and ends the sync.
func vanish(t *testing.T, s *Store, keys ...actions.MessageKey) {
	messages := must(s.ServerMessages(keys))
	ok(t, s.Update(func(tx *Tx) error {
		for _, m := range messages {
			m.Folder = 0
			tx.PutMessage(m)
		}
		return nil
	}))
	ok(t, s.SortDeleted(nil))
}

func numbered(name string, n int) []string {
	texts := make([]string, n)
	for i := range texts {
		texts[i] = fmt.Sprintf("Subject: %s %d\r\n\r\nText.\r\n", name, i)
	}
	return texts
}

func expunge(t *testing.T, s *Store, uids ...UID) {
	must(s.ChangeFlags(Inbox, uids, FlagChange{Add: actions.Deleted}))
	ok(t, s.Expunge(Inbox, uids))
}

func TestCommandsAreGroupedIntoChanges(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	s.SetClock(func() time.Time { return time.Unix(2e9, 0) })
	work := pulledFolder(t, s, "Work")
	pulled(t, s, Inbox, numbered("a", 4)...)
	must(s.ChangeFlags(Inbox, []UID{1, 2}, FlagChange{Add: actions.Seen}))
	must(s.Copy(Inbox, []UID{1, 2}, work))
	expunge(t, s, 1, 2)
	must(s.Move(Inbox, []UID{3}, work))
	expunge(t, s, 4)
	ok(t, s.DeleteFolder("Work"))
	const want = "[[expunge:3 delete:1] [flags:1 expunge:1] [move:1] [copy:2 flags:2 expunge:2] [flags:2]]"
	outline := func() string {
		pending, _, err := s.Changes(-1)
		ok(t, err)
		changes := make([][]string, len(pending))
		for i, c := range pending {
			for _, part := range c.Parts {
				changes[i] = append(changes[i], fmt.Sprint(part.Kind, ":", part.Count))
			}
		}
		return fmt.Sprint(changes)
	}
	if got := outline(); got != want {
		t.Errorf("the changes are %s", got)
	}
	ok(t, s.Close())
	tamper(t, filepath.Join(dir, "store.db"), "DELETE FROM changes; UPDATE log SET clock = seq")
	s = open(t, dir)
	if got := outline(); got != want {
		t.Errorf("in a log as format 1 wrote it, the changes are %s", got)
	}
}

func TestAPlanCannotSendWhatWasUndoneMeanwhile(t *testing.T) {
	s := open(t, t.TempDir())
	pulled(t, s, Inbox, note)
	expunge(t, s, 1)
	planned := must(s.Pending())
	if undone := must(s.Undo(must(s.LastChange()).ID, false)); !undone.Cancelled || must(s.CountPending()) != 0 {
		t.Fatalf("undone = %+v", undone)
	}
	err := s.Update(func(tx *Tx) error {
		tx.MarkSent([]actions.Seq{planned[1].Seq})
		return nil
	})
	if entries := must(s.Entries(Inbox)); !errors.Is(err, ErrNotMaster) || len(entries) != 1 || entries[0].Flags != "" {
		t.Errorf("%v, and INBOX holds %+v", err, entries)
	}
	if _, err := s.LastChange(); !errors.Is(err, ErrNoChange) {
		t.Errorf("LastChange = %v", err)
	}
}

func TestWhatCountsAsDeletedMail(t *testing.T) {
	s := open(t, t.TempDir())
	work, hidden := pulledFolder(t, s, "Work"), pulledFolder(t, s, "Hidden")
	keys := pulled(t, s, Inbox, numbered("a", 4)...)
	pulled(t, s, work, numbered("a", 1)...) // a twin of the first
	leftOut := pulled(t, s, hidden, note)
	ok(t, s.Update(func(tx *Tx) error {
		f := tx.ServerFolder(hidden)
		f.Excluded = true
		tx.PutFolder(f)
		return nil
	}))
	vanish(t, s, keys[0], keys[1], keys[2], leftOut[0])
	pulled(t, s, work, numbered("a", 2)[1]) // The second had only moved.
	expunge(t, s, 4)
	deleted := must(s.Deleted())
	if len(deleted) != 2 || deleted[0].Key != keys[3] || deleted[0].ByServer || deleted[1].Key != keys[2] || !deleted[1].ByServer {
		t.Fatalf("deleted = %+v", deleted)
	}
	for _, want := range []int{2, 0} {
		if n := must(s.RestoreDeleted(keys[2:], "")); n != want || len(must(s.Entries(Inbox))) != 2 || len(must(s.Deleted())) != 0 {
			t.Fatalf("restored %d, want %d; INBOX holds %+v", n, want, must(s.Entries(Inbox)))
		}
	}
	if _, err := s.RestoreDeleted([]actions.MessageKey{99}, ""); !errors.Is(err, ErrNotKept) {
		t.Errorf("an unknown key: %v", err)
	}
}

func TestAMassLossIsKeptUntilItsItemIsClosed(t *testing.T) {
	s := open(t, t.TempDir())
	vanish(t, s, slices.Concat(pulled(t, s, Inbox, numbered("few", 49)...), pulled(t, s, pulledFolder(t, s, "Trash"), numbered("old", 60)...))...)
	if items := must(s.Items()); len(items) != 0 {
		t.Fatalf("items = %+v", items)
	}
	vanish(t, s, pulled(t, s, Inbox, numbered("many", 50)...)...)
	items := must(s.Items())
	if len(items) != 1 || items[0].Cause != MassLoss || len(must(s.Unnoticed())) != 1 {
		t.Fatalf("items = %+v", items)
	}
	later := time.Now().AddDate(0, 0, 31)
	ok(t, s.TrimDeleted(1))
	ok(t, s.Prune(later))
	if n := len(must(s.Deleted())); n != 50 {
		t.Fatalf("%d messages are kept", n)
	}
	ok(t, s.Dismiss(items[0].ID, 0))
	ok(t, s.Prune(later))
	if n := len(must(s.Deleted())); n != 0 {
		t.Fatalf("%d messages are kept", n)
	}
}

func TestAMassLossEndsWhenItsMailTurnsUp(t *testing.T) {
	s := open(t, t.TempDir())
	vanish(t, s, pulled(t, s, Inbox, numbered("many", 50)...)...)
	pulled(t, s, Inbox, numbered("many", 50)...)
	ok(t, s.SortDeleted(nil))
	if items, deleted := must(s.Items()), must(s.Deleted()); len(items)+len(deleted) != 0 {
		t.Fatalf("items = %+v, deleted = %+v", items, deleted)
	}
}

func TestDeletedMailGetsOnlyTheRoomThatIsLeft(t *testing.T) {
	s := open(t, t.TempDir())
	texts := numbered("a", 5)
	keys := pulled(t, s, Inbox, texts...)
	vanish(t, s, keys[:3]...)
	ok(t, s.TrimDeleted(int64(3*len(texts[0]))))
	if deleted := must(s.Deleted()); len(deleted) != 1 || deleted[0].Key != keys[2] || must(s.Counts()).Uncached != 0 {
		t.Fatalf("deleted = %+v", deleted)
	}
}

func onDisk(t *testing.T, dir, word string) (found bool) {
	ok(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			found = found || bytes.Contains(bytes.ToLower(must(os.ReadFile(path))), []byte(word))
		}
		return err
	}))
	return found
}

func TestErasedMailLeavesNoBytes(t *testing.T) {
	const secret = "Subject: xylophone\r\n\r\nThe xylophone is under the bed.\r\n"
	for name, erase := range map[string]func(s *Store, key actions.MessageKey){
		"on request, while its expunge is pending": func(s *Store, key actions.MessageKey) {
			expunge(t, s, 1)
			must(s.EraseDeleted([]actions.MessageKey{key}))
		},
		"when none is to be kept": func(s *Store, key actions.MessageKey) {
			s.KeepDeleted(0)
			vanish(t, s, key)
			ok(t, s.TrimDeleted(0))
		},
		"after 30 days": func(s *Store, key actions.MessageKey) {
			vanish(t, s, key)
			ok(t, s.Prune(time.Now().AddDate(0, 0, 29)))
			if len(must(s.Deleted())) != 1 {
				t.Error("it went too soon")
			}
			ok(t, s.Prune(time.Now().AddDate(0, 0, 31)))
		},
	} {
		dir := t.TempDir()
		s := open(t, dir)
		keys := pulled(t, s, Inbox, append([]string{secret}, numbered("other", 40)...)...)
		must(s.ChangeFlags(Inbox, []UID{1}, FlagChange{Add: actions.Seen}))
		ok(t, s.Update(func(tx *Tx) error {
			tx.Settle([]actions.Seq{1}, actions.Done, 0) // The history refers to it too.
			return nil
		}))
		erase(s, keys[0])
		if onDisk(t, dir, "xylophone") || len(must(s.Deleted())) != 0 || !strings.Contains(read(s, keys[1]), "other 0") {
			t.Errorf("%s: it is still there, or other mail is not", name)
		}
	}
}

func TestRestoringFromAPendingDeletionUndoesAPartOfIt(t *testing.T) {
	s := open(t, t.TempDir())
	work := pulledFolder(t, s, "Work")
	keys := pulled(t, s, work, numbered("a", 2)...)
	ok(t, s.DeleteFolder("Work"))
	must(s.RestoreDeleted(keys[:1], ""))
	for want := 1; want <= 2; want++ {
		if f, _ := s.Lookup("Work"); f.Key != work || len(must(s.Entries(work))) != want {
			t.Fatalf("Work is %+v, and holds %+v", f, must(s.Entries(work)))
		}
		if last, err := s.LastChange(); err == nil {
			must(s.Undo(last.ID, false))
		}
	}
	if n := must(s.Counts()).Messages; n != 2 || len(must(s.Deleted())) != 0 {
		t.Errorf("there are %d messages", n)
	}
}

func TestErasingSentMailErasesItsSend(t *testing.T) {
	const sent = "Message-ID: <zebra@x.org>\r\nSubject: xylophone\r\n\r\nIt is under the bed.\r\n"
	for name, erase := range map[string]func(s *Store, keys []actions.MessageKey){
		"on request": func(s *Store, keys []actions.MessageKey) { must(s.EraseDeleted(keys)) },
		"when none is to be kept": func(s *Store, _ []actions.MessageKey) {
			s.KeepDeleted(0)
			ok(t, s.TrimDeleted(0))
			ok(t, s.emptyWriteAheadLog())
		},
	} {
		dir := t.TempDir()
		s := open(t, dir)
		seq := must(s.Outbox().Queue("me@x.org", []string{"quokka@x.org"}, strings.NewReader("Bcc: quokka@x.org\r\n"+sent)))
		must(s.Outbox().Record(seq, []Recipient{{Address: "quokka@x.org", Delivery: Delivered}}))
		const unsent = "Message-ID: <waiting@x.org>\r\n\r\nStill to go.\r\n"
		must(s.Outbox().Queue("me@x.org", []string{"you@x.org"}, strings.NewReader(unsent)))
		keys := pulled(t, s, Inbox, sent, unsent)
		vanish(t, s, keys...)
		erase(s, keys)
		for _, word := range []string{"xylophone", "quokka", "zebra"} {
			if onDisk(t, dir, word) {
				t.Errorf("%s: %q is still there", name, word)
			}
		}
		if waiting := must(s.Outbox().Waiting()); len(waiting) != 1 || waiting[0].Content.Level != Whole || !onDisk(t, dir, "still to go") {
			t.Errorf("%s: the outbox has %+v", name, waiting)
		}
	}
}
