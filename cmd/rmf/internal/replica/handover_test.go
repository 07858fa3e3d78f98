package replica

import (
	"slices"
	"testing"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/internal/upstream"
)

func TestADeviceThatNeverReachesTheServerKeepsItsChangesInView(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "Drafts:")
	family := w.pair("cabin", "courier", "office")
	cabin, courier, office := family[0], family[1], family[2]
	cabin.Primary = "office"
	carry := func() {
		cabin.send(courier)
		courier.sync()
		courier.send(office)
		office.sync()
		office.send(courier)
		courier.send(cabin)
	}
	cabin.upload("Drafts/first")
	ok(cabin.Store.CreateFolder("New/Deep"))
	cabin.move("INBOX/m", "New/Deep")
	carry()
	w.holds("Drafts: first", "INBOX:", "New/Deep: m")
	cabin.shows("Drafts: first", "INBOX:", "New/Deep: m")
	if pending, settled, _ := cabin.Store.Log(-1); len(pending) > 0 || len(settled) != 3 || settled[0].Outcome != actions.Done {
		t.Errorf("the log has %+v pending, and %+v settled", pending, settled)
	}

	// Later changes name what the earlier ones made.
	cabin.upload("Drafts/second")
	cabin.expunge("Drafts/first")
	ok(cabin.Store.RenameFolder("New/Deep", "Kept"))
	cabin.flag("Kept/m", actions.Seen)
	carry()
	w.holds("Drafts: second", "INBOX:", `Kept: m+\Seen`)
	cabin.shows("Drafts: second", "INBOX:", `Kept: m+\Seen`)
	w.settle()
	office.lists()
}

