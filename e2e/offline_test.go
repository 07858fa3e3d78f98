package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"rmf/fixtures/imaptalk"
)

func TestEveryMessageReadsBackWithNoNetwork(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	large := mail("large")
	large.Body = append(large.Body, bytes.Repeat([]byte("0123456789abcdef\r\n"), 100_000)...)
	untidy := mail("untidy")
	untidy.Body = []byte("Subject: Gr\xfc\xdfe\r\nContent-Type: multipart/mixed\r\n\r\nno boundary \xff\r\nand no final line break")
	fill(t, w.remote, "INBOX", mail("one", `\Seen`), mail("two", "$Label1", `\Flagged`), large, untidy)
	fill(t, w.remote, "Entwürfe & mehr/2026", mail("nested"))
	w.ok("sync")
	w.serve().stop()

	w.link.Cut()
	writeFile(t, w.passwordFile, "")
	d := w.serve()
	w.agree(d.client())
	if d.admits(account, "wrong") {
		t.Error("a wrong password was admitted")
	}
	if code := d.signal(syscall.SIGINT); code != 0 {
		t.Errorf("SIGINT gave exit code %d", code)
	}
}

func TestOfflineWorkReachesTheServer(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("flag"), mail("unread", `\Seen`), mail("move", `\Answered`), mail("copy"), mail("expunge"))
	fill(t, w.remote, "Old", mail("renamed along"))
	fill(t, w.remote, "Doomed", mail("deleted along"))
	w.ok("sync")
	w.link.Cut()

	d := w.serve()
	c := d.client()
	uid := open(t, c, "INBOX")
	c.Must(t, `UID STORE %d +FLAGS (\Flagged $Work)`, uid["flag"])
	c.Must(t, `UID STORE %d -FLAGS (\Seen)`, uid["unread"])
	c.Must(t, "CREATE New")
	c.Must(t, "UID MOVE %d New", uid["move"])
	c.Must(t, "UID COPY %d Old", uid["copy"])
	c.Must(t, `UID STORE %d +FLAGS (\Deleted)`, uid["expunge"])
	c.Must(t, "EXPUNGE")
	fill(t, c, "New", mail("append", `\Draft`))
	c.Must(t, "RENAME Old Renamed")
	c.Must(t, "DELETE Doomed")
	before := exact(t, c)
	w.fails(75, "cannot reach", "sync")
	contains(t, w.ok("log"), "pending", "append", "Doomed")
	d.signal(syscall.SIGKILL)

	w.link.Restore()
	w.link.Reset()
	w.ok("sync")
	holds(t, w.remote, `INBOX: copy; flag $Work \Flagged; unread`, `New: append \Draft; move \Answered`, "Renamed: copy; renamed along")
	if after := exact(t, w.remote); after != before {
		t.Errorf("the client left\n%s\nand the server has\n%s", before, after)
	}
	uploads := slices.DeleteFunc(w.link.Commands(), func(c string) bool { return !strings.HasPrefix(c, "APPEND") })
	if len(uploads) != 1 {
		t.Errorf("want one upload, got %q", uploads)
	}
	if s := w.status(); s.Pending != 0 || s.Review != 0 || s.Messages != 7 {
		t.Errorf("got %+v", s)
	}
	w.agree(w.serve().client())
}

func TestChangesOnBothSidesAreCombined(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("filed"), mail("followed"), mail("merged"), mail("copied"), mail("Lunch on Friday"))
	fill(t, w.remote, "Projects", mail("resident"))
	fill(t, w.remote, "Keep")
	d := w.serve()
	w.ok("sync")
	w.link.Cut()

	c := d.client()
	uid := open(t, c, "INBOX")
	c.Must(t, "UID MOVE %d Projects", uid["filed"])
	c.Must(t, `UID STORE %d,%d,%d +FLAGS (\Flagged)`, uid["followed"], uid["merged"], uid["Lunch on Friday"])
	c.Must(t, "UID COPY %d Keep", uid["copied"])

	uid = open(t, w.remote, "INBOX")
	w.remote.Must(t, "RENAME Projects Done")
	w.remote.Must(t, "UID MOVE %d Keep", uid["followed"])
	w.remote.Must(t, `UID STORE %d +FLAGS (\Answered)`, uid["merged"])
	w.remote.Must(t, `UID STORE %d,%d +FLAGS (\Deleted)`, uid["copied"], uid["Lunch on Friday"])
	w.remote.Must(t, "EXPUNGE")

	w.link.Restore()
	w.ok("sync")
	holds(t, w.remote, "Done: filed; resident", `INBOX: merged \Answered \Flagged`, `Keep: copied; followed \Flagged`)
	w.agree(c)

	items := decode[[]struct{ ID any }](w.home, "review")
	if len(items) != 1 {
		t.Fatalf("want one item, got\n%s", w.ok("review"))
	}
	id := fmt.Sprint(items[0].ID)
	contains(t, w.ok("review"), "Lunch on Friday", "deleted")
	contains(t, w.ok("review", "show", id), "Lunch on Friday", "dropped", "deleted")
	d.stop()
	w.ok("review", "dismiss", id)
	if got := w.ok("review", "--json"); got != "[]\n" {
		t.Errorf("after dismissing: %q", got)
	}
	w.fails(1, "99", "review", "show", "99")
}

