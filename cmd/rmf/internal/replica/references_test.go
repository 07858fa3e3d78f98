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

func TestAMoveMeansTheTwinThatItsAuthorSaw(t *testing.T) {
	w := newWorld(t, modern, "INBOX:", "X: m", "Y:", "Z:")
	family := w.pair("laptop", "desktop")
	laptop, desktop := family[0], family[1]
	laptop.flag("X/m", "work")
	laptop.handOver(desktop)
	desktop.sync()
	meet(laptop, desktop)
	must(w.server.Copy("X", 1, "INBOX"))
	laptop.sync()
	must(w.server.Move("X", 1, "Y"))
	laptop.sync()
	laptop.move("Y/m", "Z")
	laptop.handOver(desktop)
	w.settle()
	w.holds("INBOX: m+work", "X:", "Y:", "Z: m+work")
	laptop.lists()
}

func TestAnOutcomeTellsTwinsApartAfterARenumbering(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:", "Y:", "Trash:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.move("INBOX/m", "Trash")
	a.send(b)
	b.move("Trash/m", "Y")
	a.sync()
	a.send(b)
	must(w.server.Copy("Trash", 1, "X"))
	ok(w.server.Renumber("Trash"))
	w.settle()
	w.holds("INBOX:", "Trash:", "X: m", "Y: m")
}

func TestAnotherDevicesCopyIsNotTakenForAnUploadThatShowsLate(t *testing.T) {
	w := newWorld(t, modelserver.Options{}, "INBOX:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.upload("INBOX/u")
	a.send(b)
	b.copy("INBOX/u", "INBOX")
	w.server.SetHook(func(call modelserver.Call) modelserver.Fault {
		if !call.Writes() {
			return modelserver.Fault{}
		}
		w.server.SetHook(nil)
		return modelserver.Fault{Cut: modelserver.CutBefore}
	})
	a.sync()
	meet(a, b)
	b.sync()
	w.settle()
	w.holds("INBOX: u u")
}

func TestAMoveThatAnotherDeviceHasMadeIsNotTakenUpAgain(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:", "Y:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.move("INBOX/m", "X")
	a.send(b)
	a.sync()
	ok(w.server.Expunge("X", 1))
	b.sync()
	meet(a, b)
	b.sync()
	must(w.server.Append("Y", text("m"), sent))
	b.sync()
	w.settle()
	w.holds("INBOX:", "X:", "Y: m")
}

func TestAMoveThatBuildsOnAnotherMeansTheSameTwin(t *testing.T) {
	w := newWorld(t, modern, "INBOX:", "W:", "X: m", "Y:", "Z:")
	family := w.pair("laptop", "desktop")
	laptop, desktop := family[0], family[1]
	laptop.flag("X/m", "work")
	laptop.handOver(desktop)
	w.settle()
	must(w.server.Copy("X", 1, "Y"))
	desktop.sync()
	must(w.server.Move("X", 1, "Z"))
	laptop.sync() // It takes the copy for the original.
	desktop.sync()
	desktop.move("Y/m", "W")
	desktop.send(laptop)
	laptop.move("W/m", "INBOX")
	desktop.sync()
	laptop.handOver(desktop)
	w.settle()
	w.holds("INBOX: m+work", "W:", "X:", "Y:", "Z: m+work")
}

func TestADeletedFolderDoesNotComeBackUnderItsParkedName(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "Y: y", "Z:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.move("INBOX/m", "Z")
	ok(b.Store.DeleteFolder("Z"))
	ok(b.Store.RenameFolder("Y", "Z"))
	ok(w.server.Rename("Y", "Z/Sub"))
	a.handOver(b)
	b.sync()
	w.settle()
	w.holds("INBOX:", "Z: m y")
}

func TestAFolderIsNotTakenForOneThatWasGivenItsFormerUIDValidity(t *testing.T) {
	w, a, b := twoDevices(t, sharedValidity, "INBOX: m", "X:", "Y:")
	a.copy("INBOX/m", "X")
	a.handOver(b)
	w.settle()
	ok(w.server.Renumber("X"))
	a.sync()
	ok(w.server.Renumber("X"))
	ok(w.server.Renumber("Y"))
	a.upload("X/u")
	a.handOver(b)
	w.settle()
	w.holds("INBOX: m", "X: m u", "Y:")
}
