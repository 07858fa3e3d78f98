package review_test

import (
	"strings"
	"testing"

	"rmf/actions"
	"rmf/cmd/rmf/internal/review"
	"rmf/fixtures/provider"
	"rmf/reconciler"
	"rmf/rmfstore"
)

func TestUndoKeepsWhatWasDoneSince(t *testing.T) {
	t.Parallel()
	server := newServer(t)
	for name, c := range map[string]struct {
		// The first change of here is undone. Unless offline is set, all is settled by then.
		here, there string
		offline     bool
		limit       int64
		says, holds string
	}{
		"a move follows renames": {here: "MOVE 1:2 A; RENAME A C", there: `SELECT C; STORE 1 +FLAGS (\Flagged)`,
			says: "Move 2 messages from INBOX to A", holds: `B | C | INBOX: a \Flagged, b`},
		"mail that was moved on stays": {here: "MOVE 1:2 A", there: "SELECT A; MOVE 1 B",
			says: "“a” stays as it is: moved since.", holds: "A | B: a | INBOX: b"},
		"other flags stay": {here: `STORE 1 +FLAGS ($label1)`, there: `STORE 1 +FLAGS (\Seen)`,
			says: "Give “a” the tag “Important” in INBOX", holds: `A | B | INBOX: a \Seen, b`},
		"a move without MOVE needs no body": {here: `COPY 1 A; STORE 1 +FLAGS (\Deleted); EXPUNGE`, limit: 1,
			says: "Move “a” from INBOX to A", holds: "A | B | INBOX: a, b"},
		"the last copy stays": {here: "COPY 1 A", there: "expunge 1",
			says: "the copy is all that is left", holds: "A: a | B | INBOX: b"},
		"a folder that has gained mail stays": {here: "CREATE C", there: "save C c",
			says: "The folder C stays as it is: it holds mail.", holds: "A | B | C: c | INBOX: a, b"},
		"a taken name": {here: "RENAME A C", there: "CREATE A",
			says: `another folder is now named "A"`, holds: "A | B | C | INBOX: a, b"},
		"what was never cached": {here: "expunge 1:2", limit: 1,
			says: "2 messages cannot be brought back: never downloaded", holds: "A | B | INBOX"},
		"a pending deletion needs no body": {here: "expunge 1:2; CREATE C", offline: true, limit: 1,
			says: "Delete 2 messages from INBOX", holds: "A | B | C | INBOX: a, b"},
		"mail for a folder that is gone": {here: "MOVE 1 A; DELETE A; CREATE A; DELETE A", offline: true,
			says: "deleted since", holds: "B | INBOX: b"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, server, reconciler.Options{Cache: reconciler.Cache{MaxMessageSize: c.limit}}, "")
			if r.play(r.here, c.here); !c.offline {
				r.sync()
				r.play(r.there, c.there)
				r.sync()
			}
			preview, err := r.Undo("1", true)
			if err != nil {
				contains(t, err.Error(), c.says)
			} else {
				contains(t, preview.Text+strings.Join(preview.Left, " "), c.says)
				_, err = r.Undo("1", false)
				check(t, err)
			}
			r.sync()
			r.holds(r.there, c.holds)
		})
	}
}

func TestADeletedFolderWhoseNameIsTakenGivesItsMailToTheNewOne(t *testing.T) {
	t.Parallel()
	server := newServer(t)
	for _, settled := range []bool{false, true} {
		r := newRig(t, server, reconciler.Options{}, "save A c")
		if r.play(r.here, "DELETE A; CREATE A; save A d"); settled {
			r.sync()
		}
		_, err := r.Undo("1", false)
		check(t, err)
		r.sync()
		r.holds(r.there, "A: c, d | B | INBOX: a, b")
		if items := r.items(); len(items) > 0 {
			t.Errorf("settled %v: %s", settled, items[0].Story())
		}
	}
}

func TestAnUndoCanBeUndoneButNotRepeated(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "")
	r.play(r.here, "MOVE 1 A")
	r.sync()
	_, err := r.Undo("", false)
	check(t, err)
	for local, want := range map[string]string{"": "nothing to undo", "1": "undone already", "99": "no such change", "x": "not the number"} {
		if _, err := r.Undo(local, false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("undo %q: %v", local, err)
		}
	}
	history, err := r.History(-1)
	check(t, err)
	if len(history.Pending) != 1 || history.Pending[0].Note != "This undoes work:1." || history.Settled[0].Verdict() != "Undone" {
		t.Fatalf("history = %+v", history)
	}
	_, local := review.SplitID(history.Pending[0].ID)
	_, err = r.Undo(local, false)
	check(t, err)
	r.holds(r.here, "A: a | B | INBOX: b")
}

