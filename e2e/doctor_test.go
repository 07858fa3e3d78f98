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
	w.ok("sync")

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
