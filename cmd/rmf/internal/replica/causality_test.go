package replica

import (
	"context"
	"strings"
	"testing"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// servers are the two ways in which a move is carried out.
var servers = map[string]modelserver.Options{"modern": modern, "bare": {}}

// eachWay runs a story of two devices on each server, and by each route to it. A third only carries.
func eachWay(t *testing.T, folders []string, story func(a, b *device), want ...string) {
	for server, opts := range servers {
		for way, carry := range ways {
			t.Run(server+"/"+way, func(t *testing.T) {
				t.Parallel()
				w := newWorld(t, opts, folders...)
				family := w.pair("a", "b", "c")
				story(family[0], family[1])
				carry(family[0], family[1], family[2])
				w.settle()
				w.holds(want...)
				for _, d := range family {
					d.lists()
				}
			})
		}
	}
}

func TestAnExpungeFindsTheOriginalAndNotTheCopyThatTookItsPlace(t *testing.T) {
	eachWay(t, []string{"INBOX:", "Work: w"}, func(a, b *device) {
		a.move("Work/w", "INBOX")
		a.copy("INBOX/w", "Work")
		meet(a, b)
		b.expunge("INBOX/w")
	}, "INBOX:", "Work: w")
}

func TestACopyThatHasSeenAnotherIsMadeToo(t *testing.T) {
	eachWay(t, []string{"INBOX: m", "Work:"}, func(a, b *device) {
		a.copy("INBOX/m", "Work")
		meet(a, b)
		b.copy("INBOX/m", "Work")
	}, "INBOX: m", "Work: m m")
}

func TestAnUploadThatHasSeenAnotherIsMadeToo(t *testing.T) {
	eachWay(t, []string{"INBOX:"}, func(a, b *device) {
		a.upload("INBOX/m")
		meet(a, b)
		b.upload("INBOX/m")
	}, "INBOX: m m")
}

func TestAnInheritedUploadIsNotTakenForItsCopy(t *testing.T) {
	w := newWorld(t, modern, "X:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.upload("INBOX/u")
	meet(a, b)
	b.copy("INBOX/u", "X")
	b.sync()
	ok(a.Recover())
	meet(a, b)
	w.settle()
	w.holds("INBOX: u", "X: u")
}

func TestAnUploadThatItsAuthorHasDeletedIsNeverShown(t *testing.T) {
	for name, meanwhile := range map[string]func(*device){
		"at once":         func(*device) {},
		"after a move":    func(d *device) { d.move("Drafts/d", "INBOX") },
		"once it is made": func(d *device) { d.sync() },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, modern, "Drafts:")
			family := w.pair("a", "b", "c")
			a, b, c := family[0], family[1], family[2]
			b.upload("Drafts/d")
			meet(b, c)
			meanwhile(b)
			meet(b, c)
			if name == "after a move" {
				b.expunge("INBOX/d")
			} else {
				b.expunge("Drafts/d")
			}
			b.sync()
			meet(b, a)
			a.shows("Drafts:", "INBOX:")
			w.settle()
			w.holds("Drafts:", "INBOX:")
		})
	}
}

func TestAPrimarySettlesConflictsBetweenDevicesByItsPreferences(t *testing.T) {
	twoMoves := func(a, b *device) { a.move("INBOX/m", "X"); b.move("INBOX/m", "Y") }
	fileThenTrash := func(a, b *device) { a.move("INBOX/m", "X"); b.move("INBOX/m", "Trash") }
	expungeThenFile := func(a, b *device) { a.expunge("INBOX/m"); b.move("INBOX/m", "X") }
	twoRenames := func(a, b *device) { ok(a.Store.RenameFolder("Y", "Ya")); ok(b.Store.RenameFolder("Y", "Yb")) }
	for _, c := range []struct {
		question, choice string
		do               func(a, b *device)
		want             []string
		listed           string
	}{
		{"move_moved", "ours", twoMoves, []string{"INBOX:", "Trash:", "X:", "Y: m"}, "dropped moved-elsewhere from a"},
		{"move_moved", "theirs", twoMoves, []string{"INBOX:", "Trash:", "X: m", "Y:"}, "dropped moved-elsewhere from b"},
		{"move_moved", "both", twoMoves, []string{"INBOX:", "Trash:", "X: m", "Y: m"}, "adjusted moved-elsewhere from b"},
		{"trash_filed", "theirs", fileThenTrash, []string{"INBOX:", "Trash:", "X: m", "Y:"}, "dropped filed-elsewhere from b"},
		{"trash_filed", "ours", fileThenTrash, []string{"INBOX:", "Trash: m", "X:", "Y:"}, "dropped moved-elsewhere from a"},
		{"expunge_changed", "keep", expungeThenFile, []string{"INBOX:", "Trash:", "X: m", "Y:"}, "dropped filed-elsewhere from a"},
		{"expunge_changed", "expunge", expungeThenFile, []string{"INBOX:", "Trash:", "X:", "Y:"}, "adjusted filed-elsewhere from a"},
		{"rename_renamed", "ours", twoRenames, []string{"INBOX: m", "Trash:", "X:", "Yb:"}, "dropped renamed-elsewhere from a"},
		{"rename_renamed", "theirs", twoRenames, []string{"INBOX: m", "Trash:", "X:", "Ya:"}, "dropped renamed-elsewhere from b"},
	} {
		t.Run(c.question+" "+c.choice, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, modern, "INBOX: m", "Trash:", "X:", "Y:")
			family := w.pair("a", "b", "primary")
			a, b, primary := family[0], family[1], family[2]
			primary.stop()
			primary.preferences = actions.Preferences{c.question: c.choice}
			primary.start()
			c.do(a, b)
			a.handOver(primary)
			b.handOver(primary)
			var listed int
			for _, d := range must(primary.reconciler.Propose(context.Background())).Decisions {
				if d.Listed() {
					listed++
				}
			}
			if listed != 1 {
				t.Errorf("the first plan lists %d conflicts", listed)
			}
			w.settle()
			w.holds(c.want...)
			primary.lists(c.listed)
		})
	}
}

func TestOneOfManyIdenticalMessagesIsNotTakenForAnother(t *testing.T) {
	const n = 40
	w := newWorld(t, modern, "X:")
	w.deliver(n, func(int) string { return "m" })
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	uids := a.uids()
	doomed := uids[n/2 : n/2+1]
	must(a.Store.ChangeFlags(rmfstore.Inbox, doomed, rmfstore.FlagChange{Add: actions.Deleted}))
	ok(a.Store.Expunge(rmfstore.Inbox, doomed))
	ok(w.server.Expunge("INBOX", upstream.UID(doomed[0])))
	b.sync()
	a.handOver(b)
	w.settle()
	w.holds("INBOX:"+strings.Repeat(" m", n-1), "X:")
}
