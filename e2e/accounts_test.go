package e2e

import (
	"database/sql"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	_ "github.com/mattn/go-sqlite3"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
)

func TestAccountsComeAndGoWhileServing(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	w.dir = filepath.Join(w.dir, strings.Repeat("a long name ", 12))
	const before = "# my notes\n" + freePorts
	w.prependConfig(before)
	fill(t, w.remote, "INBOX", mail("one"))
	d := w.serve()
	w.add(account)
	c := d.client()
	eventually(t, "the first sync", func() bool { return w.status().Cached == 1 })
	if info, err := os.Stat(w.dir); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the data folder: %v, %v", info.Mode(), err)
	}

	w.ok("offline", account)
	fill(t, c, "INBOX", mail("only here"))
	w.fails(1, "--force", "remove", account)
	holds(t, c, "INBOX: one; only here")

	w.ok("remove", account, "--force")
	if reply, err := c.Do("SELECT INBOX"); err == nil && reply.Status == "OK" || d.admits(account, dovecot.Password) {
		t.Error("the removed account still answers")
	}
	if _, err := os.Stat(filepath.Join(w.dir, "accounts", account)); err == nil {
		t.Error("its data is still there")
	}
	if got := readIfAny(w.configFile()); strings.TrimSpace(got) != strings.TrimSpace(before) {
		t.Errorf("the configuration is now\n%s", got)
	}
	holds(t, w.remote, "INBOX: one")

	w.add(account)
	w.ok("sync")
	holds(t, d.client(), "INBOX: one")
}

func TestPendingChangesStayOutOfAnotherMailbox(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("one"))
	c := w.serve().client()
	w.ok("sync")
	w.ok("offline")
	fill(t, c, "INBOX", mail("private"))

	other := w.server.NewUser()
	theirs := imaptalk.Open(t, w.server.Addr, other, dovecot.Password)
	writeFile(t, w.configFile(), strings.Replace(readIfAny(w.configFile()), w.user+"@", other+"@", 1))
	w.ok("online")
	w.fails(1, "rmf login work", "sync")
	holds(t, theirs, "INBOX:")

	w.ok("login", account)
	w.ok("sync")
	holds(t, theirs, "INBOX: private")
}

func (h *home) storeDir(name string) string { return filepath.Join(h.dir, "accounts", name, "store") }

func (h *home) database(name string) string {
	h.t.Helper()
	found, _ := filepath.Glob(filepath.Join(h.storeDir(name), "*.db"))
	if len(found) != 1 {
		h.t.Fatalf("the store's databases are %q", found)
	}
	return found[0]
}

func TestLostStoreIsSyncedAfresh(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("one"))
	w.ok("sync")
	check(t, os.Truncate(w.database(account), 0))
	w.fails(1, "message bodies remain", "sync") // which may be the only copy of an upload
	for _, lose := range []func() error{
		func() error { return os.RemoveAll(w.storeDir(account)) },
		func() error { return os.RemoveAll(filepath.Join(w.dir, "accounts")) },
	} {
		check(t, lose())
		w.ok("sync")
		holds(t, w.remote, "INBOX: one")
		d := w.serve()
		w.agree(d.client())
		d.stop()
	}
}

func TestBrokenStoreIsLeftAloneAndStopsNoOtherAccount(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("one"))
	w.add("damaged")
	w.add("newer")
	w.ok("sync")
	writeFile(t, w.database("damaged"), strings.Repeat("not a database ", 1000))
	db, err := sql.Open("sqlite3", w.database("newer"))
	check(t, err)
	_, err = db.Exec("PRAGMA user_version = 9999")
	check(t, err)
	check(t, db.Close())
	stores := func() string { return readIfAny(w.database("damaged")) + readIfAny(w.database("newer")) }
	before := stores()

	fill(t, w.remote, "INBOX", mail("two"))
	r := w.run("", "sync")
	if r.code != 1 || w.status().Messages != 2 {
		t.Errorf("got %+v and %+v", r, w.status())
	}
	contains(t, r.stderr, "rmf: damaged: ", "rmf: newer: ")
	d := w.serve()
	holds(t, d.client(), "INBOX: one; two")
	w.fails(1, "newer", "check", "newer")
	w.fails(1, "--force", "remove", "damaged")
	if _, err := imaptalk.Login(d.addr, "damaged", dovecot.Password); err == nil || !strings.Contains(err.Error(), "UNAVAILABLE") {
		t.Errorf("a login to the damaged account: %v", err)
	}
	d.stop()
	if stores() != before {
		t.Error("a broken store was changed")
	}
}

func TestCheckFindsADamagedBody(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("one"))
	w.ok("sync")
	w.ok("check")
	for path, content := range files(t, w.storeDir(account)) {
		if path != w.database(account) {
			writeFile(t, path, strings.ReplaceAll(content, "The text", "Bit rot!"))
		}
	}
	for _, command := range []string{"check", "doctor"} {
		if r := w.run("", command); r.code != 1 {
			t.Errorf("%s: %+v", command, r)
		}
	}
}

func TestCommandsTakeTurnsWithoutADaemon(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("one"))
	var running sync.WaitGroup
	for _, command := range []string{"sync", "status", "sync", "log", "check", "review"} {
		running.Go(func() {
			if out, err := w.command(t.Context(), command).CombinedOutput(); err != nil {
				t.Errorf("%s: %v\n%s", command, err, out)
			}
		})
	}
	running.Wait()

	w.link.Stall()
	w.link.Reset()
	stuck := w.start("sync")
	eventually(t, "the sync to connect", func() bool { return w.link.Stats().Connections > 0 })
	if s := w.status(); s.Messages != 1 {
		t.Errorf("during a sync: %+v", s)
	}
	if code := stuck.signal(os.Interrupt); code != 130 {
		t.Errorf("an interrupted sync exited with %d", code)
	}
}

// files returns the content of each regular file under dir.
func files(t *testing.T, dir string) map[string]string {
	t.Helper()
	all := map[string]string{}
	check(t, filepath.WalkDir(dir, func(path string, entry os.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			all[path] = readIfAny(path)
		}
		return err
	}))
	return all
}
