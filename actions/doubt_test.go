package actions

import (
	"slices"
	"testing"
)

func TestWhatIsInDoubtWaitsAndTheRestGoesOn(t *testing.T) {
	const flagged = "[1] done [] flags 0 waits=false"
	unrelated := Action{Kind: ChangeFlags, Message: 9, Add: Flagged, Expect: Expectation{Folder: inbox}}
	doubtMessage := func(m Message) func(Situation) {
		return func(s Situation) {
			s.Messages[1] = MessageFact{Message: m, Existed: true, Cached: true, InDoubt: true}
		}
	}
	editWork := func(s Situation, edit func(*FolderFact)) {
		f := s.Folders[work]
		edit(&f)
		s.Folders[work] = f
	}
	deletion := []Action{
		{Kind: Expunge, Message: 1, WithFolder: true, Expect: Expectation{Folder: work}}, {Kind: DeleteFolder, Folder: work},
	}
	for name, c := range map[string]struct {
		log   []Action
		doubt func(Situation)
	}{
		"a message that seems gone":          {[]Action{move(inbox, work)}, doubtMessage(Message{})},
		"a message that seems to have moved": {[]Action{move(inbox, work)}, doubtMessage(Message{Folder: work})},
		"the source of a copy": {[]Action{{Kind: Copy, Message: 2, Source: 1, Folder: work}}, func(s Situation) {
			doubtMessage(Message{Folder: inbox})(s)
			s.Messages[2] = MessageFact{}
		}},
		"a target that seems gone": {[]Action{move(inbox, work)}, func(s Situation) {
			editWork(s, func(f *FolderFact) { f.Exists, f.InDoubt = false, true })
		}},
		"a missing folder is not made for a message in doubt": {[]Action{move(inbox, work)}, func(s Situation) {
			doubtMessage(Message{Folder: inbox})(s)
			editWork(s, func(f *FolderFact) { f.Exists = false })
		}},
		"the folder that a message lies in": {[]Action{move(work, other)}, func(s Situation) {
			s.Messages[1] = MessageFact{Message: Message{Folder: work}, Existed: true}
			editWork(s, func(f *FolderFact) { f.InDoubt = true })
		}},
		"a deletion that holds the message": {deletion, func(s Situation) {
			doubtMessage(Message{Folder: work})(s)
			editWork(s, func(f *FolderFact) { f.Holds = []MessageKey{1} })
		}},
		"the deletion of an unread folder": {deletion, func(s Situation) {
			s.Messages[1] = MessageFact{Message: Message{Folder: work}, Existed: true}
			editWork(s, func(f *FolderFact) { f.Holds, f.Opaque, f.Unread = []MessageKey{1}, true, true })
		}},
	} {
		s := situation(append([]Action{unrelated}, c.log...)...)
		c.doubt(s)
		if got := outline(t, s); !slices.Equal(got, []string{flagged}) {
			t.Errorf("%s: %q", name, got)
		}
	}
}
