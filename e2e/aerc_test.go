package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
)

func TestAercSortsOffline(t *testing.T) {
	t.Parallel()
	need(t, "aerc", "aerc")
	need(t, "script", "bsdutils")
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("mango"), mail("Re: zucchini"), mail("apple"), mail("tomato"))
	w.ok("sync")
	w.link.Cut()
	d := w.serve()

	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "aerc", "accounts.conf"),
		fmt.Sprintf("[rmf]\nsource = imap+insecure://%s:%s@%s\nfrom = me@example.org\ndefault = INBOX\n", account, dovecot.Password, d.addr))
	writeFile(t, filepath.Join(dir, "aerc", "aerc.conf"), "[ui]\nsort = subject\n")
	screen, typeLine := w.onTerminal(fmt.Sprintf("stty rows 24 cols 120; LANG=C.UTF-8 XDG_CONFIG_HOME='%s' XDG_RUNTIME_DIR='%[1]s' aerc", dir))
	// aerc can miss that it has to draw, until a key is pressed. Here that is the one for the row above.
	eventually(t, "the list", func() bool {
		typeLine("k")
		return strings.Contains(screen.output(), "zucchini")
	})
	typeLine(":select 0\r:flag\r") // the first row
	local := d.client()
	eventually(t, "the flag", func() bool { return w.status().Pending == 1 })
	holds(t, local, `INBOX: Re: zucchini; apple \Flagged; mango; tomato`)
	typeLine(":quit\r")
	if code := screen.wait(); code != 0 {
		t.Errorf("aerc exited with %d", code)
	}
}
