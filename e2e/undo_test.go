package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
)

// many fills a folder of the server with messages that differ in their flags and dates.
func (w *world) many(folder string, n int) {
	w.t.Helper()
	messages := make([]imaptalk.Message, n)
	for i := range messages {
		messages[i] = mail(fmt.Sprint(folder, " ", i), [][]string{nil, {`\Seen`}, {`\Flagged`, "tag"}}[i%3]...)
		messages[i].Date = time.Unix(1_700_000_000+int64(i)*61, 0)
	}
	fill(w.t, w.remote, folder)
	check(w.t, w.remote.Fill(folder, messages))
}

func (w *world) serverIs(want string) {
	w.t.Helper()
	if got := exact(w.t, w.remote); got != want {
		w.t.Fatalf("the server has\n%.3000s\nwant\n%.3000s", got, want)
	}
}

var writing = regexp.MustCompile(`(?i)^(UID )?(APPEND|COPY|MOVE|STORE|EXPUNGE|CREATE|RENAME|DELETE)\b`)

func TestADeletedFolderComesBack(t *testing.T) {
	t.Parallel()
	size := 500
	if os.Getenv("RMF_THOROUGH") != "" {
		size = 10_000
	}
	w := newWorld(t)
	w.many("Work", size)
	start := exact(t, w.remote)
	w.ok("sync")
	w.ok("offline")
	client := w.serve().client()

	client.Must(t, "DELETE Work")
	deed := fmt.Sprintf("Delete the folder Work, with %d messages", size)
	if log := w.ok("log"); strings.Count(log, "\n") != 2 || !strings.Contains(log, deed) {
		t.Errorf("the log reads\n%.1000s", log)
	}
	contains(t, w.ok("undo", "--dry-run"), "Would undo work:1: "+deed)
	contains(t, w.ok("undo"), "Undid work:1: "+deed, "the server is sent nothing")
	w.link.Reset()
	w.ok("online")
	w.ok("sync")
	if i := slices.IndexFunc(w.link.Commands(), writing.MatchString); i >= 0 {
		t.Errorf("the server was sent %s", w.link.Commands()[i])
	}
	w.serverIs(start)

	client.Must(t, "DELETE Work")
	w.ok("sync")
	holds(t, w.remote, "INBOX:")
	entries := decode[[]struct{ Change string }](w.home, "log")
	w.ok("undo", "--change", entries[len(entries)-1].Change)
	w.ok("sync")
	w.serverIs(start)
	w.agree(client)
	w.fails(1, "nothing to undo", "undo")
}

type deletedMessage struct{ ID, Folder, Subject, From, Date, Deleted, By string }

func TestAWipedAccountIsRestoredThoughRmfIsKilled(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.many("INBOX", 120)
	w.many("Work", 40)
	w.many("Work/Old", 40)
	fill(t, w.remote, "Work", mail("twin"))
	fill(t, w.remote, "INBOX", mail("twin"), mail("twin"))
	commands(t, w.remote, "CREATE Empty", "SUBSCRIBE Work")
	start := exact(t, w.remote)
	w.ok("sync")
	commands(t, w.remote, "SELECT INBOX", `STORE 1:* +FLAGS.SILENT (\Deleted)`, "EXPUNGE", "DELETE Work/Old", "DELETE Work", "DELETE Empty", "UNSUBSCRIBE Work")
	contains(t, w.ok("sync"), "203 messages removed", "1 item to review")
	contains(t, w.ok("review"), "203 messages vanished from the server", "122 from INBOX", "copies of them all")
	if kept := decode[[]deletedMessage](w.home, "deleted"); len(kept) != 203 || kept[0].By != "server" {
		t.Fatalf("%d messages are kept", len(kept))
	}
	w.fails(1, "--force", "remove", account)
	w.ok("review", "retry", "1")

	reached, killed := make(chan struct{}), make(chan struct{})
	pause := sync.OnceFunc(func() {
		close(reached)
		<-killed
	})
	w.link.OnBoundary(func(b link.Boundary) {
		if b.Phase == link.BeforeReply && strings.HasPrefix(b.Command, "APPEND") && strings.Contains(b.Command, "Work") {
			pause()
		}
	})
	syncing := w.start("sync")
	select {
	case <-reached:
	case <-time.After(patience):
		t.Fatal("nothing was uploaded")
	}
	syncing.signal(syscall.SIGKILL)
	close(killed)
	w.link.Cut()
	w.link.Restore()

	contains(t, w.ok("deleted", "restore", "--all"), "nothing to restore")
	w.ok("sync")
	w.serverIs(start)
	folders, err := w.remote.Snapshot()
	check(t, err)
	if s := w.status(); s.Review != 0 || s.Pending != 0 || !folders["Work"].Subscribed {
		t.Errorf("status = %+v, and Work is subscribed: %v", s, folders["Work"].Subscribed)
	}
}

