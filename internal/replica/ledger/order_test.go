package ledger

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"rmf/actions"
)

// drawLogs draws the pending actions of three replicas that sometimes hear from each other.
func drawLogs(t *rapid.T) (open []Open) {
	replicas := []string{"a", "b", "c"}
	seen := map[string]Seen{"a": {}, "b": {}, "c": {}}
	log := func(author, master string, a actions.Action) {
		a.Time = actions.Clock(len(open) + 1)
		open = append(open, Open{Action: &a, Author: author, Master: master, Seen: maps.Clone(seen[author]), Shared: true})
		seen[author][author] = a.Time
	}
	message, folder := rapid.SampledFrom([]actions.MessageKey{1, 2, 3}), rapid.SampledFrom([]actions.FolderKey{1, 2, 3})
	for range rapid.IntRange(1, 20).Draw(t, "length") {
		author, master := rapid.SampledFrom(replicas).Draw(t, "author"), rapid.SampledFrom(replicas).Draw(t, "master")
		m, f, from := message.Draw(t, "message"), folder.Draw(t, "folder"), actions.Expectation{Folder: folder.Draw(t, "from")}
		switch rapid.IntRange(0, 6).Draw(t, "kind") {
		case 0:
			for replica, time := range seen[master] {
				seen[author][replica] = max(seen[author][replica], time)
			}
		case 1:
			log(author, master, actions.Action{Kind: actions.Move, Message: m, Folder: f, Expect: from})
		case 2:
			log(author, master, actions.Action{Kind: actions.Copy, Message: actions.MessageKey(10 + len(open)), Source: m, Folder: f, Expect: from})
		case 3:
			log(author, master, actions.Action{Kind: actions.ChangeFlags, Message: m, Add: actions.Flagged, Expect: from})
		case 4:
			log(author, master, actions.Action{Kind: actions.Expunge, Message: m, Expect: from})
		case 5:
			log(author, master, actions.Action{Kind: actions.RenameFolder, Folder: f, Name: "new", Expect: actions.Expectation{Name: "old"}})
		case 6:
			log(author, master, actions.Action{Kind: actions.Expunge, Message: m, WithFolder: true, Expect: actions.Expectation{Folder: f}})
			log(author, master, actions.Action{Kind: actions.DeleteFolder, Folder: f, Expect: actions.Expectation{Name: "old"}})
		}
	}
	return open
}

func TestReplicasNeverWaitForEachOtherInACircle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for open := drawLogs(t); len(open) > 0; {
			settled := map[*actions.Action]bool{}
			for _, replica := range []string{"a", "b", "c"} {
				for i := range open {
					open[i].Mine = open[i].Master == replica
				}
				ready := Ready(open)
				for i := range open {
					if ready[i] {
						settled[open[i].Action] = true
						checkPlan(t, open, ready, i)
					}
				}
			}
			if len(settled) == 0 {
				t.Fatalf("none of %d actions is ready", len(open))
			}
			open = slices.DeleteFunc(open, func(o Open) bool { return settled[o.Action] })
		}
	})
}

func checkPlan(t *rapid.T, open []Open, ready []bool, i int) {
	o := &open[i]
	if !o.Mine {
		t.Fatalf("action %d is ready on a replica that does not master it", o.Time)
	}
	if o.WithFolder && !ready[i+1] || o.Kind == actions.DeleteFolder && !ready[i-1] {
		t.Fatalf("action %d is ready without the rest of its folder's deletion", o.Time)
	}
	for j := range open {
		switch other := &open[j]; {
		case !ready[j] && o.Message != 0 && o.Message == other.Message && o.Saw(other):
			t.Fatalf("action %d is ready before %d, which it follows", o.Time, other.Time)
		case ready[j] && fills(o, other):
			t.Fatalf("action %d fills a folder that %d deletes in the same plan", o.Time, other.Time)
		case ready[j] && o.Kind == actions.Move && other.Kind == actions.Expunge && o.Message == other.Message && !o.Saw(other) && !other.Saw(o):
			t.Fatalf("action %d moves a message that %d expunges in the same plan", o.Time, other.Time)
		}
	}
}
