package e2e

import (
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
)

// The proxy's own tests run ImapTest offline. Here the reconciler replays its changes meanwhile.
func TestImapTestStressOnline(t *testing.T) {
	if _, err := exec.LookPath("imaptest"); err != nil { // Debian does not package it, so CI may lack it too.
		t.Skip("Dovecot's imaptest is not on PATH")
	}
	w := newWorld(t)
	w.ok("sync")
	d := w.serve()
	var mbox strings.Builder
	for i := range 100 {
		fmt.Fprintf(&mbox, "From sender@example.org  Tue Mar  3 09:00:00 2026\n%s\n", mail(fmt.Sprint("number ", i)).Body)
	}
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "mbox"), mbox.String())
	host, port, err := net.SplitHostPort(d.addr)
	check(t, err)
	out := shell(t, dir, nil, "imaptest", "host="+host, "port="+port, "user="+account, "pass="+dovecot.Password,
		"mbox=mbox", "clients=5", "checkpoint=3", "secs=10", "qresync")
	if strings.Contains(out, "Error") || !strings.Contains(out, "Totals") {
		t.Fatalf("the run had errors:\n%s", out)
	}
	w.ok("sync")
	w.agree(d.client())
}
