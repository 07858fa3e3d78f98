package e2e

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"rmf/fixtures/dovecot"
)

var update = flag.Bool("update", false, "write testdata/release1 again; never once it has been released")

const release1 = "testdata/release1"

// TestRelease1 keeps a promise: every later release opens this data folder whole, and carries its work on.
func TestRelease1(t *testing.T) {
	t.Parallel()
	if *update {
		writeRelease1(t)
	}
	w := newServer(t, dovecot.Options{SpecialUse: true})
	fill(t, w.remote, "INBOX", mail("to flag"), mail("to move"), mail("to copy", `\Seen`), mail("to expunge"))
	fill(t, w.remote, "Old", mail("filed"), mail("contested"))
	fill(t, w.remote, "Spare", mail("doomed"))
	w.openRelease1()

	w.ok("check")
	if s := w.status(); s.Connection != "offline" || s.Pending != 11 || s.Review != 2 || s.Messages != 7 || s.Cached != 7 {
		t.Errorf("status = %+v", s)
	}
	contains(t, w.ok("review"), "lost", "contested")
	contains(t, w.ok("review", "export", "1", "--output", "-"), "The text of lost.")
	want := []string{`INBOX: draft \Draft; to copy \Seen; to flag \Flagged tag`, `New: to copy \Seen; to move`, "Renamed: contested; filed"}
	client := w.serve().client()
	holds(t, client, want...)

	w.ok("online")
	w.ok("sync")
	holds(t, w.remote, want...)
	w.agree(client)
}

// openRelease1 puts the sample in place of the data folder, with the world's server as its own.
func (w *world) openRelease1() {
	check(w.t, os.RemoveAll(w.dir))
	check(w.t, os.CopyFS(w.dir, os.DirFS(release1)))
	writeFile(w.t, w.configFile(), regexp.MustCompile(`@127\.0\.0\.1:\d+`).ReplaceAllString(readIfAny(w.configFile()), "@"+w.link.Addr()))
}

// writeRelease1 leaves two review items, and a pending action of each kind.
func writeRelease1(t *testing.T) {
	w := newServer(t, dovecot.Options{SpecialUse: true})
	fill(t, w.remote, "INBOX", mail("to flag"), mail("to move"), mail("to copy", `\Seen`), mail("to expunge"), mail("lost"), mail("contested"))
	fill(t, w.remote, "Old", mail("filed"))
	fill(t, w.remote, "Spare", mail("doomed"))
	w.ok("add", account, "--server", w.url(), "--password-command", "echo "+dovecot.Password)
	w.ok("sync")
	w.ok("offline")
	d := w.serve()
	client := d.client()
	send := func(commands ...string) {
		for _, command := range commands {
			client.Must(t, "%s", command)
		}
	}
	send("SELECT INBOX", `UID STORE 5 +FLAGS (\Flagged)`, "UID MOVE 6 Old")
	for _, command := range []string{"SELECT INBOX", "UID MOVE 6 Spare", `UID STORE 5 +FLAGS (\Deleted)`, "EXPUNGE"} {
		w.remote.Must(t, "%s", command)
	}
	w.ok("online")
	w.ok("sync")
	w.ok("offline")
	send(`UID STORE 1 +FLAGS (\Flagged tag)`, "CREATE New", "SUBSCRIBE New", "UID MOVE 2 New", "UID COPY 3 New",
		`UID STORE 4 +FLAGS (\Deleted)`, "EXPUNGE", "RENAME Old Renamed", "DELETE Spare")
	fill(t, client, "INBOX", mail("draft", `\Draft`))
	d.stop()

	check(t, os.RemoveAll(release1))
	check(t, os.CopyFS(release1, os.DirFS(w.dir)))
	for _, pattern := range []string{"*lock", "*/*lock", "*/*/*lock", "*/*/*/*lock"} {
		locks, _ := filepath.Glob(filepath.Join(release1, pattern))
		for _, lock := range locks {
			check(t, os.Remove(lock))
		}
	}
}
