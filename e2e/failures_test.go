package e2e

import (
	"net"
	"os"
	"path/filepath"
	"testing"

	"rmf/fixtures/dovecot"
)

func TestAddChecksTheLogin(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	add := func(url, command string, more ...string) []string {
		return append([]string{"add", account, "--server", url, "--password-command", command}, more...)
	}
	implicit, startTLS := "imaps://"+w.user+"@"+w.server.TLSAddr, "imap://"+w.user+"@"+w.server.Addr
	w.fails(1, "refused the login", add(w.url(), "echo wrong")...)
	w.fails(1, "the password command failed (exit status 3: locked)", add(w.url(), "echo locked >&2; exit 3")...)
	w.fails(1, "--ca-file", add(implicit, w.passwordCommand())...)
	w.fails(1, "--ca-file", add(startTLS, w.passwordCommand())...)
	w.fails(1, "imaps://USER@HOST", add("mail.example.org", "true")...)
	w.fails(1, "--password-command", "add", account, "--server", w.url())
	w.fails(1, "cannot name an account", "add", "../up", "--server", w.url())
	w.link.Cut()
	w.fails(75, "cannot reach", add(w.url(), w.passwordCommand())...)
	if got := readIfAny(w.configFile()); got != freePorts {
		t.Fatalf("failures changed the configuration:\n%s", got)
	}

	w.ok(add(implicit, w.passwordCommand(), "--ca-file", w.server.CAFile)...)
	w.fails(1, "already", add(implicit, w.passwordCommand(), "--ca-file", w.server.CAFile)...)
	w.ok("add", "second", "--server", startTLS, "--password-command", w.passwordCommand(), "--ca-file", w.server.CAFile)
	contains(t, w.ok("sync"), account, "second")

	writeFile(t, w.passwordFile, "wrong")
	w.fails(1, "refused the login", "sync", account)
}

func TestServeRefusesToStart(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer taken.Close()
	h.fails(1, "is in use", "serve", "--listen", taken.Addr().String())
	h.fails(1, "tls_cert", "serve", "--listen", "0.0.0.0:0")
	h.fails(1, "tls_cert", "serve", "--listen", ":0")

	d := h.serve()
	h.fails(1, "already running", "serve")
	d.stop()

	h.appendConfig("[sync]\nmood = 'ask'")
	for _, command := range []string{"serve", "sync", "status"} {
		h.fails(1, `line 5: unknown key "sync.mood"`, command)
	}
}

func TestUsageMistakes(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	h.dir = filepath.Join(h.dir, "absent")
	h.fails(1, "rmf add", "sync")
	h.fails(2, "--help", "sync", "--nonsense")
	h.fails(2, "--help", "add")
	h.fails(2, "sync", "snyc")
	h.fails(2, "--help", "review", "shwo", "1")
	h.fails(2, "debug", "--log-level", "loud", "status")
	contains(t, h.ok("--version"), "rmf ")
	for _, command := range []string{"review", "status", "log"} {
		if got := h.ok(command, "--json"); got != "[]\n" {
			t.Errorf("%s with no accounts: %q", command, got)
		}
	}
	if _, err := os.Stat(h.dir); err == nil {
		t.Error("looking created the data folder")
	}
}