func TestDeletedMailFromTheTerminal(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	d, _ := w.diverge([]imaptalk.Message{mail("mine", `\Flagged`), mail("theirs"), mail("moved"), mail("xylophone")},
		[]string{`UID STORE 1 +FLAGS (\Deleted)`, "EXPUNGE"},
		[]string{"UID MOVE 3 A", `UID STORE 2,4 +FLAGS (\Deleted)`, "EXPUNGE"})
	contains(t, w.ok("status"), "1 change pending, and safe on this device")
	w.ok("online")
	w.ok("sync")
	kept := map[string]deletedMessage{}
	for _, m := range decode[[]deletedMessage](w.home, "deleted") {
		kept[m.Subject] = m
	}
	if len(kept) != 3 || kept["mine"].By != "here" || kept["theirs"].By != "server" || kept["mine"].Folder != "INBOX" {
		t.Fatalf("kept = %+v", kept)
	}
	w.fails(2, "give either IDs", "deleted", "erase")
	w.fails(2, "is not a time", "deleted", "restore", "--since", "soon")
	w.fails(1, "no such deleted message", "deleted", "restore", "99")
	contains(t, w.ok("deleted", "restore", "--since", "2099-01-01"), "nothing to restore")
	for _, answer := range []string{"n", "y"} {
		screen, typeLine := w.onTerminal(`"$RMF" deleted erase ` + kept["xylophone"].ID)
		screen.await(`Erase 1 message for good\?`)
		typeLine(answer)
		if code := screen.wait(); (code == 0) != (answer == "y") || w.holdsText("xylophone") != (answer == "n") {
			t.Errorf("after %q: exit code %d, and the text is on the disk: %v", answer, code, w.holdsText("xylophone"))
		}
	}
	d.stop()
	w.ok("deleted", "restore", kept["mine"].ID)
	contains(t, w.ok("deleted", "restore", kept["mine"].ID), "back already")
	w.ok("deleted", "restore", "--folder", "inbox", "--since", "1 hour", "--into", "Found")
	w.ok("sync")
	holds(t, w.remote, "A: moved", "B:", "Found: theirs", `INBOX: mine \Flagged`)

	w.appendConfig("[cache]\nkeep_deleted = 0")
	commands(t, w.remote, "DELETE Found")
	w.ok("sync")
	if kept := decode[[]deletedMessage](w.home, "deleted"); len(kept) != 0 || w.holdsText("theirs") {
		t.Errorf("kept = %+v, and the text is on the disk: %v", kept, w.holdsText("theirs"))
	}
}

// holdsText reports whether any file of the data folder holds a text.
func (h *home) holdsText(text string) (found bool) {
	check(h.t, filepath.WalkDir(h.dir, func(path string, entry os.DirEntry, err error) error {
		found = found || err == nil && entry.Type().IsRegular() && strings.Contains(strings.ToLower(readIfAny(path)), text)
		return nil
	}))
	return found
}

func TestUndoGoesOnPastWhatCannotBeUndone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.diverge([]imaptalk.Message{mail("a"), mail("b")}, []string{"UID MOVE 1 A", `UID STORE 2 +FLAGS (\Deleted)`, "EXPUNGE"}, nil)
	if s := decode[[]map[string]json.RawMessage](w.home, "status")[0]; string(s["pending"]) != "3" || string(s["pending_changes"]) != "2" {
		t.Errorf("status = %s", s)
	}
	w.ok("online")
	w.ok("sync")
	w.ok("deleted", "erase", "--all")
	w.fails(1, "no longer has a copy", "undo", "--dry-run")
	w.fails(1, "goes on to work:1 (Move “a”", "undo")
	contains(t, w.ok("undo"), "Undid work:1")
	w.fails(1, "no longer has a copy", "undo", "--change", "2")
}

func TestARemedyThatDeletesAsksOnATerminal(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.diverge([]imaptalk.Message{mail("filed")}, []string{"DELETE A"}, []string{"UID MOVE 1 A"})
	w.ok("online")
	w.ok("sync")
	for open, answer := range []string{"", "y"} {
		screen, typeLine := w.onTerminal(`"$RMF" review retry 1`)
		screen.await(`(?s)“filed”.*Delete the folder, with all that is in it now\?`)
		typeLine(answer)
		if screen.wait(); w.status().Review != 1-open {
			t.Errorf("after %q: %+v", answer, w.status())
		}
	}
}

func TestThePendingChangesOfRelease1CanBeUndone(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{SpecialUse: true})
	fill(t, w.remote, "INBOX", mail("to flag"), mail("to move"), mail("to copy", `\Seen`), mail("to expunge"))
	fill(t, w.remote, "Old", mail("filed"), mail("contested"))
	fill(t, w.remote, "Spare", mail("doomed"))
	start := exact(t, w.remote)
	w.openRelease1()
	for _, deed := range []string{"Save “draft”", "Delete the folder Spare, with 1 message", "Rename the folder Old", "Delete “to expunge”",
		"Copy “to copy”", "Move “to move”", "Subscribe to New", "Create the folder New", "Give “to flag”"} {
		contains(t, w.ok("undo"), deed, "the server is sent nothing")
	}
	if s := w.status(); s.Pending != 0 {
		t.Errorf("status = %+v", s)
	}
	w.ok("online")
	w.ok("sync")
	w.serverIs(start)
	w.agree(w.serve().client())
}
