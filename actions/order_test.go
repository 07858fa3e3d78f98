package actions

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

var replicas = []string{"a", "b", "c"}

// drawLogs draws the pending actions of three replicas that sometimes hear from each other.
func drawLogs(t *rapid.T) (log []Action) {
	seen := map[string]map[string]Clock{"a": {}, "b": {}, "c": {}}
	message, folder := rapid.SampledFrom([]MessageKey{1, 2, 3}), rapid.SampledFrom([]FolderKey{1, 2, 3})
	for range rapid.IntRange(1, 20).Draw(t, "length") {
		author, master := rapid.SampledFrom(replicas).Draw(t, "author"), rapid.SampledFrom(replicas).Draw(t, "master")
		add := func(a Action) {
			a.Seq = Seq(len(log) + 1)
			a.Time = Clock(a.Seq)
			a.Standing = &Standing{Author: author, Master: master, Seen: maps.Clone(seen[author]), Shared: true}
			log = append(log, a)
			seen[author][author] = a.Time
		}
		m, f, from := message.Draw(t, "message"), folder.Draw(t, "folder"), Expectation{Folder: folder.Draw(t, "from")}
		switch rapid.IntRange(0, 6).Draw(t, "kind") {
		case 0:
			for replica, time := range seen[master] {
				seen[author][replica] = max(seen[author][replica], time)
			}
		case 1:
			add(Action{Kind: Move, Message: m, Folder: f, Expect: from})
		case 2:
			add(Action{Kind: Copy, Message: MessageKey(10 + len(log)), Source: m, Folder: f, Expect: from})
		case 3:
			add(Action{Kind: ChangeFlags, Message: m, Add: Flagged, Expect: from})
		case 4:
			add(Action{Kind: Expunge, Message: m, Expect: from})
		case 5:
			add(Action{Kind: RenameFolder, Folder: f, Name: "new", Expect: Expectation{Name: "old"}})
		case 6:
			add(Action{Kind: Expunge, Message: m, WithFolder: true, Expect: Expectation{Folder: f}})
			add(Action{Kind: DeleteFolder, Folder: f, Expect: Expectation{Name: "old"}})
		}
	}
	return log
}

// mainBranch returns the entries that a replica can carry out now.
func mainBranch(log []Action, replica string) []*Action {
	for i := range log {
		log[i].Standing.Custody = Elsewhere
		if log[i].Standing.Master == replica {
			log[i].Standing.Custody = Here
		}
	}
	p := &planner{unread: map[object]bool{}}
	entries, _ := splitTied(log)
	p.divide(entries)
	return p.branches[0].entries
}

func TestReplicasNeverWaitForEachOtherInACircle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for log := drawLogs(t); len(log) > 0; {
			settled := map[Seq]bool{}
			for _, replica := range replicas {
				main := mainBranch(log, replica)
				for _, a := range main {
					settled[a.Seq] = true
					checkBranch(t, log, main, a)
				}
			}
			if len(settled) == 0 {
				t.Fatalf("none of %d actions can be carried out", len(log))
			}
			log = slices.DeleteFunc(log, func(a Action) bool { return settled[a.Seq] })
		}
	})
}

func checkBranch(t *rapid.T, log []Action, main []*Action, a *Action) {
	if a.Custody() != Here {
		t.Fatalf("action %d is due on a replica that does not master it", a.Seq)
	}
	for i := range log {
		other := &log[i]
		switch due := slices.Contains(main, other); {
		case !due && (a.WithFolder && other.Seq == a.Seq+1 || a.Kind == DeleteFolder && other.Seq == a.Seq-1):
			t.Fatalf("action %d is due without the rest of its folder's deletion", a.Seq)
		case !due && a.Message != 0 && a.Message == other.Message && a.saw(other):
			t.Fatalf("action %d is due before %d, which it follows", a.Seq, other.Seq)
		case due && fills(a, other):
			t.Fatalf("action %d fills a folder that %d deletes in the same branch", a.Seq, other.Seq)
		case due && a.Kind == Move && other.Kind == Expunge && a.Message == other.Message && concurrent(a, other):
			t.Fatalf("action %d moves a message that %d expunges in the same branch", a.Seq, other.Seq)
		}
	}
}
