package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
)

// device is one of the machines that run rmf for a world's account.
type device struct {
	*home
	*daemon
	name, peerAddr string
	imap           *imaptalk.Client
}

// newFamily pairs three daemons that have downloaded the account, and are offline.
func newFamily(t *testing.T, w *world) (laptop, desktop, office *device) {
	var family []*device
	for _, name := range []string{"laptop", "desktop", "office"} {
		d := &device{home: newHome(t), name: name}
		d.prependConfig("replica_listen = '127.0.0.1:0'\n")
		d.ok("add", account, "--server", w.url(), "--password-command", w.passwordCommand())
		d.launch()
		d.ok("sync")
		d.ok("offline")
		if family = append(family, d); len(family) > 1 {
			invitation := family[0].ok("replica", "invite", "--name", family[0].name)
			contains(t, d.typing(invitation, "replica", "join", "--name", name).stdout, "joined laptop, as "+name)
			d.meet(family[0])
		}
	}
	family[1].meet(family[0])
	return family[0], family[1], family[2]
}

func (d *device) launch() {
	d.daemon = d.serve()
	d.peerAddr, d.imap = d.await(`listening for paired devices.* address=(\S+)\s`), d.client()
}

func (d *device) meet(other *device, flags ...string) string {
	return d.ok(append([]string{"replica", "sync", other.peerAddr}, flags...)...)
}

// reconnect reconciles, and goes offline again.
func (d *device) reconnect() {
	d.ok("online")
	d.ok("sync")
	d.ok("offline")
}

// do sends a command about the message with a subject, whose UID stands in for the %d.
func (d *device) do(folder, subject, command string) {
	t := d.t
	d.imap.Must(t, command, open(t, d.imap, folder)[subject])
}

func (d *device) expunge(folder, subject string) {
	d.do(folder, subject, `UID STORE %d +FLAGS (\Deleted)`)
	d.imap.Must(d.t, "EXPUNGE")
}

func (d *device) agree(w *world) {
	here := *w
	here.home = d.home
	here.agree(d.imap)
}

type family struct {
	Devices []struct {
		Name, ID      string
		This, Retired bool
		Lacks         int
		Masters       int
	}
}

func (d *device) family() family { return decode[[]family](d.home, "replica", "status")[0] }

func TestThreeDevicesReconcileConcurrentChanges(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{SpecialUse: true})
	fill(t, w.remote, "Mail", mail("copier first"), mail("expunger first"), mail("met"), mail("contested"), mail("filed"))
	fill(t, w.remote, "Doomed", mail("old"))
	for _, folder := range []string{"Copies", "Early", "Late"} {
		fill(t, w.remote, folder)
	}
	laptop, desktop, office := newFamily(t, w)

	// A copy survives a concurrent expunge whichever device reconnects first.
	for subject, order := range map[string][]*device{"copier first": {laptop, desktop}, "expunger first": {desktop, laptop}} {
		laptop.do("Mail", subject, "UID COPY %d Copies")
		desktop.expunge("Mail", subject)
		order[0].reconnect()
		order[1].reconnect()
	}

	desktop.expunge("Mail", "met")
	laptop.do("Mail", "met", "UID COPY %d Copies")
	desktop.do("Mail", "contested", "UID MOVE %d Early")
	laptop.do("Mail", "contested", "UID MOVE %d Late")
	laptop.do("Mail", "filed", "UID MOVE %d Doomed")
	desktop.imap.Must(t, "DELETE Doomed")
	contains(t, laptop.meet(office, "--hand-over"), "3 changes handed over to office")
	desktop.meet(office, "--hand-over")
	if got := office.family().Devices; got[0].Name != "office" || got[0].Masters != 8 || got[1].Masters+got[2].Masters != 0 {
		t.Errorf("the status is %+v", got)
	}
	office.reconnect()
	want := []string{"Copies: copier first; expunger first; met", "Doomed: filed", "Early:", "INBOX:", "Late: contested", "Mail:"}
	holds(t, w.remote, want...)
	contains(t, office.ok("review"), "on laptop")

	for d, listed := range map[*device]string{laptop: "Doomed", desktop: "Late"} {
		d.meet(office)
		if review := d.ok("review"); !strings.Contains(review, listed) || d.status().Review != 1 || d.status().Pending != 0 {
			t.Errorf("%s has the status %+v, and lists:\n%s", d.name, d.status(), review)
		}
		d.reconnect()
		d.agree(w)
	}
	holds(t, w.remote, want...)
}

