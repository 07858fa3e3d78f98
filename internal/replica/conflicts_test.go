package replica

import (
	"slices"
	"testing"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/internal/upstream"
)

// ways are the routes by which the concurrent changes of a and b can reach the server once their logs meet.
var ways = map[string]func(a, b, c *device){
	"a first":    func(a, b, _ *device) { meet(a, b); a.sync(); b.sync() },
	"b first":    func(a, b, _ *device) { meet(a, b); b.sync(); a.sync() },
	"a to b":     func(a, b, _ *device) { a.handOver(b); b.sync() },
	"b to a":     func(a, b, _ *device) { b.handOver(a); a.sync() },
	"a, b to c":  func(a, b, c *device) { a.handOver(c); b.handOver(c); c.sync() },
	"b, a to c":  func(a, b, c *device) { b.handOver(c); a.handOver(c); c.sync() },
	"only a → b": func(a, b, _ *device) { a.send(b); b.sync(); a.sync() },
}

func TestConcurrentChanges(t *testing.T) {
	for name, c := range map[string]struct {
		do   func(a, b *device)
		want []string
	}{
		"copy, then expunge": {
			func(a, b *device) { a.copy("INBOX/m", "X"); b.expunge("INBOX/m") },
			[]string{"INBOX:", "X: m", "Y: y"}},
		"expunge, then copy": {
			func(a, b *device) { a.expunge("INBOX/m"); b.copy("INBOX/m", "X") },
			[]string{"INBOX:", "X: m", "Y: y"}},
		"two moves": {
			func(a, b *device) { a.move("INBOX/m", "X"); b.move("INBOX/m", "Y") },
			[]string{"INBOX:", "X:", "Y: m y"}},
		"the same move": {
			func(a, b *device) { a.move("INBOX/m", "X"); b.move("INBOX/m", "X") },
			[]string{"INBOX:", "X: m", "Y: y"}},
		"the same copy": {
			func(a, b *device) { a.copy("INBOX/m", "X"); b.copy("INBOX/m", "X") },
			[]string{"INBOX: m", "X: m", "Y: y"}},
		"the same copy, and one is made": {
			func(a, b *device) { a.copy("INBOX/m", "X"); a.sync(); b.copy("INBOX/m", "X") },
			[]string{"INBOX: m", "X: m", "Y: y"}},
		"the same move by copy and expunge": {
			func(a, b *device) {
				for _, d := range []*device{a, b} {
					d.copy("INBOX/m", "X")
					d.expunge("INBOX/m")
				}
			},
			[]string{"INBOX:", "X: m", "Y: y"}},
		"expunge, then move": {
			func(a, b *device) { a.expunge("INBOX/m"); b.move("INBOX/m", "X") },
			[]string{"INBOX:", "X: m", "Y: y"}},
		"flag, then expunge": {
			func(a, b *device) { a.flag("INBOX/m", actions.Flagged); b.expunge("INBOX/m") },
			[]string{`INBOX: m+\Flagged`, "X:", "Y: y"}},
		"flag and move": {
			func(a, b *device) { a.flag("INBOX/m", "work"); b.move("INBOX/m", "X") },
			[]string{"INBOX:", "X: m+work", "Y: y"}},
		"delete a folder, then fill it": {
			func(a, b *device) { ok(a.Store.DeleteFolder("Y")); b.move("INBOX/m", "Y") },
			[]string{"INBOX:", "X:", "Y: m"}},
		"fill a folder, then delete it": {
			func(a, b *device) { b.move("INBOX/m", "Y"); ok(a.Store.DeleteFolder("Y")) },
			[]string{"INBOX:", "X:", "Y: m"}},
		"two renames": {
			func(a, b *device) { ok(a.Store.RenameFolder("Y", "A")); ok(b.Store.RenameFolder("Y", "B")) },
			[]string{"B: y", "INBOX: m", "X:"}},
		"rename a folder, and fill it": {
			func(a, b *device) { ok(a.Store.RenameFolder("Y", "Z")); b.upload("Y/n") },
			[]string{"INBOX: m", "X:", "Z: n y"}},
		"the same new folder": {
			func(a, b *device) {
				ok(a.Store.CreateFolder("Z"))
				ok(b.Store.CreateFolder("Z"))
				a.move("INBOX/m", "Z")
				b.upload("Z/n")
			},
			[]string{"INBOX:", "X:", "Y: y", "Z: m n"}},
	} {
		for way, carry := range ways {
			t.Run(name+"/"+way, func(t *testing.T) {
				t.Parallel()
				w := newWorld(t, modern, "INBOX: m", "X:", "Y: y")
				family := w.pair("a", "b", "c")
				c.do(family[0], family[1])
				carry(family[0], family[1], family[2])
				w.settle()
				w.holds(c.want...)
			})
		}
	}
}

func TestTheEarlierMoveLosesThoughTheLaterIsOnTheServerAlready(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:", "Y:")
	family := w.pair("laptop", "desktop")
	laptop, desktop := family[0], family[1]
	laptop.move("INBOX/m", "X")
	desktop.move("INBOX/m", "Y")
	desktop.sync()
	laptop.handOver(desktop)
	w.settle()
	w.holds("INBOX:", "X:", "Y: m")
	laptop.lists("dropped moved-elsewhere")
	desktop.lists("dropped moved-elsewhere from laptop")
}

func TestAMoveThatHasSeenTheOtherIsNoConflictWhateverTheClocksSay(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:", "Y:")
	family := w.pair("fast", "slow")
	fast, slow := family[0], family[1]
	fast.skew = 1e6 * 1e9
	fast.move("INBOX/m", "X")
	fast.send(slow)
	slow.move("X/m", "Y")
	calls := w.writes()
	if report := slow.sync(); report.Pending != 2 || len(*calls) > 0 {
		t.Errorf("the later move did not wait for the earlier: %+v, %q", report, *calls)
	}
	w.settle()
	w.holds("INBOX:", "X:", "Y: m")
	fast.lists()
	slow.lists()
}

func TestOnlyTheMasterCommitsAndUnrelatedActionsDoNotWait(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m n", "X:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.move("INBOX/m", "X")
	a.send(b)
	b.flag("INBOX/n", actions.Seen)
	b.sync()
	w.holds(`INBOX: m n+\Seen`, "X:")
	b.shows(`INBOX: n+\Seen`, "X: m")
}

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

func TestACopyIsNotTakenForItsVanishedOriginal(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "Trash:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.copy("INBOX/m", "Trash")
	a.sync()
	ok(w.server.Expunge("INBOX", 1))
	a.sync()
	b.expunge("INBOX/m")
	b.handOver(a)
	w.settle()
	w.holds("INBOX:", "Trash: m")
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
