package replica

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"rmf/actions"
)

var update = flag.Bool("update", false, "write testdata/format1 again; never once that format has been released")

// TestFormat1 keeps a promise: every later release imports this packet, into this store, with nothing missing.
func TestFormat1(t *testing.T) {
	const kept = "testdata/format1"
	if *update {
		writeFormat1(t, kept)
	}
	w := newWorld(t, modern)
	d := &device{world: w, name: "desktop"}
	ok(os.CopyFS(d.home(), os.DirFS(kept)))
	d.start()
	w.devices = append(w.devices, d)
	d.shows("Drafts:", "Gone: g", "INBOX: m n+work", "X: o", "Y:")

	r := must(d.Import(asFile(must(os.ReadFile(filepath.Join(kept, "packet"))))))
	if r.Peer != "laptop" || r.Actions != 10 || r.Outcomes != 3 {
		t.Errorf("the import gives %+v", r)
	}
	d.shows("Drafts: draft", `INBOX: m+\Seen n+work`, `New/Deep: late m+\Seen`, "X:", "Z: o")
	d.lists("dropped moved-elsewhere")
	status := must(d.Status())
	if s := status.Devices; len(s) != 3 || s[0].Masters != 9 || s[1].Name != "laptop" || s[1].Lacks != 0 || !s[2].Retired {
		t.Errorf("the status is %+v", status)
	}
	invitation := string(must(os.ReadFile(filepath.Join(kept, "invitation"))))
	if inviter := must(w.add("new").Join(invitation, "new", account)); inviter != "desktop" {
		t.Errorf("the invitation is from %q", inviter)
	}
}

// writeFormat1 makes a packet with every kind of entry, action and body.
func writeFormat1(t *testing.T, dir string) {
	w := newWorld(t, modern, "INBOX: m n o", "Drafts:", "Gone: g", "X:", "Y:")
	family := w.pair("desktop", "laptop", "tablet")
	desktop, laptop := family[0], family[1]
	desktop.move("INBOX/o", "X")
	desktop.flag("INBOX/n", "work")
	laptop.move("INBOX/o", "Y")
	desktop.handOver(laptop)
	must(w.server.Append("INBOX", text("late"), sent))
	laptop.sync()

	laptop.upload("Drafts/draft")
	laptop.flag("INBOX/m", actions.Seen)
	ok(laptop.Store.CreateFolder("New/Deep"))
	ok(laptop.Store.Subscribe("New/Deep", true))
	laptop.copy("INBOX/m", "New/Deep")
	laptop.move("INBOX/late", "New/Deep")
	ok(laptop.Store.RenameFolder("Y", "Z"))
	ok(laptop.Store.DeleteFolder("Gone"))
	ok(laptop.Retire("tablet"))
	packet := laptop.packetFor(desktop, true)

	invitation, _, err := desktop.Invite("desktop", account)
	ok(err)
	desktop.stop()
	ok(os.RemoveAll(dir))
	ok(os.CopyFS(dir, os.DirFS(desktop.home())))
	ok(os.Remove(filepath.Join(dir, "store", "lock")))
	ok(os.WriteFile(filepath.Join(dir, "packet"), packet, 0o644))
	ok(os.WriteFile(filepath.Join(dir, "invitation"), []byte(invitation+"\n"), 0o644))
	desktop.start()
}