func TestADraftReachesTheServerOnceThroughTwoHops(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{SpecialUse: true})
	fill(t, w.remote, "Drafts")
	laptop, desktop, office := newFamily(t, w)
	laptop.appendConfig("[replica]\nprimary = 'office'")
	backup := filepath.Join(t.TempDir(), "backup")
	_, err := laptop.imap.Append("Drafts", mail("letter", `\Draft`))
	check(t, err)
	laptop.stop()
	check(t, os.CopyFS(backup, os.DirFS(filepath.Join(laptop.dir, "accounts"))))

	// The first hop is a file, written with no daemon running; the second is the desktop's schedule.
	stick := filepath.Join(t.TempDir(), "packet")
	contains(t, laptop.ok("replica", "export", "--to", "desktop", stick), "1 change handed over to office")
	packet := readIfAny(stick)
	for cause, bad := range map[string]string{
		"cut short": packet[:len(packet)/2], "altered": packet[:300] + "x" + packet[300:],
		"newer rmf": strings.Replace(packet, " 1 ", " 2 ", 1), "not paired": strings.Replace(packet, " 1 ", " 1 0", 1),
	} {
		writeFile(t, stick+"2", bad)
		desktop.fails(1, cause, "replica", "import", stick+"2")
	}
	contains(t, desktop.ok("replica", "import", stick), "imported a packet from laptop; 1 new change")
	contains(t, desktop.ok("replica", "import", stick), "nothing new")
	contains(t, outline(t, desktop.imap), `Drafts: letter \Draft`)
	contains(t, desktop.ok("log"), "on laptop")
	desktop.reconnect()
	contains(t, outline(t, w.remote), "Drafts:\n")

	office.ok("online")
	desktop.stop()
	desktop.fails(75, "cannot reach the other device", "replica", "sync", desktop.peerAddr)
	desktop.appendConfig(fmt.Sprintf("[replica]\npeers = ['%s']\ninterval = '1 second'", office.peerAddr))
	desktop.launch()
	eventually(t, "the outcome to reach the desktop", func() bool { return desktop.status().Pending == 0 })
	desktop.ok("replica", "export", "--to", "laptop", stick)
	contains(t, laptop.ok("replica", "import", stick), "1 outcome")
	if pending := laptop.status().Pending; pending != 0 {
		t.Errorf("the laptop has %d actions pending", pending)
	}

	// The backup still takes the draft for its own to upload.
	check(t, os.RemoveAll(filepath.Join(laptop.dir, "accounts")))
	check(t, os.CopyFS(filepath.Join(laptop.dir, "accounts"), os.DirFS(backup)))
	laptop.launch()
	contains(t, laptop.meet(office), "restored from a backup")
	contains(t, outline(t, laptop.imap), "Drafts: letter \\Draft\n")
	laptop.reconnect()
	contains(t, outline(t, w.remote), "Drafts: letter \\Draft\n")
	laptop.agree(w)

	contains(t, office.ok("replica", "retire", "laptop"), "Retired laptop")
	contains(t, office.ok("replica", "status"), "this device", "retired", "last heard")
	laptop.meet(office)
	contains(t, laptop.ok("replica", "status"), "has been retired")
	contains(t, laptop.ok("replica", "recover"), "new replica ID")
	laptop.ok("check")
}

func TestOneDeviceIsToldHowToPair(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	contains(t, w.ok("replica", "status"), "not paired")
	w.fails(1, "rmf replica invite", "replica", "sync", "127.0.0.1:1")
	w.fails(1, "no invitation was given", "replica", "join")
	w.add("home")
	w.fails(1, "--account", "replica", "invite")
	invitation := w.ok("replica", "invite", "--account", "home", "--name", "laptop")
	if strings.Count(invitation, "\n") != 1 || strings.Contains(invitation, dovecot.Password) {
		t.Errorf("the invitation is %q", invitation)
	}
	contains(t, w.ok("replica", "status"), "laptop", account+": not paired")
}
