package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/imaptalk"
)

// spoil changes a letter of a message's text in the cache.
func (h *home) spoil(subject string) {
	packs, _ := filepath.Glob(filepath.Join(h.dir, "accounts", account, "store", "bodies", "*.pack"))
	for _, pack := range packs {
		writeFile(h.t, pack, strings.ReplaceAll(readIfAny(pack), "The text of "+subject, "The test of "+subject))
	}
}

func TestDamageIsRepairedOrListed(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	d, client := w.diverge([]imaptalk.Message{mail("cached"), mail("sound")}, nil, nil)
	fill(t, client, "A", mail("found early"), mail("found late"), mail("upload"))
	d.stop()
	w.spoil("cached")
	w.spoil("found early")
	w.fails(1, "rmf check --repair", "check")
	w.fails(75, "1 damaged message could not be fetched again yet", "check", "--repair")
	w.ok("online")
	contains(t, w.ok("check", "--repair"), "fetched 1 damaged message again", "only rmf had 1 damaged message", "“found early” in A")
	w.ok("check")

	w.spoil("sound")
	contains(t, w.ok("export", "--maildir", t.TempDir(), "--folder", "INBOX"), "1 message in INBOX not cached")
	w.spoil("found late")
	contains(t, w.ok("sync"), "1 message downloaded")
	holds(t, w.remote, "A: upload", "B:", "INBOX: cached; sound")
	for _, subject := range []string{"found early", "found late"} {
		id := w.itemAbout(subject)
		contains(t, w.ok("review", "show", id), "only copy of it is damaged", "Export what is left")
		contains(t, w.ok("review", "export", id), "The test of "+subject)
	}
	w.agree(w.serve().client())
}
