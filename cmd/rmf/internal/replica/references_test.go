package replica

import (
	"fmt"
	"testing"

	"rmf/fixtures/modelserver"
)

// These test that an action means the same message and folder on every device.

var (
	sharedValidity = modelserver.Options{UIDPlus: true, SharedValidity: true}
	numberings     = map[string]modelserver.Options{"own UIDVALIDITY": modern, "shared UIDVALIDITY": sharedValidity}
)

func TestAChangeFollowsARenameThatOnlyItsMasterHasSeen(t *testing.T) {
	for name, opts := range numberings {
		for _, renumbered := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", renumbered ", renumbered), func(t *testing.T) {
				w := newWorld(t, opts, "INBOX: m", "X: x y", "X/Sub: s")
				family := w.pair("laptop", "desktop")
				laptop, desktop := family[0], family[1]
				ok(w.server.Rename("X", "Z"))
				if renumbered {
					ok(w.server.Renumber("Z"))
				}
				desktop.sync()
				laptop.upload("X/u")
				laptop.move("INBOX/m", "X/Sub")
				laptop.expunge("X/x")
				laptop.handOver(desktop)
				w.settle()
				w.holds("INBOX:", "Z: u y", "Z/Sub: m s")
				laptop.lists()
			})
		}
	}
}

func TestAFolderThatIsMadeAgainIsNotTakenForItsRenamedPredecessor(t *testing.T) {
	w := newWorld(t, modern, "INBOX:", "Y:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.upload("Y/first")
	a.handOver(b)
	w.settle()
	a.upload("Y/second")
	ok(w.server.Delete("Y"))
	b.upload("Y/third")
	b.sync()
	ok(w.server.Rename("Y", "Z"))
	b.sync()
	ok(w.server.Create("Y"))
	a.sync()
	a.upload("Y/fourth")
	a.handOver(b)
	w.settle()
	w.holds("INBOX:", "Y: fourth second", "Z: third")
}

func TestAFolderThatAnotherDeviceBringsBackIsTheOneThatWasDeletedAfterwards(t *testing.T) {
	for name, opts := range numberings {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, opts, "INBOX:", "Y:")
			family := w.pair("a", "b")
			a, b := family[0], family[1]
			a.upload("Y/u")
			a.send(b)
			ok(b.Store.DeleteFolder("Y"))
			ok(w.server.Delete("Y"))
			b.sync()
			w.settle()
			w.holds("INBOX:")
		})
	}
}

func TestAMessageThatTwoDevicesFileIsRestoredOnce(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:")
	family := w.pair("a", "b", "c")
	a, b, c := family[0], family[1], family[2]
	a.move("INBOX/m", "X")
	b.move("INBOX/m", "X")
	ok(w.server.Expunge("INBOX", 1))
	c.sync()
	a.handOver(c)
	b.handOver(c)
	w.settle()
	w.holds("INBOX:", "X: m")
}

func TestAMoveWhoseOutcomeIsLostDoesNotTakeACopyAsWell(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.move("INBOX/m", "X")
	meet(a, b)
	image := a.backUp()
	a.sync()
	must(w.server.Copy("X", 1, "INBOX"))
	a.restore(image)
	ok(a.Recover())
	w.settle()
	w.holds("INBOX: m", "X: m")
}
