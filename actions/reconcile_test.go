package actions

import (
	"fmt"
	"slices"
	"testing"
)

// The rows of the conflict table are scenarios, in fixtures/scenario. These tests cover what those cannot see.

const inbox, work, other FolderKey = 1, 2, 3

func situation(log ...Action) Situation {
	s := Situation{Log: log, Folders: map[FolderKey]FolderFact{}, Messages: map[MessageKey]MessageFact{}}
	for key, name := range map[FolderKey]string{inbox: "INBOX", work: "Work", other: "Other"} {
		s.Folders[key] = FolderFact{Folder: Folder{Name: name, Exists: true, Selectable: true}}
	}
	for i := range log {
		log[i].Seq = Seq(i + 1)
		s.Messages[log[i].Message] = MessageFact{Message: Message{Folder: inbox}, Existed: true, Cached: true}
	}
	return s
}

func move(from, to FolderKey) Action {
	return Action{Kind: Move, Message: 1, Folder: to, Expect: Expectation{Folder: from}}
}

func decide(t *testing.T, s Situation) []*Decision {
	decisions, err := Reconcile(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return decisions
}

func outline(t *testing.T, s Situation) (lines []string) {
	for _, d := range decide(t, s) {
		line := fmt.Sprint(d.Seqs, " ", d.Outcome, " ", d.Causes)
		if d.Step != nil {
			line += fmt.Sprint(" ", d.Step.Kind, " ", d.Step.Folder, " waits=", d.Waits)
		}
		lines = append(lines, line)
	}
	return lines
}

func TestASentActionIsNotCancelledUnseen(t *testing.T) {
	s := situation(move(inbox, work), move(work, inbox))
	if got := outline(t, s); !slices.Equal(got, []string{"[1 2] cleaned []"}) {
		t.Errorf("unsent: %q", got)
	}
	s.Log[0].Progress.Sent = true
	s.Messages[1] = MessageFact{Message: Message{Folder: work}, Existed: true}
	if got := outline(t, s); !slices.Equal(got, []string{"[1 2] done [] move 1 waits=false"}) {
		t.Errorf("sent: %q", got)
	}
}

func TestAFolderComesBackBeforeItsMailAndOnlyForIt(t *testing.T) {
	s := situation(move(inbox, work))
	s.Folders[work] = FolderFact{Folder: Folder{Name: "Work", Selectable: true}}
	if got := outline(t, s); !slices.Equal(got, []string{"[] done [] create 2 waits=false", "[1] adjusted [folder-gone] move 2 waits=true"}) {
		t.Errorf("by default: %q", got)
	}
	s.Log[0].Progress.Force = ForceOut
	if got := outline(t, s); !slices.Equal(got, []string{"[1] dropped [declined]"}) {
		t.Errorf("forced out: %q", got)
	}
}

func TestAnExpungeThatMayHaveWorkedSparesACopy(t *testing.T) {
	s := situation(Action{Kind: Expunge, Message: 1, Expect: Expectation{Folder: inbox}, Progress: Progress{Sent: true}})
	s.Preferences = Preferences{"expunge_changed": "expunge"}
	s.Messages[1] = MessageFact{Message: Message{Folder: other}, Existed: true}
	if got := outline(t, s); !slices.Equal(got, []string{"[1] dropped [filed-elsewhere]"}) {
		t.Errorf("%q", got)
	}
}

func TestApplyCanBeUndone(t *testing.T) {
	s := State{map[FolderKey]Folder{work: {Name: "Work", Exists: true, Selectable: true}}, map[MessageKey]Message{1: {inbox, Seen}}}
	before := fmt.Sprint(s)
	for _, a := range []Action{
		{Kind: ChangeFlags, Message: 1, Add: Flagged, Remove: Seen}, move(inbox, work), {Kind: Expunge, Message: 1},
		{Kind: RenameFolder, Folder: work, Name: "Jobs"}, {Kind: DeleteFolder, Folder: work}, {Kind: Subscribe, Folder: work},
	} {
		err := s.Check(&a)
		undo := s.Apply(&a)
		changed := fmt.Sprint(s) != before
		if undo(); err != nil || !changed || fmt.Sprint(s) != before {
			t.Errorf("%s: precondition %v, changed %v, ends as %v", a.Kind, err, changed, s)
		}
	}
}

func TestFlags(t *testing.T) {
	f := NewFlags(`\SEEN`, "Tag", "tag", `\Recent`, "$Junk")
	for got, want := range map[Flags]Flags{
		f: `$Junk \Seen Tag`, f.Without("TAG"): `$Junk \Seen`, f.With(Draft).Keywords(): "$Junk Tag",
		f.Outside(`\* \Flagged`): Seen, f.Outside(""): "",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestPreferencesAreValidated(t *testing.T) {
	if (Preferences{"move_moved": "both"}).Validate() != nil || (Preferences{"move_moved": "mine"}).Validate() == nil || (Preferences{"moved": "both"}).Validate() == nil {
		t.Error("Validate does not tell good preferences from bad")
	}
}

func TestASuccessorWaitsForItsSendAndIsDroppedWithIt(t *testing.T) {
	s := situation(
		Action{Kind: Append, Message: 2, Folder: work, Follows: 2}, Action{Kind: Send, Message: 3},
		Action{Kind: ChangeFlags, Message: 2, Add: Seen}, flag(Flagged), Action{Kind: Expunge, Message: 4, Follows: 99},
	)
	want := []string{
		"[4] done [] flags 0 waits=false", "[2] done [] send 0 waits=false",
		"[1] done [] append 2 waits=true", "[3] done [] flags 0 waits=true",
	}
	if got := outline(t, s); !slices.Equal(got, want) {
		t.Errorf("pending: %q", got)
	}
	s.Log[1].Progress.Force = ForceOut
	want = []string{"[1] dropped [declined]", "[2] dropped [declined]", "[3] dropped [declined]", want[0]}
	if got := outline(t, s); !slices.Equal(got, want) {
		t.Errorf("declined: %q", got)
	}
}
