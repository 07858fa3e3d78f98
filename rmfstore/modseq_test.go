package rmfstore

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"rmf/actions"
)

func highest(s *Store) ModSeq {
	inbox, _ := s.Folder(Inbox)
	return inbox.HighestModSeq
}

func TestModSeqNeverGoesBack(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	add(s, "Subject: a\r\n\r\n")
	add(s, "Subject: b\r\n\r\n")
	must(s.ChangeFlags(Inbox, []UID{2}, FlagChange{Add: actions.Deleted}))
	beforeExpunge := highest(s)
	ok(t, s.Expunge(Inbox, nil))
	afterExpunge := highest(s)
	if afterExpunge <= beforeExpunge {
		t.Fatalf("an expunge took it from %d to %d", beforeExpunge, afterExpunge)
	}

	failure := errors.New("rolled back")
	err := s.Update(func(tx *Tx) error {
		tx.AddMessage(ServerMessage{Folder: Inbox, UID: 1})
		return failure
	})
	if !errors.Is(err, failure) {
		t.Fatal(err)
	}
	ok(t, s.Close())
	s = open(t, dir)
	if got := highest(s); got != afterExpunge {
		t.Errorf("it is %d after reopening, and was %d", got, afterExpunge)
	}
	for since, want := range map[ModSeq][]UID{beforeExpunge: {2}, afterExpunge: nil} {
		got, complete, err := s.Vanished(Inbox, since)
		if err != nil || !complete || !slices.Equal(got, want) {
			t.Errorf("Vanished since %d = %v, %v, %v", since, got, complete, err)
		}
	}
}

func TestOldRemovalsAreForgotten(t *testing.T) {
	s := open(t, t.TempDir())
	for uid := range UID(2) {
		add(s, "Subject: a\r\n\r\n")
		must(s.ChangeFlags(Inbox, []UID{uid + 1}, FlagChange{Add: actions.Deleted}))
	}
	ok(t, s.Expunge(Inbox, []UID{1}))
	ok(t, s.Update(func(tx *Tx) error {
		r := tx.records.get(Inbox)
		r.modSeq += vanishedWindow
		tx.putRecord(r)
		return nil
	}))
	ok(t, s.Expunge(Inbox, []UID{2}))
	got, complete, err := s.Vanished(Inbox, 2)
	if err != nil || complete || !slices.Equal(got, []UID{2}) {
		t.Errorf("Vanished = %v, %v, %v", got, complete, err)
	}
}

func TestADroppedActionRaisesTheModSeq(t *testing.T) {
	s := open(t, t.TempDir())
	ok(t, s.Update(func(tx *Tx) error {
		tx.AddMessage(ServerMessage{Folder: Inbox, UID: 1})
		return nil
	}))
	flagged := must(s.ChangeFlags(Inbox, []UID{1}, FlagChange{Add: actions.Flagged}))[0]
	ok(t, s.Update(func(tx *Tx) error {
		tx.Settle([]actions.Seq{tx.lastSeq}, actions.Dropped, 0)
		return nil
	}))
	if e := must(s.Entries(Inbox))[0]; e.Flags != "" || e.ModSeq <= flagged.ModSeq || e.ModSeq != highest(s) {
		t.Errorf("%+v became %+v, with %d the highest", flagged, e, highest(s))
	}
}

func TestModSeqsOfAMigratedStore(t *testing.T) {
	dir := t.TempDir()
	tamper(t, filepath.Join(dir, "store.db"), migrations[0]+fmt.Sprintf(`
		PRAGMA application_id = %d; PRAGMA user_version = 1;
		INSERT INTO account (last_folder, last_message, uidvalidity) VALUES (1, 1, 7);
		INSERT INTO folders VALUES (1, 0, 'INBOX', 1, 1, 0, '', 0, 0, '', 7, 2, 900, 1, 0, '', 7, 2);
		INSERT INTO messages (key, folder, uid, flags, server_folder, server_uid, server_flags, date, zone, size)
			VALUES (1, 1, 1, '', 1, 1, '', 0, 0, 10)`, applicationID))
	s := open(t, dir)
	if e := must(s.Entries(Inbox))[0]; e.ModSeq != 1 || highest(s) != 1 {
		t.Errorf("got %+v, with %d the highest", e, highest(s))
	}
	if e := must(s.ChangeFlags(Inbox, []UID{1}, FlagChange{Add: actions.Seen}))[0]; e.ModSeq != 2 {
		t.Errorf("after a change: %+v", e)
	}
}