func TestAKeptFolderSaysWhatItGained(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "save A old; save A plain")
	_, item := r.conflict("DELETE A", `save A x; save A y; SELECT A; STORE 1 +FLAGS ($label4); STORE 2 +FLAGS (\Seen); CREATE A/New`)
	contains(t, item.Elsewhere, "it received 2 messages (“y”, “x”), and 1 message in it (“old”) was given the tag “To Do”", "the subfolder “New”")
}

// mutt copies when told to save a message, and expunges the original much later.
func TestAMoveInTwoChangesIsUndoneInTwoSteps(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "")
	r.play(r.here, `COPY 1 A; STORE 2 +FLAGS (\Seen); expunge 1`)
	for _, want := range []string{`A: a | B | INBOX: a, b \Seen`, "A: a | B | INBOX: a, b", "A | B | INBOX: a, b"} {
		r.sync()
		_, err := r.Undo("", false)
		check(t, err)
		r.sync()
		r.holds(r.there, want)
	}
}

func TestALostLabelIsNotDeletedMail(t *testing.T) {
	t.Parallel()
	gmail, err := provider.Start(provider.Gmail)
	check(t, err)
	t.Cleanup(gmail.Close)
	r := newRigAt(t, gmail.Addr, "someone", provider.Password, reconciler.Options{}, "CREATE A; save INBOX a; save INBOX b; UID COPY 1:2 A")
	start := r.outline(r.there)
	deleted := func(want int) (keys []actions.MessageKey) {
		t.Helper()
		r.sync()
		kept, err := r.Store.Deleted()
		if err != nil || len(kept) != want {
			t.Fatalf("deleted mail: %+v, %v", kept, err)
		}
		for _, m := range kept {
			keys = append(keys, m.Key)
		}
		return keys
	}
	for _, script := range []string{"expunge 1", "DELETE A"} {
		r.play(r.here, script)
		deleted(0)
		_, err = r.Undo("", false)
		check(t, err)
		deleted(0)
		r.holds(r.there, start)
	}
	r.play(r.there, `UID MOVE 2 [Gmail]/Trash; SELECT [Gmail]/Trash; STORE 1 +FLAGS (\Deleted); EXPUNGE`)
	_, err = r.Store.RestoreDeleted(deleted(3), "")
	check(t, err)
	deleted(0)
	r.holds(r.there, start)
	if items := r.items(); len(items) > 0 {
		t.Error(items[0].Story())
	}
}

func TestMailFromGmailsTrashGetsAllItsLabelsBack(t *testing.T) {
	t.Parallel()
	for _, script := range []string{"UID MOVE 1 [Gmail]/Trash", "UID COPY 1 [Gmail]/Trash; expunge 1"} {
		gmail, err := provider.Start(provider.Gmail)
		check(t, err)
		t.Cleanup(gmail.Close)
		r := newRigAt(t, gmail.Addr, "someone", provider.Password, reconciler.Options{}, "CREATE A; CREATE B; save INBOX a; save INBOX b; UID COPY 1:2 A; UID COPY 1 B")
		start := r.outline(r.there)
		r.play(r.here, script)
		r.sync()
		_, err = r.Undo("", false)
		check(t, err)
		r.sync()
		r.holds(r.there, start)
		r.holds(r.here, start)
		if items := r.items(); len(items) > 0 {
			t.Error(items[0].Story())
		}
	}
}

func TestAnUndoneExpungeThatIsThenDroppedLeavesOneCopy(t *testing.T) {
	t.Parallel()
	server := newServer(t)
	for name, c := range map[string]struct{ here, there, holds string }{
		"flagged there":      {"", `STORE 1 +FLAGS (\Flagged)`, `A | B | INBOX: a \Flagged, b`},
		"and read here":      {`STORE 2 +FLAGS (\Seen)`, `STORE 1 +FLAGS (\Flagged)`, `A | B | INBOX: a \Flagged \Seen, b`},
		"and moved on here":  {"MOVE 2 B", `STORE 1 +FLAGS (\Flagged)`, `A | B: a \Flagged | INBOX: b`},
		"filed there":        {"", "MOVE 1 A", "A: a | B | INBOX: b"},
		"no conflict at all": {"", "", "A | B | INBOX: a, b"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, server, reconciler.Options{}, "")
			r.play(r.here, "expunge 1")
			check(t, r.Store.Update(func(tx *rmfstore.Tx) error {
				tx.MarkSent([]actions.Seq{1, 2}) // and then the link broke
				return nil
			}))
			_, err := r.Undo("", false)
			check(t, err)
			r.play(r.here, c.here)
			r.play(r.there, c.there)
			r.sync()
			r.holds(r.there, c.holds)
			r.holds(r.here, c.holds)
			if kept, err := r.Store.Deleted(); err != nil || len(kept) > 0 {
				t.Errorf("deleted mail: %+v, %v", kept, err)
			}
		})
	}
}