func TestFolderThatComesBackIsListed(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("ticket"))
	fill(t, w.remote, "Travel")
	c := w.serve().client()
	w.ok("sync")
	w.ok("offline")
	c.Must(t, "UID MOVE %d Travel", open(t, c, "INBOX")["ticket"])
	w.remote.Must(t, "DELETE Travel")
	w.ok("online")
	w.ok("sync")
	holds(t, w.remote, "INBOX:", "Travel: ticket")
	contains(t, w.ok("review"), "adjusted", "Travel")
}

func TestConnectedClientIsToldEachDifference(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("stays"), mail("expunged"), mail("flagged"), mail("comes back"))
	d := w.serve()
	w.ok("sync")
	c := d.client()
	validity := c.Must(t, "STATUS INBOX (UIDVALIDITY)").Lines()
	uid := open(t, c, "INBOX")

	w.link.Cut()
	c.Must(t, `UID STORE %d +FLAGS (\Deleted)`, uid["comes back"])
	c.Must(t, "EXPUNGE")
	there := open(t, w.remote, "INBOX")
	w.remote.Must(t, `UID STORE %d,%d +FLAGS (\Flagged)`, there["flagged"], there["comes back"])
	w.remote.Must(t, `UID STORE %d +FLAGS (\Deleted)`, there["expunged"])
	w.remote.Must(t, "EXPUNGE")
	fill(t, w.remote, "INBOX", mail("new"))
	check(t, w.server.SetUIDValidity(w.user, "INBOX", 12345))
	w.link.Restore()
	w.ok("sync")

	told := strings.Join(c.Must(t, "NOOP").Lines(), "\n")
	contains(t, told, "* 2 EXPUNGE", `\Flagged`, " EXISTS")
	if got := c.Must(t, "SEARCH ALL").Lines(); !slices.Equal(got, []string{"* SEARCH 1 2 3 4"}) {
		t.Errorf("the client was told\n%s\nand now has %q", told, got)
	}
	if now := open(t, c, "INBOX"); now["stays"] != uid["stays"] || now["flagged"] != uid["flagged"] || now["comes back"] <= uid["comes back"] {
		t.Errorf("the UIDs were %v and are %v", uid, now)
	}
	if now := d.client().Must(t, "STATUS INBOX (UIDVALIDITY)").Lines(); !slices.Equal(now, validity) {
		t.Errorf("%q became %q", validity, now)
	}
	holds(t, c, `INBOX: comes back \Flagged; flagged \Flagged; new; stays`)
}

func TestDaemonReconcilesByItself(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("first"))
	c := w.serve().client()
	reaches := func(side *imaptalk.Client, want string) {
		t.Helper()
		eventually(t, want, func() bool { return outline(t, side) == want })
	}
	eventually(t, "the first sync", func() bool { return w.status().Cached == 1 })
	c.Must(t, `UID STORE %d +FLAGS (\Seen)`, open(t, c, "INBOX")["first"])
	reaches(w.remote, `INBOX: first \Seen`)

	fill(t, w.remote, "INBOX", mail("pushed"))
	eventually(t, "new mail", func() bool { return w.status().Cached == 2 })

	w.link.Cut()
	c.Must(t, `UID STORE %d +FLAGS (\Flagged)`, open(t, c, "INBOX")["pushed"])
	eventually(t, "the cut to be noticed", func() bool { return w.status().Error != "" })
	w.link.Restore()
	reaches(w.remote, `INBOX: first \Seen; pushed \Flagged`)
}

func TestOfflineSurvivesARestart(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("one"))
	d := w.serve()
	w.ok("sync")
	w.ok("offline")
	d.stop()
	w.link.Reset()
	w.fails(75, "rmf online", "sync")

	c := w.serve().client()
	c.Must(t, `UID STORE %d +FLAGS (\Seen)`, open(t, c, "INBOX")["one"])
	w.fails(75, "rmf online", "sync")
	if s, n := w.status(), w.link.Stats().Connections; s.Connection != "offline" || s.Pending != 1 || n != 0 {
		t.Errorf("got %+v and %d connections", s, n)
	}
	w.ok("online")
	eventually(t, "the replay", func() bool { return outline(t, w.remote) == `INBOX: one \Seen` })
}

func TestDryRunWritesNothing(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.appendConfig("[sync]\nwhen = 'manual'")
	fill(t, w.remote, "INBOX", mail("proposal"))
	c := w.serve().client()
	w.ok("sync")
	c.Must(t, `UID STORE %d +FLAGS (\Flagged)`, open(t, c, "INBOX")["proposal"])
	contains(t, w.ok("sync", "--dry-run"), "proposal")
	holds(t, w.remote, "INBOX: proposal")
	w.ok("sync")
	holds(t, w.remote, `INBOX: proposal \Flagged`)
}

func TestMailCannotDriveTheTerminal(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("=?utf-8?q?a=1B[2Jb=C2=9Bc=E2=80=AE?="))
	c := w.serve().client()
	w.ok("sync")
	w.ok("offline")
	for _, side := range []*imaptalk.Client{c, w.remote} {
		side.Must(t, "SELECT INBOX")
		side.Must(t, `STORE 1 +FLAGS (\Flagged)`)
	}
	c.Must(t, `STORE 1 +FLAGS (\Answered)`)
	w.remote.Must(t, `STORE 1 +FLAGS (\Deleted)`)
	w.remote.Must(t, "EXPUNGE")
	out := w.ok("log") + w.ok("online") + w.ok("sync") + w.ok("review") + w.ok("review", "--json") + w.ok("log", "--json")
	if strings.ContainsAny(out, "\x1b\u009b\u202e") || !strings.Contains(out, "[2Jb") {
		t.Errorf("got %q", out)
	}
}
