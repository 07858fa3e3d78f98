package replica

import (
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/modelserver"
)

// These test that no device takes one of two identical messages for the other, and so loses or doubles one.

// twoDevices returns a world with two paired devices.
func twoDevices(t *testing.T, opts modelserver.Options, folders ...string) (w *world, a, b *device) {
	w = newWorld(t, opts, folders...)
	family := w.pair("a", "b")
	return w, family[0], family[1]
}

func TestACopyThatIsMovedWaitsForAnEarlierCopyToThatFolder(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX: m", "X:", "Y:")
	a.copy("INBOX/m", "X")
	a.handOver(b)
	a.copy("INBOX/m", "Y")
	a.move("Y/m", "X")
	a.sync()
	w.settle()
	w.holds("INBOX: m", "X: m m", "Y:")
}

func TestACopyWaitsForAnEarlierCopyThatIsMovedToItsFolder(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX: m", "X:", "Y:")
	a.copy("INBOX/m", "X")
	a.send(b)
	b.move("X/m", "Y")
	b.send(a)
	b.copy("Y/m", "Y")
	b.sync()
	w.settle()
	w.holds("INBOX: m", "X:", "Y: m m")
}

func TestACopyDoesNotTakeTheMovedOriginalThatItWaitsFor(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX: m", "X:")
	a.move("INBOX/m", "X")
	a.copy("X/m", "INBOX")
	a.handOver(b)
	a.copy("X/m", "X")
	a.send(b)
	b.sync()
	a.sync()
	w.settle()
	w.holds("INBOX: m", "X: m m")
}

func TestAnUploadDoesNotTakeATwinThatAnotherDeviceMovesAway(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX:", "X:")
	a.upload("X/m")
	must(w.server.Append("X", text("m"), sent))
	b.sync()
	b.move("X/m", "INBOX")
	b.send(a)
	a.sync()
	w.settle()
	w.holds("INBOX: m", "X: m")
}

func TestAnUploadThatIsMovedLaterLeavesItsTwinToTheOtherUpload(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX:", "X:", "Y:")
	a.upload("X/m")
	a.copy("X/m", "INBOX")
	a.move("X/m", "Y")
	a.handOver(b)
	b.sync()
	a.move("Y/m", "INBOX")
	a.sync()
	a.shows("INBOX: m m", "X:", "Y:")
	w.settle()
	w.holds("INBOX: m m", "X:", "Y:")
}

func TestAnOutcomeTellsApartTwinsThatAreBothToBeMovedOn(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX: m", "X: m", "Y:", "Z:")
	a.move("INBOX/m", "Y")
	a.move("X/m", "INBOX")
	a.send(b)
	b.move("INBOX/m", "Z")
	b.move("Y/m", "INBOX")
	a.sync()
	b.sync()
	w.settle()
	w.holds("INBOX: m", "X:", "Y:", "Z: m")
	b.lists()
}

func TestAMoveMeansTheTwinThatItsAuthorSawThoughItsMasterMadeBoth(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX:", "Trash:", "X:", "Y:")
	a.upload("X/m")
	a.copy("X/m", "INBOX")
	a.sync()
	b.sync()
	b.flag("X/m", "work")
	b.handOver(a)
	w.settle()
	must(w.server.Move("X", 1, "Y"))
	b.sync()
	must(w.server.Move("INBOX", 1, "X"))
	ok(w.server.Renumber("X"))
	b.sync()
	b.move("Y/m", "Trash")
	b.handOver(a)
	w.settle()
	w.holds("INBOX:", "Trash: m+work", "X: m", "Y:")
}

func TestAMoveWhosePlaceIsPurgedIsLookedForInItsTarget(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX: m", "W:", "X:", "Y:")
	a.move("INBOX/m", "X")
	a.copy("X/m", "W")
	a.send(b)
	b.move("X/m", "Y")
	a.sync()
	a.packetFor(b, false)
	w.now = w.now.Add(181 * 24 * time.Hour)
	ok(a.Store.Prune(w.now))
	ok(b.Recover())
	b.send(a)
	meet(a, b)
	b.sync()
	w.settle()
	w.holds("INBOX:", "W: m", "X:", "Y: m")
}

func TestACopyWithinAFolderFindsItsOriginalUnderANewUID(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX: m")
	a.copy("INBOX/m", "INBOX")
	must(w.server.Move("INBOX", 1, "INBOX"))
	b.sync()
	a.handOver(b)
	w.settle()
	w.holds("INBOX: m m")
}

func TestMailThatIsRestoredByAnotherMasterIsNotDoubledIfItsExpungeIsDropped(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX: m")
	b.expunge("INBOX/m")
	b.send(a)
	must(a.Store.RestoreDeleted([]actions.MessageKey{must(a.Store.Deleted())[0].Key}, ""))
	ok(w.server.SetFlags("INBOX", 1, true, "work"))
	b.sync()
	a.handOver(b)
	b.send(a)
	a.sync()
	w.settle()
	w.holds("INBOX: m+work")
}

func TestACopyDoesNotTakeATwinThatAnEarlierMoveHasBrought(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX: m", "W: m", "X:", "Y:")
	a.move("INBOX/m", "X")
	a.handOver(b)
	a.copy("W/m", "X")
	a.copy("W/m", "Y")
	a.send(b)
	a.sync()
	w.settle()
	w.holds("INBOX:", "W: m", "X: m m", "Y: m")
}

func TestACopyOfAnUploadDoesNotTakeThatUploadOnItsWay(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX:", "X:")
	a.upload("INBOX/u")
	a.send(b)
	b.move("INBOX/u", "X")
	b.copy("X/u", "INBOX")
	b.send(a)
	a.sync()
	b.sync()
	w.settle()
	w.holds("INBOX: u", "X: u")
}
