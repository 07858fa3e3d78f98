package actions

import (
	"fmt"
	"testing"
)

// workloads make a situation of about n actions.
var workloads = map[string]func(n int) Situation{
	"flags and moves": func(n int) Situation {
		return situation(repeat(n, func(key MessageKey) Action {
			if key%2 == 0 {
				return Action{Kind: ChangeFlags, Message: key, Add: Seen, Expect: Expectation{Folder: inbox}}
			}
			return Action{Kind: Move, Message: key, Folder: work, Expect: Expectation{Folder: inbox}}
		})...)
	},
	"moves that all conflict": func(n int) Situation {
		s := situation(repeat(n, func(key MessageKey) Action {
			return Action{Kind: Move, Message: key, Folder: work, Expect: Expectation{Folder: other}}
		})...)
		return s
	},
	"moves into a deleted folder": func(n int) Situation {
		s := situation(repeat(n, func(key MessageKey) Action {
			return Action{Kind: Move, Message: key, Folder: work, Expect: Expectation{Folder: inbox}}
		})...)
		s.Folders[work] = FolderFact{Folder: Folder{Name: "Work", Selectable: true}}
		return s
	},
	"a deletion": deletionOf,
	"a deletion that is dropped": func(n int) Situation {
		s := deletionOf(n)
		f := s.Folders[work]
		f.Holds = append(f.Holds, MessageKey(n+1))
		s.Folders[work] = f
		return s
	},
}

func repeat(n int, action func(MessageKey) Action) []Action {
	log := make([]Action, n, n+1)
	for i := range log {
		log[i] = action(MessageKey(i + 1))
	}
	return log
}

func deletionOf(n int) Situation {
	log := repeat(n, func(key MessageKey) Action {
		return Action{Kind: Expunge, Message: key, WithFolder: true, Expect: Expectation{Folder: work}}
	})
	s := situation(append(log, Action{Kind: DeleteFolder, Folder: work})...)
	delete(s.Messages, 0)
	f := s.Folders[work]
	for key := MessageKey(1); key <= MessageKey(n); key++ {
		s.Messages[key] = MessageFact{Message: Message{Folder: work}, Existed: true}
		f.Holds = append(f.Holds, key)
	}
	s.Folders[work] = f
	return s
}

func BenchmarkReconcile(b *testing.B) {
	for name, workload := range workloads {
		for _, n := range []int{25_000, 100_000} {
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				s := workload(n)
				for b.Loop() {
					if _, err := Reconcile(b.Context(), s); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
