package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-rod/rod/lib/proto"

	"rmf/fixtures/imaptalk"
)

// shoot saves a picture of the page in the folder RMF_SCREENSHOTS, if that is set.
func (b *tab) shoot(name string) {
	if dir := os.Getenv("RMF_SCREENSHOTS"); dir != "" {
		check(b.t, b.SetViewport(&proto.EmulationSetDeviceMetricsOverride{Width: 900, Height: 1100}))
		picture, err := b.Screenshot(false, nil)
		check(b.t, err)
		writeFile(b.t, filepath.Join(dir, name+".png"), string(picture))
	}
}

func TestThePageUndoesAndRestores(t *testing.T) {
	size := 250
	if os.Getenv("RMF_THOROUGH") != "" {
		size = 10_000
	}
	w := newWorld(t)
	w.appendConfig("[cache]\nmax_message_size = '5 KB'")
	large := mail("large")
	large.Body = append(large.Body, strings.Repeat("0123456789\r\n", 1000)...)
	w.many("Work", size)
	fill(t, w.remote, "Mixed", large, mail("small"))
	_, client := w.diverge([]imaptalk.Message{mail("moved"), mail("flagged"), hostileMail()}, nil, nil)
	b := openTab(t, w.page())
	b.submit("Activity", "Activity")
	b.see("main", "Nothing is waiting for the server")
	b.shoot("activity-empty")
	b.submit("Deleted", "Deleted")
	b.see("main", "No deleted mail")
	b.shoot("deleted-empty")

	commands(t, client, "DELETE Mixed")
	w.ok("online")
	w.ok("sync")
	w.ok("offline")
	commands(t, client, "UID STORE 2:3 +FLAGS ($label1)", "UID MOVE 1 A", "SELECT Work", `STORE 1:* +FLAGS.SILENT (\Answered)`, "SELECT INBOX")
	b.submit("Activity", "Activity")
	b.see("header", "Your changes are safe on this device")
	b.see("main li:first-child", "messages as answered in Work")
	b.shoot("activity")
	b.submit("as answered", "Undo")
	b.submit("Move “moved”", "Undo")
	b.see(".banner", "the server is sent nothing")
	b.submit("Delete the folder Mixed", "Undo")
	b.see(".warning", "“large” cannot be brought back")
	b.shoot("undo")
	b.submit("Undo the rest", "Undo the rest")

	commands(t, w.remote, "DELETE Work", `UID STORE 2:3 +FLAGS (\Deleted)`, "EXPUNGE")
	w.ok("online")
	w.ok("sync")
	b.submit("Review", "Review")
	b.see("article", "messages vanished from the server")
	b.shoot("review")
	b.submit("Dismiss all", "Dismiss all")
	b.see("main", "Nothing to review")
	b.submit("Deleted", "Deleted")
	b.see("main", "These are the latest 200")
	b.shoot("deleted")
	b.holds("the query", `() => !!(document.getElementById("query").value = "SENDER@ <script>")`)
	b.submit("Search", "Search")
	b.see("main h3", "1 message found")
	b.holds("no markup from the subject", `() => document.title == "Deleted mail · rmf" && !document.querySelector("main img, main script")`)
	b.holds("the query", `() => !!(document.getElementById("query").value = "flagged")`)
	b.submit("Search", "Search")
	b.submit("flagged", "Restore")
	b.see("main", "Nothing found")
	w.ok("sync")
	holds(t, w.remote, "A:", "B:", "INBOX: flagged $label1; moved", "Mixed: small")
}
