package e2e

import (
	"fmt"
	"testing"
)

func TestStatusWithoutADaemon(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("one"), mail("two"))
	contains(t, w.ok("status"), "work: idle, never synced", "rmf serve")
	const want = "[map[account:work adjusted:0 arrived:2 done:0 downloaded:2 dropped:0 held:false pending:0 problems:[] removed:0 review:0]]"
	if got := fmt.Sprint(decode[[]map[string]any](w.home, "sync")); got != want {
		t.Errorf("got %s", got)
	}
	contains(t, w.ok("sync"), "work: up to date")
	w.link.Reset()
	contains(t, w.ok("status"), "work: idle, last synced", "2 messages in 1 folder, 2 of them cached")
	if n := w.link.Stats().Connections; n != 0 {
		t.Errorf("status made %d connections", n)
	}
}