func TestAnUploadIsNotShownTwiceWhileItsOutcomeIsOnTheWay(t *testing.T) {
	w := newWorld(t, modern, "Drafts:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.upload("Drafts/d")
	a.handOver(b)
	b.sync()
	a.sync()
	a.shows("Drafts: d", "INBOX:")
	a.move("Drafts/d", "INBOX")
	w.settle()
	w.holds("Drafts:", "INBOX: d")
}

func TestAnUploadThatWasPulledFirstIsNotShownTwice(t *testing.T) {
	for _, deleted := range []bool{false, true} {
		w := newWorld(t, modern, "Drafts:")
		family := w.pair("a", "b")
		a, b := family[0], family[1]
		a.upload("Drafts/d")
		var late []byte
		if !deleted {
			late = a.packetFor(b, false)
		}
		a.sync()
		b.sync()
		if deleted { // What b has pulled is then an earlier upload of the same bytes, and must not pass for this one.
			a.expunge("Drafts/d")
			a.sync()
			a.upload("Drafts/d")
			late = a.packetFor(b, true)
		}
		must(b.Import(asFile(late)))
		b.shows("Drafts: d", "INBOX:")
		w.settle()
		w.holds("Drafts: d", "INBOX:")
	}
}

func TestAnOutcomeInTheMiddleOfAMoveByCopyLosesNothing(t *testing.T) {
	for moment, reached := 0, true; reached; moment++ {
		w := newWorld(t, modelserver.Options{}, "Drafts:")
		family := w.pair("a", "b")
		a, b := family[0], family[1]
		b.upload("Drafts/d")
		late := b.packetFor(a, false)
		b.sync()
		a.sync()
		a.move("Drafts/d", "INBOX")
		must(a.Import(asFile(late)))
		commits := 0
		w.onCommit = func(*device) {
			if commits++; commits == moment+1 {
				b.send(a)
			}
		}
		a.sync()
		reached, w.onCommit = commits > moment, nil
		w.settle()
		w.holds("Drafts:", "INBOX: d")
		w.close()
	}
}

func TestAnActionFindsItsMessageInAViewThatIsOlderOrNewer(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m twin", "X: twin", "Y:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	must(w.server.Append("INBOX", text("new"), sent))
	a.sync()
	a.move("INBOX/new", "X")
	a.flag("INBOX/m", "work")
	a.expunge("INBOX/twin")
	a.handOver(b)
	b.shows("INBOX: m+work", "X: new twin", "Y:")

	must(w.server.Move("INBOX", 1, "Y"))
	ok(w.server.Expunge("INBOX", 2))
	ok(w.server.Rename("X", "Z"))
	calls := w.writes()
	b.sync()
	w.holds("INBOX:", "Y: m+work", "Z: new twin")
	if want := []string{"MOVE INBOX [3] Z", "STORE Y [1] work"}; !slices.Equal(slices.Sorted(slices.Values(*calls)), want) {
		t.Errorf("the server was sent %q, want %q", *calls, want)
	}
}

func TestAMessageThatWasTrashedAndPutBackIsFound(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "Trash:", "X:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	must(w.server.Move("Trash", must(w.server.Move("INBOX", 1, "Trash")), "INBOX"))
	a.sync()
	b.move("INBOX/m", "X")
	b.handOver(a)
	w.settle()
	w.holds("INBOX:", "Trash:", "X: m")
}

func TestACopyIsNotTakenForItsVanishedOriginal(t *testing.T) {
	w := newWorld(t, modern, "INBOX: kept", "Trash:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.copy("INBOX/kept", "Trash")
	a.sync()
	ok(w.server.Expunge("INBOX", 1))
	a.sync()
	b.expunge("INBOX/kept")
	b.handOver(a)
	w.settle()
	w.holds("INBOX:", "Trash: kept")
}

func TestARefusedUploadReachesItsAuthorWithItsText(t *testing.T) {
	w := newWorld(t, modern, "Drafts: old")
	family := w.pair("laptop", "desktop", "other")
	laptop, desktop, other := family[0], family[1], family[2]
	w.server.SetHook(func(call modelserver.Call) (fault modelserver.Fault) {
		if call.Op == modelserver.Append {
			fault.Refusal = &upstream.Refusal{Code: "OVERQUOTA", Text: "mailbox is full"}
		}
		return fault
	})
	laptop.upload("Drafts/new")
	laptop.expunge("Drafts/old")
	laptop.handOver(desktop)
	w.settle()
	w.holds("Drafts: old", "INBOX:")
	desktop.lists("dropped refused from laptop")
	laptop.lists("dropped refused")
	other.lists()
	item, records, err := laptop.Store.Item(must(laptop.Store.Items())[0].ID)
	ok(err)
	body := must(laptop.Store.Open(records[0].Content))
	defer body.Close()
	if item.Detail != must(desktop.Store.Items())[0].Detail || item.Detail == "" || body.Size() != int64(len(text("new"))) {
		t.Errorf("the item is %+v, with %d bytes", item, body.Size())
	}
}

func TestAnActionInAFolderThatTheMasterLeavesOutIsNotUploadedAgain(t *testing.T) {
	w := newWorld(t, modern, "INBOX:", "Lists: m")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	b.stop()
	b.exclude = []string{"Lists"}
	b.start()
	b.sync()
	a.move("Lists/m", "INBOX")
	a.handOver(b)
	b.sync()
	b.send(a)
	if got := w.onServer(); !slices.Equal(got, []string{"INBOX: m", "Lists:"}) {
		w.holds("INBOX:", "Lists: m")
		a.lists("dropped refused")
	}
}

func TestAHandOverWhileAPlanIsCarriedOutCommitsOnce(t *testing.T) {
	for moment, reached := 0, true; reached; moment++ {
		w := newWorld(t, modelserver.Options{}, "INBOX: m n", "X:")
		family := w.pair("a", "b")
		a, b := family[0], family[1]
		a.upload("X/d")
		a.copy("INBOX/m", "X")
		a.move("INBOX/n", "X")
		calls, commits := w.writes(), 0
		w.onCommit = func(d *device) {
			if commits++; d == a && commits == moment+1 {
				a.handOver(b)
				b.sync()
			}
		}
		a.sync()
		reached, w.onCommit = commits > moment, nil
		w.settle()
		w.holds("INBOX: m", "X: d m n")
		if made := slices.DeleteFunc(*calls, func(call string) bool { return call != "APPEND X" }); len(made) != 1 {
			t.Errorf("after commit %d: %d uploads", moment, len(made))
		}
		w.close()
	}
}
