package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"rmf/fixtures/imaptalk"
)

func TestSettingsAreReloaded(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("one"))
	fill(t, w.remote, "Bulk", mail("left out"))
	everything := readIfAny(w.configFile())
	w.appendConfig("[folders]\nexclude = ['Bulk']")
	d := w.serve()
	w.ok("sync")
	c := d.client()
	holds(t, c, "INBOX: one")
	holds(t, w.remote, "Bulk: left out", "INBOX: one")

	writeFile(t, w.configFile(), "nonsense")
	check(t, d.cmd.Process.Signal(syscall.SIGHUP))
	d.await("keeping the settings")
	writeFile(t, w.configFile(), everything)
	check(t, d.cmd.Process.Signal(syscall.SIGHUP))
	d.await("settings changed")
	w.ok("sync")
	holds(t, c, "Bulk: left out", "INBOX: one")
}

func TestBodiesBeyondTheCacheLimitComeOnDemand(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.appendConfig("[accounts.work.cache]\nmax_message_size = '10 KB'")
	large := mail("large")
	large.Body = append(large.Body, strings.Repeat("0123456789\r\n", 2000)...)
	fill(t, w.remote, "INBOX", mail("small"), large)
	w.ok("sync")
	if s := w.status(); s.Messages != 2 || s.Cached != 1 {
		t.Fatalf("got %+v", s)
	}
	w.ok("offline")
	c := w.serve().client()
	c.Must(t, "SELECT INBOX")
	c.Must(t, "FETCH 1 BODY.PEEK[]")
	if reply, err := c.Do("FETCH 2 BODY.PEEK[]"); err != nil || reply.Status != "NO" || !strings.Contains(reply.Text, "[UNAVAILABLE]") {
		t.Errorf("offline: %+v, %v", reply, err)
	}
	w.ok("online")
	w.agree(c)
}

func TestFolderLeftOutIsNotTakenForDeleted(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("filed"))
	fill(t, w.remote, "Lists", mail("parent"))
	fill(t, w.remote, "Lists/Go", mail("resident"))
	c := w.serve().client()
	w.ok("sync")
	w.ok("offline")
	c.Must(t, `UID STORE %d +FLAGS (\Flagged)`, open(t, c, "Lists/Go")["resident"])
	c.Must(t, "UID MOVE %d Lists/Go", open(t, c, "INBOX")["filed"])

	everything := readIfAny(w.configFile())
	w.appendConfig("[folders]\nexclude = ['Lists/*']")
	w.ok("online")
	w.ok("sync")
	if got := outline(t, c); strings.Contains(got, "Lists/Go") {
		t.Errorf("the client still sees\n%s", got)
	}
	contains(t, outline(t, w.remote), "Lists: parent", "resident")

	writeFile(t, w.configFile(), everything)
	w.ok("sync")
	holds(t, w.remote, "INBOX:", "Lists: parent", `Lists/Go: filed; resident \Flagged`)
	w.agree(c)
	if s := w.status(); s.Review != 0 {
		t.Errorf("there was no conflict, but:\n%s", w.ok("review"))
	}
}

// readable returns the subjects of those messages in INBOX whose bodies can be had.
func readable(t *testing.T, c *imaptalk.Client) (subjects []string) {
	t.Helper()
	c.Must(t, "SELECT INBOX")
	for _, number := range strings.Fields(c.Must(t, "SEARCH ALL").Lines()[0])[2:] {
		reply, err := c.Do("FETCH %s BODY.PEEK[]", number)
		check(t, err)
		if reply.Status == "OK" {
			subjects = append(subjects, subject(imaptalk.Message{Body: reply.Untagged[0].Literals[0]}))
		}
	}
	return subjects
}

func TestCacheKeepsTheNewestMail(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"max_age = '25 days'", "max_total_size = '30 KB'"} {
		t.Run(limit, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			w.appendConfig("[cache]\n" + limit)
			for days := 40; days > 0; days -= 10 {
				m := mail(fmt.Sprint(days, " days"))
				m.Date, m.Body = time.Now().AddDate(0, 0, -days), append(m.Body, strings.Repeat("0123456789\r\n", 1000)...)
				fill(t, w.remote, "INBOX", m)
			}
			w.ok("sync")
			w.ok("offline")
			c := w.serve().client()
			if got := strings.Join(readable(t, c), ", "); got != "20 days, 10 days" {
				t.Errorf("offline, a client can read %q", got)
			}
			w.ok("online")
			w.agree(c)
		})
	}
}

func TestWhenToReconcile(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("one"))
	w.ok("sync")
	base := readIfAny(w.configFile())
	w.appendConfig("[sync]\nwhen = 'manual'")
	w.link.Reset()
	c := w.serve().client()
	c.Must(t, `UID STORE %d +FLAGS (\Seen)`, open(t, c, "INBOX")["one"])
	if s, n := w.status(), w.link.Stats().Connections; s.Pending != 1 || n != 0 {
		t.Errorf("without a request: %+v and %d connections", s, n)
	}
	w.ok("sync")
	holds(t, w.remote, `INBOX: one \Seen`)

	writeFile(t, w.configFile(), base+"\n[sync]\nwhen = 'interval'\ninterval = '1 second'\n")
	for n := 2; n <= 3; n++ {
		fill(t, w.remote, "Polled", mail(fmt.Sprint(n)))
		eventually(t, "the next interval", func() bool { return w.status().Cached == n })
	}
}

func TestAskModeHoldsAConflict(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.appendConfig("[sync]\nmode = 'ask'")
	fill(t, w.remote, "INBOX", mail("one"))
	fill(t, w.remote, "Here")
	fill(t, w.remote, "There")
	c := w.serve().client()
	w.ok("sync")
	w.ok("offline")
	c.Must(t, "UID MOVE %d Here", open(t, c, "INBOX")["one"])
	w.remote.Must(t, "UID MOVE %d There", open(t, w.remote, "INBOX")["one"])
	w.ok("online")
	contains(t, w.ok("sync"), "approval")
	contains(t, w.ok("status"), "approval")
	holds(t, w.remote, "Here:", "INBOX:", "There: one")

	writeFile(t, w.configFile(), strings.Replace(readIfAny(w.configFile()), "'ask'", "'auto'\n[conflicts]\nmove_moved = 'both'", 1))
	w.ok("sync")
	holds(t, w.remote, "Here: one", "INBOX:", "There: one")
}

func TestUploadLimit(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.prependConfig("max_upload_size = '1 KB'\n")
	c := w.serve().client()
	fill(t, c, "INBOX", mail("small"))
	large := mail("large")
	large.Body = append(large.Body, strings.Repeat("0123456789\r\n", 100)...)
	if _, err := c.Append("INBOX", large); err == nil || !strings.Contains(err.Error(), "TOOBIG") {
		t.Errorf("got %v", err)
	}
}
