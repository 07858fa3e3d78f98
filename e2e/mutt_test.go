package e2e

import (
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
)

// documented returns the block of docs/mutt.md in a language, with the daemon's port in place of the default.
func documented(t *testing.T, language string, d *daemon) string {
	t.Helper()
	block := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(readIfAny("../docs/mutt.md"))
	if block == nil {
		t.Fatalf("docs/mutt.md has no %s", language)
	}
	_, port, err := net.SplitHostPort(d.addr)
	check(t, err)
	return strings.ReplaceAll(block[1], "1143", port)
}

// unattendedMutt leaves out mutt's questions, its editor, its keyword Old, and its look-up of this machine's name.
const unattendedMutt = `
set hostname = example.org
set from = me@example.org
set editor = true
set abort_unmodified = no
set delete = yes
set confirmappend = no
set confirmcreate = no
set mark_old = no
set sleep_time = 0
`

// startMutt logs in and opens INBOX. press gives mutt keys, in the notation of its macros.
func (w *world) startMutt(d *daemon) (screen *process, press func(keys string)) {
	w.t.Helper()
	muttrc := filepath.Join(w.t.TempDir(), "muttrc")
	writeFile(w.t, muttrc, documented(w.t, "muttrc", d)+unattendedMutt)
	screen, typeLine := w.onTerminal("LANG=C.UTF-8 mutt -n -F '" + muttrc + "'")
	screen.await("Password for " + account)
	typeLine(dovecot.Password)
	screen.await(`Msgs:\d`)
	return screen, func(keys string) { typeLine(`:push "` + keys + `"`) }
}

func TestMuttWorksOffline(t *testing.T) {
	t.Parallel()
	need(t, "mutt", "mutt")
	need(t, "script", "bsdutils")
	isolated(t, func() {
		w := newWorld(t)
		read := mail("read")
		read.Body = append(read.Body, "Unmistakable\r\n"...)
		fill(t, w.remote, "INBOX", read, mail("flag"), mail("file"), mail("delete"), mail("lunch"))
		fill(t, w.remote, "Drafts")
		fill(t, w.remote, "Trash")
		w.ok("sync")
		w.link.Cut()
		d := w.serve()
		local := d.client()
		screen, press := w.startMutt(d)
		on := func(subject, keys string) { press("<search>~s " + subject + "<enter>" + keys) }

		on("read", "<display-message>")
		screen.await("Unmistakable")
		press("<exit>")
		on("flag", "<flag-message>")
		on("lunch", "<flag-message>")
		on("file", "<save-message><kill-line>=Filed<enter>")
		on("delete", "<delete-message>")
		press("<mail>me@example.org<enter>plan<enter><postpone-message><sync-mailbox>")
		settles(t, "rmf's view", func() []string { return strings.Split(outline(t, local), "\n") },
			`Drafts: plan \Draft`, "Filed: file", `INBOX: flag \Flagged; lunch \Flagged; read \Seen`, "Trash: delete")

		uid := open(t, w.remote, "INBOX")
		w.remote.Must(t, `UID STORE %d,%d +FLAGS (\Answered)`, uid["flag"], uid["file"])
		w.remote.Must(t, `UID STORE %d +FLAGS (\Deleted)`, uid["lunch"])
		w.remote.Must(t, "EXPUNGE")
		fill(t, w.remote, "INBOX", mail("Zqxwvy"))
		w.link.Restore()
		w.link.Reset()
		w.ok("sync")
		want := []string{`Drafts: plan \Draft`, `Filed: file \Answered`, `INBOX: Zqxwvy; flag \Answered \Flagged; read \Seen`, "Trash: delete"}
		holds(t, w.remote, want...)
		uploads := slices.DeleteFunc(w.link.Commands(), func(c string) bool { return !strings.HasPrefix(c, "APPEND") })
		if len(uploads) != 1 {
			t.Errorf("want only the draft uploaded, got %q", uploads)
		}
		press("<refresh>")
		screen.await("Zqxwvy")

		eventually(t, "the notice", func() bool { return len(local.Must(t, `LIST "" %q`, reviewFolder).Lines()) == 1 })
		press("<change-folder>=RMF<quote-char> Review<enter><delete-message><quit>")
		if code := screen.wait(); code != 0 {
			t.Errorf("mutt exited with %d", code)
		}
		w.ok("sync")
		if s := w.status(); s.Review != 0 || s.Pending != 0 {
			t.Errorf("got %+v\n%s", s, w.ok("review"))
		}
		holds(t, w.remote, want...)
		w.agree(local)
	})
}
