package e2e

import (
	"fmt"
	"net"
	"path/filepath"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
)

func TestInterimapSyncsBothWaysOffline(t *testing.T) {
	t.Parallel()
	need(t, "interimap", "interimap")
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("stays"), mail("read there"), mail("flagged here"), mail("deleted there"), mail("moved here"))
	fill(t, w.remote, "Work", mail("filed", `\Seen`))
	w.ok("sync")
	w.link.Cut()
	d := w.serve()
	here := d.client()

	// interimap keeps its copy in another user's account.
	copyUser, dir := w.server.NewUser(), t.TempDir()
	there := imaptalk.Open(t, w.server.Addr, copyUser, dovecot.Password)
	section := func(name, address, user string) string {
		host, port, err := net.SplitHostPort(address)
		check(t, err)
		return fmt.Sprintf("[%s]\ntype = imap\nhost = %s\nport = %s\nSTARTTLS = NO\nusername = %s\npassword = %s\n", name, host, port, user, dovecot.Password)
	}
	config := filepath.Join(dir, "config")
	writeFile(t, config, "database = "+dir+"/state.db\n"+section("local", w.server.Addr, copyUser)+section("remote", d.addr, account))
	sync := func() {
		t.Helper()
		if out := shell(t, dir, []string{"HOME=" + dir}, "interimap", "--quiet", "--config", config); out != "" {
			t.Logf("interimap said: %s", out)
		}
		if got, want := exact(t, there), exact(t, here); got != want {
			t.Fatalf("interimap has\n%s\nand the proxy\n%s", got, want)
		}
	}
	sync()

	uid := open(t, there, "INBOX")
	there.Must(t, `UID STORE %d +FLAGS (\Seen)`, uid["read there"])
	there.Must(t, `UID STORE %d +FLAGS (\Deleted)`, uid["deleted there"])
	there.Must(t, "EXPUNGE")
	fill(t, there, "New", mail("first"), mail("second", `\Draft`))
	uid = open(t, here, "INBOX")
	here.Must(t, `UID STORE %d +FLAGS (\Flagged)`, uid["flagged here"])
	here.Must(t, "UID MOVE %d Work", uid["moved here"])
	d.stop() // What interimap knows must still hold after a restart.
	writeFile(t, w.configFile(), fmt.Sprintf("listen = '%s'\n", d.addr)+readIfAny(w.configFile())[len("listen = '127.0.0.1:0'\n"):])
	here = w.serve().client()
	sync()
	pending := w.status().Pending
	sync()
	if now := w.status().Pending; now != pending {
		t.Errorf("a sync with nothing to do made changes:\n%s", w.ok("log"))
	}

	want := []string{`INBOX: flagged here \Flagged; read there \Seen; stays`, `New: first; second \Draft`, `Work: filed \Seen; moved here`}
	holds(t, here, want...)
	w.link.Restore()
	w.ok("sync")
	holds(t, w.remote, want...)
	sync()
}
