package replica

import (
	"testing"

	"rmf/actions"
)

// These test that a device which has lost its record of what it sent makes nothing twice, and leaves nothing out.

func TestACopyMadeBeforeTheRestoreWasDetectedIsNotMadeAgain(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:")
	family := w.pair("restored", "peer")
	restored, peer := family[0], family[1]
	restored.copy("INBOX/m", "X")
	image := restored.backUp()
	restored.send(peer)
	restored.restore(image)
	restored.sync()
	peer.send(restored)
	w.settle()
	w.holds("INBOX: m", "X: m")
}

func TestAnInheritedUploadIsRecognisedThoughAnotherDeviceHasFlaggedIt(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("restored", "peer", "third")
	restored, peer, third := family[0], family[1], family[2]
	image := restored.backUp()
	restored.upload("INBOX/u")
	restored.send(peer)
	restored.sync()
	restored.restore(image)
	third.sync()
	third.flag("INBOX/u", actions.Flagged)
	third.send(restored)
	peer.send(restored)
	for _, d := range []*device{peer, third} {
		meet(restored, d)
	}
	w.settle()
	w.holds(`INBOX: u+\Flagged`)
}

func TestAnUploadThatIsMovedAfterARestoreIsRecognisedInItsFirstFolder(t *testing.T) {
	w := newWorld(t, modern, "INBOX:", "X:")
	family := w.pair("restored", "peer")
	restored, peer := family[0], family[1]
	restored.upload("INBOX/u")
	meet(restored, peer)
	image := restored.backUp()
	restored.sync()
	restored.restore(image)
	restored.move("INBOX/u", "X")
	w.settle()
	w.holds("INBOX:", "X: u")
}

func TestAnInheritedCopyOfAnUploadDoesNotTakeTheOriginal(t *testing.T) {
	w := newWorld(t, modern, "INBOX:", "X:")
	family := w.pair("restored", "peer")
	restored, peer := family[0], family[1]
	image := restored.backUp()
	peer.upload("INBOX/u")
	peer.send(restored)
	restored.copy("INBOX/u", "X")
	restored.send(peer)
	peer.sync()
	restored.restore(image)
	ok(restored.Recover())
	restored.sync()
	w.settle()
	w.holds("INBOX: u", "X: u")
}

func TestAnHeirDoesNotWaitForALifeThatOnlyItHasHeardOf(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("hub", "heir", "restored")
	heir, restored := family[1], family[2]
	image := restored.backUp()
	ok(restored.Recover())
	restored.upload("INBOX/theirs")
	restored.send(heir)
	restored.restore(image)
	ok(restored.Recover())
	heir.upload("INBOX/ours")
	ok(heir.Recover())
	w.settle()
	w.holds("INBOX: ours theirs")
}

func TestAnInheritedUploadIsToldFromItsCopy(t *testing.T) {
	w := newWorld(t, modern, "INBOX:", "X:", "Y:")
	family := w.pair("restored", "peer")
	restored, peer := family[0], family[1]
	restored.upload("Y/u")
	restored.copy("Y/u", "X")
	restored.send(peer)
	peer.move("Y/u", "INBOX")
	ok(restored.Recover())
	for range 2 {
		meet(restored, peer)
	}
	restored.sync()
	peer.sync()
	w.settle()
	w.holds("INBOX: u", "X: u", "Y:")
}

func TestMailThatAnUndoCameTooLateForCanBeRestored(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m")
	restored := w.pair("restored", "peer")[0]
	restored.expunge("INBOX/m")
	image := restored.backUp()
	restored.sync()
	restored.restore(image)
	must(restored.Store.Undo(must(restored.Store.LastChange()).ID, false))
	restored.shows("INBOX: m")
	w.settle()
	w.holds("INBOX:")
	deleted := must(restored.Store.Deleted())
	if len(deleted) != 1 {
		t.Fatalf("the deleted mail is %+v", deleted)
	}
	must(restored.Store.RestoreDeleted([]actions.MessageKey{deleted[0].Key}, ""))
	w.settle()
	w.holds("INBOX: m")
}

func TestAnInheritedExpungeSparesATwinThatHasTakenThePlaceOfItsMessage(t *testing.T) {
	for folder, want := range map[string][]string{"INBOX": {"INBOX: m", "Trash:"}, "Trash": {"INBOX:", "Trash: m"}} {
		t.Run(folder, func(t *testing.T) {
			w, restored, _ := twoDevices(t, modern, "INBOX: m", "Trash:")
			restored.expunge("INBOX/m")
			image := restored.backUp()
			restored.sync()
			must(w.server.Append(folder, text("m"), sent))
			restored.restore(image)
			ok(restored.Recover())
			w.settle()
			w.holds(want...)
		})
	}
}

func TestAnInheritedUploadIsRecognisedThoughItIsToBeExpunged(t *testing.T) {
	w, restored, peer := twoDevices(t, modern, "INBOX:", "X:")
	restored.upload("INBOX/u")
	image := restored.backUp()
	restored.sync()
	must(w.server.Move("INBOX", 1, "X"))
	peer.sync()
	peer.expunge("X/u")
	restored.restore(image)
	ok(restored.Recover())
	restored.send(peer)
	meet(restored, peer)
	restored.sync()
	w.settle()
	w.holds("INBOX:", "X:")
}

func TestABackupIsDetectedThoughTheLogOfTheDevicesLaterLifeIsLost(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("hub", "witness", "restored")
	witness, restored := family[1], family[2]
	image := restored.backUp()
	ok(restored.Recover())
	restored.send(witness)
	restored.restore(image)
	restored.upload("INBOX/u")
	restored.send(family[0])
	ok(witness.Recover())
	for range 3 {
		meet(witness, family[0])
		meet(restored, family[0])
	}
	w.settle()
	w.holds("INBOX: u")
}
