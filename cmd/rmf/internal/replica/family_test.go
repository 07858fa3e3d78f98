package replica

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/fixtures/modelserver"
	"rmf/internal/replica/ledger"
)

func (d *device) id() string { return must(d.ledger().Family()).Self }

func uploads(calls *[]string) (count int) {
	for _, call := range *calls {
		if strings.HasPrefix(call, "APPEND") {
			count++
		}
	}
	return count
}

func TestAnHeirWaitsForEveryOtherDevice(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("heir", "third", "lost")
	heir, third, lost := family[0], family[1], family[2]
	lost.upload("INBOX/handed")
	lost.send(heir)
	lost.handOver(third)
	lost.upload("INBOX/kept")
	lost.send(third)
	lost.stop()
	w.devices = family[:2]

	calls := w.writes()
	fails(t, heir.Retire("heir"), "cannot retire itself")
	ok(heir.Retire("lost"))
	fails(t, heir.Retire("lost"), "retired already")
	fails(t, errorOf(heir.Export("lost", true, io.Discard)), "is retired")
	heir.sync()
	if notes := must(heir.Status()).Notes; len(*calls) > 0 || len(notes) != 1 || !strings.Contains(notes[0], "an exchange with third") {
		t.Errorf("the heir has sent %q, and says %q", *calls, notes)
	}
	third.sync()
	ok(w.server.Expunge("INBOX", 1))
	w.settle()
	w.holds("INBOX: kept")
	if uploads(calls) != 2 {
		t.Errorf("the server was sent %q", *calls)
	}
}

func TestTwoDevicesThatRetireAThirdAgreeOnItsHeir(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("a", "b", "lost")
	a, b, lost := family[0], family[1], family[2]
	lost.upload("INBOX/d")
	lost.send(a)
	lost.send(b)
	ok(errors.Join(a.Retire("lost"), b.Retire("lost")))
	meet(a, b)
	if masters := []int{must(a.Status()).Devices[0].Masters, must(b.Status()).Devices[0].Masters}; masters[0]+masters[1] != 1 {
		t.Errorf("they master %v", masters)
	}
}

func TestAHandOverThatComesAfterItsAuthorIsRetiredGoesToTheHeir(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("heir", "third", "lost")
	heir, third, lost := family[0], family[1], family[2]
	lost.upload("INBOX/d")
	lost.send(heir)
	late := lost.packetFor(third, true)
	ok(heir.Retire("lost"))
	meet(heir, third)
	heir.sync()
	ok(w.server.Expunge("INBOX", 1))
	w.holds("INBOX:")
	w.settle()
	must(third.Import(asFile(late)))
	third.sync()
	w.holds("INBOX:")
}

func TestARetiredDeviceCommitsOnlyItsNewActions(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	b.upload("INBOX/old")
	b.send(a)
	ok(a.Retire("b"))
	a.send(b)
	b.upload("INBOX/new")
	b.send(a)
	b.sync()
	w.holds("INBOX: new")
	ok(b.Recover())
	b.send(a)
	w.settle()
	w.holds("INBOX: new old")
	if status := must(a.Status()); !slices.ContainsFunc(status.Devices, func(s Standing) bool { return s.ID == b.id() && !s.Retired }) {
		t.Errorf("the device is not back: %+v", status)
	}
}

func TestARestoredDeviceReplaysNothingAndGetsItsLostActionsBack(t *testing.T) {
	for name, notice := range map[string]func(restored, peer *device){
		"announced": func(restored, _ *device) { ok(restored.Recover()) },
		"detected": func(restored, peer *device) {
			if !peer.send(restored).Recovered {
				restored.t.Error("the restore is not detected")
			}
		},
		"detected after it has reused an epoch": func(restored, peer *device) {
			_, err := peer.Import(asFile(restored.packetFor(peer, false)))
			if !errors.Is(err, ledger.ErrForked) || !peer.send(restored).Recovered {
				restored.t.Errorf("the restore is not detected: %v", err)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, modern, "INBOX:")
			family := w.pair("peer", "restored")
			peer, restored := family[0], family[1]
			restored.upload("INBOX/done")
			image, old := restored.backUp(), restored.id()
			restored.handOver(peer)
			peer.sync()
			ok(w.server.Expunge("INBOX", 1))
			restored.upload("INBOX/lost")
			restored.send(peer)

			restored.restore(image)
			restored.upload("INBOX/new")
			notice(restored, peer)
			restored.sync()
			w.holds("INBOX:")
			w.settle()
			w.holds("INBOX: lost new")
			if restored.id() == old || len(must(peer.Status()).Devices) != 2 {
				t.Errorf("the ID was %s, and the status is %+v", old, must(peer.Status()))
			}
		})
	}
}

func TestABackupFromBeforeAnEarlierRecoveryIsDetected(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("peer", "restored")
	peer, restored := family[0], family[1]
	image := restored.backUp()
	ok(restored.Recover())
	meet(restored, peer)
	restored.restore(image)
	restored.upload("INBOX/d")
	if !peer.send(restored).Recovered {
		t.Error("the restore is not detected")
	}
	w.settle()
	w.holds("INBOX: d")
}

func TestAnInheritedUploadIsLookedForOnTheServerFirst(t *testing.T) {
	w := newWorld(t, modern, "Drafts:", "Sent:")
	family := w.pair("peer", "restored")
	restored := family[1]
	restored.upload("Drafts/d")
	image := restored.backUp()
	restored.sync()
	must(w.server.Move("Drafts", 1, "Sent"))
	restored.restore(image)
	ok(restored.Recover())
	w.settle()
	w.holds("Drafts:", "INBOX:", "Sent: d")
}

func TestAnInheritedCopyIsNotTakenForItsOwnSource(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "A:", "Z:")
	family := w.pair("peer", "restored")
	peer, restored := family[0], family[1]
	image := restored.backUp()
	peer.copy("INBOX/m", "A")
	peer.handOver(restored)
	restored.sync()
	must(w.server.Move("INBOX", 1, "Z"))
	restored.restore(image)
	restored.sync()
	ok(restored.Recover())
	w.settle()
	w.holds("A: m", "INBOX:", "Z: m")
}

func TestADeviceThatNeedsPurgedEntriesJoinsAfreshAndRevivesNothing(t *testing.T) {
	w := newWorld(t, modelserver.Options{}, "INBOX:")
	family := w.pair("home", "shelved")
	home, shelved := family[0], family[1]
	shelved.upload("INBOX/old")
	shelved.handOver(home)
	home.sync()
	ok(w.server.Expunge("INBOX", 1))
	home.packetFor(shelved, false)
	w.now = w.now.Add(181 * 24 * time.Hour)
	home.upload("INBOX/open")
	home.packetFor(shelved, false)
	ok(home.Store.Prune(w.now))

	_, err := shelved.Import(asFile(home.packetFor(shelved, false)))
	fails(t, err, "`rmf replica recover` on shelved to join afresh")
	ok(shelved.Recover())
	shelved.send(home)
	home.send(shelved)
	shelved.shows("INBOX: old open")
	newcomer := w.add("newcomer")
	newcomer.join(home)
	newcomer.send(home)
	home.send(newcomer)
	newcomer.shows("INBOX: open")
	w.settle()
	w.holds("INBOX: open")
}

func TestAnUndecidedActionIsNeverPurged(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.upload("INBOX/d")
	a.packetFor(b, true)
	w.now = w.now.Add(1000 * 24 * time.Hour)
	ok(a.Store.Prune(w.now))
	w.settle()
	w.holds("INBOX: d")
}
