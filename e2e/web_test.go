package e2e

import (
	"encoding/base64"
	"path/filepath"
	"testing"

	"rmf/fixtures/imaptalk"
)

const hostileSubject = "<img src=x onerror=\"document.title='taken'\"></h3><script>document.title='taken'</script>\r\nBcc: x@example.org\x1b[2J\u202e"

func hostileMail() imaptalk.Message {
	return mail("=?utf-8?b?" + base64.StdEncoding.EncodeToString([]byte(hostileSubject)) + "?=")
}

func commands(t *testing.T, c *imaptalk.Client, lines ...string) {
	t.Helper()
	for _, line := range lines {
		c.Must(t, "%s", line)
	}
}

// diverge serves an account whose INBOX holds the messages, and runs commands on both sides while it is offline.
func (w *world) diverge(inbox []imaptalk.Message, here, there []string) (*daemon, *imaptalk.Client) {
	w.t.Helper()
	fill(w.t, w.remote, "INBOX", inbox...)
	commands(w.t, w.remote, "CREATE A", "CREATE B", "SELECT INBOX")
	d := w.serve()
	w.ok("sync")
	w.ok("offline")
	client := d.client()
	client.Must(w.t, "SELECT INBOX")
	commands(w.t, client, here...)
	commands(w.t, w.remote, there...)
	return d, client
}

func TestThePageAppliesEachRemedy(t *testing.T) {
	w := newWorld(t)
	_, client := w.diverge(
		[]imaptalk.Message{mail("restore"), mail("theirs"), mail("retry"), mail("folder"), hostileMail()},
		[]string{`UID STORE 1,5 +FLAGS (\Flagged)`, "UID MOVE 2 A", `UID STORE 3 +FLAGS (\Deleted)`, "EXPUNGE", "UID MOVE 4 A", "RENAME B C"},
		[]string{"UID MOVE 2 B", `UID STORE 3 +FLAGS (\Flagged)`, `UID STORE 1,4,5 +FLAGS (\Deleted)`, "EXPUNGE", "CREATE C"})
	b := openTab(t, w.page())
	b.see("main", "Nothing to review")
	b.see("header", "5 changes pending")
	b.submit("Activity", "Activity")
	b.see("main li", "Move “theirs” from INBOX to A")
	b.submit("Review", "Review")
	b.submit(account, "Go online")
	b.see(".badge", "6") // with no reload

	b.see("article h3", "<script>document.title='taken'</script>")
	b.holds("no markup from the subject", `() => document.title == "Review · rmf" && !document.querySelector("main img, main script")`)
	b.press("onerror", "Export as .eml")
	eventually(t, "the exported message", func() bool {
		files, _ := filepath.Glob(filepath.Join(b.downloads, "work-*.eml"))
		return len(files) == 1 && readIfAny(files[0]) == string(hostileMail().Body)
	})

	b.submit(account, "Go offline")
	before := outline(t, w.remote)
	b.submit("onerror", "Dismiss")
	b.submit("“restore”", "Restore it from the cache")
	b.submit("“theirs”", "Move it to B instead")
	b.submit("“retry”", "Delete it anyway")
	b.submit("Rename the folder", "Merge the two folders")
	b.press("“folder”", "Put it in another folder")
	b.holds("the folder field", `() => document.activeElement.name == "folder"`)
	check(t, b.InsertText("Büro"))
	b.submit("“folder”", "Put there")
	b.see("main", "Nothing to review")
	want := []string{"A:", "Büro: folder", "C: theirs", `INBOX: restore \Flagged`}
	holds(t, client, want...)
	holds(t, w.remote, before)

	b.submit(account, "Go online")
	w.ok("sync")
	holds(t, w.remote, want...)
	w.agree(client)
	b.submit("Activity", "Activity")
	b.see("main", "Nothing is waiting for the server.")
	b.see("main li", "Save “restore” in INBOX")
}

func TestThePageSetsPreferencesAndApproves(t *testing.T) {
	w := newWorld(t)
	_, client := w.diverge(
		[]imaptalk.Message{mail("moved"), mail("flagged"), mail("deleted")},
		[]string{"UID MOVE 1 A", `UID STORE 2 +FLAGS (\Flagged)`, `UID STORE 3 +FLAGS (\Deleted)`, "EXPUNGE"},
		[]string{"UID MOVE 1 B", `UID STORE 2 +FLAGS (\Deleted)`, "EXPUNGE", `UID STORE 3 +FLAGS (todo)`})
	before := outline(t, w.remote)
	b := openTab(t, w.page())
	b.submit("Preferences", "Preferences")
	b.press("Who decides?", "Show me a proposal first")
	b.press("When should rmf", "Only when I ask")
	b.press("You moved a message that was moved", "In both folders")
	b.submit("Save", "Save")
	b.see(".banner", "Saved.")
	contains(t, readIfAny(w.configFile()), "move_moved", "both", "ask", "manual")

	b.submit("Review", "Review")
	b.submit(account, "Go online")
	b.submit(account, "Sync now")
	b.see(".proposal li", "rmf will keep it in both folders")
	b.see(".proposal li", "rmf will let it stay deleted")
	b.submit("Accept", "Propose another")
	b.see(".proposal li", "you forced it out")
	b.submit("“moved”", "Take back")
	b.submit("“flagged”", "Do it anyway")
	b.see(".proposal li", "rmf will restore it from its cache")
	holds(t, w.remote, before)

	// The server outdates the proposal that the page shows: the new one waits in its turn.
	commands(t, w.remote, "SELECT INBOX", "UID MOVE 3 B")
	before = outline(t, w.remote)
	b.submit("Accept", "Accept")
	b.see(".banner", "The proposal has changed")
	b.see(".proposal li", "It was filed in B")
	holds(t, w.remote, before)

	b.submit("Accept", "Accept")
	b.see(".banner", "Accepted.")
	holds(t, w.remote, "A: moved", "B: deleted todo; moved", `INBOX: flagged \Flagged`)
	w.agree(client)
}
