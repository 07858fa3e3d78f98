package replica

import (
	"testing"

	"rmf/actions"
)

// ways are the routes by which the concurrent changes of a and b can reach the server once their logs meet.
var ways = map[string]func(a, b, c *device){
	"a first":    func(a, b, _ *device) { meet(a, b); a.sync(); b.sync() },
	"b first":    func(a, b, _ *device) { meet(a, b); b.sync(); a.sync() },
	"b to a":     func(a, b, _ *device) { b.handOver(a); a.sync() },
	"a, b to c":  func(a, b, c *device) { a.handOver(c); b.handOver(c); c.sync() },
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
				names := []string{"a", "b"}
				if way == "a, b to c" {
					names = append(names, "c")
				}
				family := w.pair(names...)
				c.do(family[0], family[1])
				carry(family[0], family[1], family[len(family)-1])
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

func TestAChangeThatHasSeenAnotherOnTheServerFollowsItWhateverTheClocksSay(t *testing.T) {
	w, fast, slow := twoDevices(t, modern, "INBOX: m", "W:", "X:", "Y:")
	fast.skew = 1e6 * 1e9
	fast.move("INBOX/m", "X")
	ok(fast.Store.RenameFolder("W", "A"))
	fast.sync()
	slow.sync()
	slow.move("X/m", "Y")
	ok(slow.Store.RenameFolder("A", "B"))
	slow.handOver(fast)
	w.settle()
	w.holds("B:", "INBOX:", "X:", "Y: m")
	slow.lists()
}

func TestAFolderThatStaysForAnotherDevicesMailStaysWhenItIsRenamed(t *testing.T) {
	_, a, b := twoDevices(t, modern, "INBOX:", "X:")
	ok(a.Store.DeleteFolder("X"))
	b.upload("X/u")
	b.send(a)
	ok(a.Store.RenameFolder("X", "Y"))
	a.shows("INBOX:", "Y: u")
}

func TestAMoveBackDoesNotCancelAMoveThatAnotherDeviceHasOvertaken(t *testing.T) {
	w, a, b := twoDevices(t, modern, "INBOX: m", "X:", "Y:")
	a.move("INBOX/m", "X")
	b.move("INBOX/m", "Y")
	b.send(a)
	a.move("Y/m", "INBOX")
	b.sync()
	b.send(a)
	w.settle()
	w.holds("INBOX: m", "X:", "Y:")
}
