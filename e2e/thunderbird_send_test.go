package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/thunderbird"
)

func TestThunderbirdRepliesOffline(t *testing.T) {
	t.Parallel()
	need(t, "thunderbird", "thunderbird")
	isolated(t, func() {
		w := newSendingWorld(t)
		fill(t, w.remote, "INBOX", mail("question", `\Seen`))
		fill(t, w.remote, "Trash")
		w.ok("sync")
		w.cutBoth()
		local := w.serve().client()
		w.ok("connect", "thunderbird")
		app := thunderbird.StartIn(t, filepath.Dir(w.dir), dovecot.Password)

		app.Reply("INBOX", "question", "Perhaps.", " No, yes.")
		answered := []string{"Drafts:", `INBOX: question \Answered \Seen`, `Sent: Re: question \Seen`, "Trash:"}
		view := func() []string { return strings.Split(outline(t, local), "\n") }
		settles(t, "rmf's view", view, answered...)
		if alerts := app.Alerts(); len(alerts) > 0 || len(w.outbox()) != 1 {
			t.Errorf("offline, Thunderbird said %q, and the outbox has %+v", alerts, w.outbox())
		}

		w.link.Restore()
		w.fails(75, "cannot reach", "sync")
		holds(t, w.remote, `Drafts: Re: question \Draft`, `INBOX: question \Seen`, "Sent:", "Trash:")

		w.smtpLink.Restore()
		w.ok("sync")
		settles(t, "the SMTP server", w.received, "Re: question [sender@example.org]")
		contains(t, string(w.sink.Messages()[0].Body), "Perhaps. No, yes.")
		holds(t, w.remote, answered...)
		w.agree(local)
		if s, alerts := w.status(), app.Alerts(); s.Pending+s.Review > 0 || len(alerts) > 0 {
			t.Errorf("got %+v, and Thunderbird said %q", s, alerts)
		}
	})
}
