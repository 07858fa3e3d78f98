package e2e

import "testing"

func TestDoctorSaysWhatToDoNext(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	sick := func(wants ...string) {
		t.Helper()
		r := w.run("", "doctor")
		if r.code != 1 {
			t.Errorf("got %+v", r)
		}
		contains(t, r.stdout, wants...)
	}
	contains(t, w.ok("doctor"), "rmf serve", "rmf sync", "password command", "MOVE", "not encrypted")
	fill(t, w.remote, "INBOX", mail("one"))
	w.appendConfig("[folders]\nexclude = ['Spam']\ntrash = 'Bin'")
	w.ok("sync")
	contains(t, w.ok("doctor"), "exclude matched nothing", `"Bin"`)
	fill(t, w.remote, "Spam")
	w.ok("sync")
	contains(t, w.ok("doctor"), "left out: 1")

	writeFile(t, w.passwordFile, "wrong")
	sick("refused the login")
	writeFile(t, w.passwordFile, "")
	sick("printed no password")
	writeFile(t, w.passwordFile, "wrong")
	w.link.Cut()
	d := w.serve()
	sick("cannot reach", d.addr)
	w.ok("offline")
	contains(t, w.ok("doctor"), "rmf online")
	w.appendConfig("[cach]")
	sick(`unknown key "cach"`)
}
