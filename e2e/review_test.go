package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/imaptalk"
)

type reviewItem struct{ ID, Account, Title string }

// itemAbout returns the ID of the open item whose title holds text.
func (h *home) itemAbout(text string) string {
	h.t.Helper()
	for _, item := range decode[[]reviewItem](h, "review") {
		if strings.Contains(item.Title, text) {
			return item.ID
		}
	}
	h.t.Fatalf("no item is about %q:\n%s", text, h.ok("review"))
	return ""
}

func TestReviewFromTheTerminal(t *testing.T) {
	w := newWorld(t)
	large := mail("large")
	large.Body = append(large.Body, strings.Repeat(strings.Repeat("x", 70)+"\r\n", 20000)...)
	d, client := w.diverge(
		[]imaptalk.Message{large, mail("moved"), hostileMail()},
		[]string{`UID STORE 1,3 +FLAGS (\Flagged)`, "UID MOVE 2 A"},
		[]string{"UID MOVE 2 B", `UID STORE 1,3 +FLAGS (\Deleted)`, "EXPUNGE"})
	w.ok("online")
	w.ok("sync")
	eventually(t, "the notices", func() bool {
		notices, _ := client.Messages("RMF Review")
		return len(notices) == 3
	})
	hostile, flagged, moved := w.itemAbout("<script>"), w.itemAbout("large"), w.itemAbout("moved")
	out := w.ok("review") + w.ok("review", "show", hostile) + w.ok("log")
	if strings.ContainsAny(out, "\x1b\r\u202e") || strings.Contains(out, "\nBcc") {
		t.Errorf("the subject can act on the terminal: %q", out)
	}
	if w.ok("review", "export", flagged) != string(large.Body) {
		t.Error("the exported message differs")
	}

	// The rest needs neither the daemon nor the server, and IDs hold when there are more accounts.
	d.stop()
	w.add("other")
	w.ok("offline")
	_, number, _ := strings.Cut(moved, ":")
	w.fails(1, "give the whole ID", "review", "show", number)
	w.fails(1, "no such review item", "review", "dismiss", "other:"+number)
	w.fails(1, "--theirs", "review", "retry", moved, "--restore")
	w.fails(2, "only one of", "review", "retry", moved, "--theirs", "--folder", "X")
	file := filepath.Join(t.TempDir(), "kept.eml")
	if w.ok("review", "export", hostile, "-o", file); readIfAny(file) != string(hostileMail().Body) {
		t.Errorf("the file holds %q", readIfAny(file))
	}
	w.fails(1, "exists", "review", "export", flagged, "-o", file)
	w.ok("review", "retry", flagged)
	w.ok("review", "retry", moved, "--folder", "New")
	w.ok("review", "dismiss", hostile)
	w.fails(1, "closed already", "review", "retry", hostile)
	contains(t, w.ok("log", account), "pending     Move “moved” from A to New")
	w.fails(1, "rmf serve", "web")
	w.ok("online")
	w.ok("sync", account)
	holds(t, w.remote, "A:", "B:", `INBOX: large \Flagged`, "New: moved")
	w.ok("check")
}

type proposal struct {
	ID    string
	Held  bool
	Steps []struct {
		Seq           int
		Outcome, Text string
	}
}

func TestApprovalFromTheTerminal(t *testing.T) {
	w := newWorld(t)
	w.appendConfig("[sync]\nmode = 'ask'")
	d, _ := w.diverge(
		[]imaptalk.Message{mail("read"), mail("filed")},
		[]string{`UID STORE 1 +FLAGS (\Seen)`, "DELETE A"},
		[]string{"UID MOVE 2 A"})
	d.stop()
	w.ok("online")
	before := outline(t, w.remote)
	contains(t, w.ok("sync", "--dry-run"), "Mark “read” as read", "Delete the folder A", "rmf will keep the folder")
	holds(t, w.remote, before)
	contains(t, w.ok("sync"), "rmf proposal")
	first := decode[[]proposal](w.home, "proposal")[0]
	drop := first.Steps[len(first.Steps)-1]
	if !first.Held || drop.Outcome != "dropped" {
		t.Fatalf("the proposal is %+v", first)
	}
	w.fails(1, "no step 99", "proposal", "exclude", first.ID, "99")
	contains(t, w.ok("proposal", "exclude", first.ID, fmt.Sprint(first.Steps[0].Seq)), "(forced out)")
	w.fails(1, "has changed", "proposal", "accept", first.ID)
	holds(t, w.remote, before)

	contains(t, w.ok("proposal", "accept", decode[[]proposal](w.home, "proposal")[0].ID), "carried out")
	holds(t, w.remote, before)
	w.ok("review", "retry", w.itemAbout("as read"))
	w.ok("sync")
	holds(t, w.remote, "A: filed", "B:", `INBOX: read \Seen`)
}
