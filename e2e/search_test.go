package e2e

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rmf/fixtures/imaptalk"
)

type hit struct {
	Account, Folder, From, Subject string
	UID                            uint32
}

func TestSearchCommand(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	encoded := imaptalk.Message{Date: time.Date(2025, 5, 5, 12, 0, 0, 0, time.UTC), Body: []byte("From: =?utf-8?q?Zo=C3=AB?= <zoe@example.org>\r\n" +
		"Subject: =?utf-8?q?=1B[31mplan?=\r\nContent-Transfer-Encoding: base64\r\n\r\nVGhlIGJ1ZGdldGluZyBpcyBkb25lLg==\r\n")}
	fill(t, w.remote, "INBOX", mail("budget"), mail("lunch"))
	fill(t, w.remote, "Old Work/2025", encoded, mail("the annual budget"))
	w.add("second")
	const unsynced = "second: the first sync has not ended"
	contains(t, w.run("", "search", "budget").stderr, unsynced)
	w.ok("sync")
	w.link.Cut()

	finds := func(query string, want ...string) {
		t.Helper()
		var got []string
		for _, h := range decode[[]hit](w.home, "search", query, "--account", account) {
			got = append(got, h.Folder+": "+h.Subject)
		}
		if strings.Join(got, "\n") != strings.Join(want, "\n") {
			t.Errorf("%s finds %q, want %q", query, got, want)
		}
	}
	const annual, plan = "Old Work/2025: the annual budget", "Old Work/2025: [31mplan"
	finds("UDGET", annual, "INBOX: budget", plan)
	finds("from:zoë", plan)
	finds(`subject:budget in:"old work"`, annual)
	finds("budget since:2026-01-01 before:2026-03-10", "INBOX: budget")
	finds(`"annual lunch"`)
	if hits := decode[[]hit](w.home, "search", "lunch"); len(hits) != 2 || hits[0].Account == hits[1].Account {
		t.Errorf("in both accounts: %+v", hits)
	}
	out := w.ok("search", "budgeting")
	contains(t, out, "second:Old Work/2025", "Zoë <zoe@example.org>")
	if strings.Contains(out, "\x1b") {
		t.Errorf("a subject acts on the terminal: %q", out)
	}
	if notes := w.run("", "search", "budget").stderr; strings.Contains(notes, unsynced) {
		t.Errorf("after a sync: %s", notes)
	}
	w.fails(1, `no folder "Nowhere"`, "search", "in:Nowhere")
	w.fails(2, "not a date", "search", "since:soon")

	// The daemon indexes new mail by itself, and a search sees what was changed offline.
	client := w.serve().client()
	fill(t, client, "INBOX", mail("quokka"))
	client.Must(t, "UID MOVE %d %s", open(t, client, "INBOX")["quokka"], imaptalk.Mailbox("Old Work/2025"))
	finds("quokka", "Old Work/2025: quokka")
	eventually(t, "the index", func() bool {
		segments, err := filepath.Glob(filepath.Join(w.dir, "*", account, "store", "index", "0.segment"))
		return err == nil && len(segments) == 1 && strings.Contains(readIfAny(segments[0]), "QUOKKA")
	})
	finds("quokka", "Old Work/2025: quokka")
}
