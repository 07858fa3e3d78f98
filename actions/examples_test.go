package actions

// The folders of the examples, besides inbox, work and other.
const trash, sentFolder, below FolderKey = 4, 5, 6

// example builds a situation in which message 1 lies in INBOX, until the edits say otherwise.
func example(log []Action, edits ...func(*Situation)) Situation {
	s := situation(log...)
	delete(s.Messages, 0)
	s.Folders[trash] = FolderFact{Folder: Folder{Name: "Trash", Exists: true, Selectable: true}, Role: Trash}
	s.Folders[sentFolder] = FolderFact{Folder: Folder{Name: "Sent", Exists: true, Selectable: true}, Role: Sent}
	for _, edit := range edits {
		edit(&s)
	}
	return s
}

func message(key MessageKey, edit func(*MessageFact)) func(*Situation) {
	return func(s *Situation) {
		m := s.Messages[key]
		edit(&m)
		s.Messages[key] = m
	}
}

func folder(key FolderKey, edit func(*FolderFact)) func(*Situation) {
	return func(s *Situation) {
		f := s.Folders[key]
		edit(&f)
		s.Folders[key] = f
	}
}

func lies(in FolderKey) func(*Situation) { return message(1, func(m *MessageFact) { m.Folder = in }) }

func named(key FolderKey, name string) func(*Situation) {
	return folder(key, func(f *FolderFact) { f.Name = name })
}

func flag(add Flags) Action {
	return Action{Kind: ChangeFlags, Message: 1, Add: add, Expect: Expectation{Folder: inbox}}
}

func expunge() Action { return Action{Kind: Expunge, Message: 1, Expect: Expectation{Folder: inbox}} }

func rename(parent FolderKey, name string) Action {
	return Action{Kind: RenameFolder, Folder: work, Parent: parent, Name: name, Expect: Expectation{Name: "Work"}}
}

// by gives an action an author who has heard of no other, and a time.
func by(author string, time Clock, a Action) Action {
	a.Time = time
	a.Standing = &Standing{Author: author, Master: "here", Shared: true}
	return a
}

func one(a Action) []Action { return []Action{a} }

// examples has a situation for each rule, under the rule's words.
func examples() map[string]Situation {
	deleteWork := func() []Action {
		return []Action{{Kind: Expunge, Message: 1, WithFolder: true, Expect: Expectation{Folder: work}}, {Kind: DeleteFolder, Folder: work}}
	}
	holds := func(keys ...MessageKey) func(*Situation) { return folder(work, func(f *FolderFact) { f.Holds = keys }) }
	gone := folder(work, func(f *FolderFact) { f.Exists = false })
	unmade := message(2, func(m *MessageFact) { *m = MessageFact{Cached: true} })
	sentExpunge := expunge()
	sentExpunge.Progress.Sent = true
	laterMove, laterRename := by("b", 2, move(inbox, other)), by("b", 2, rename(0, "Theirs"))
	return map[string]Situation{
		"moved, flagged or expunged it | it was filed in a folder that is left out": example(one(move(inbox, work)),
			message(1, func(m *MessageFact) { m.Folder, m.FiledAway = 0, other })),
		"put mail or a folder in a folder | that folder was moved below Trash": example(one(move(inbox, work)),
			folder(work, func(f *FolderFact) { f.Parent = trash }), func(s *Situation) { s.Trashed = map[Seq]string{1: "Work"} }),
		"moved it | a paired device moved it later": example(one(by("a", 1, move(inbox, work))),
			lies(other), message(1, func(m *MessageFact) { m.PlacedBy = &laterMove })),
		"moved it to Trash or Junk | it was filed":  example(one(move(inbox, trash)), lies(other)),
		"moved it | it was moved to another folder": example(one(move(inbox, work)), lies(other)),
		"filed it | it was expunged":                example(one(move(inbox, work)), lies(0)),
		"copied it | it was expunged":               example(one(Action{Kind: Copy, Message: 2, Source: 1, Folder: work}), unmade),
		"changed flags | it was expunged":           example(one(flag(Flagged)), lies(0)),
		"need it restored | it was expunged before the cache had it": example(one(move(inbox, work)),
			lies(0), message(1, func(m *MessageFact) { m.Cached = false })),
		"added it to Sent | the server filed it too": example(one(Action{Kind: Append, Message: 2, Folder: sentFolder}),
			unmade, message(2, func(m *MessageFact) { m.Twins = []Twin{{Key: 3, Message: Message{Folder: sentFolder}, Filed: true}} })),
		"expunged it, and the link broke | it turned up in another folder": example(one(sentExpunge), lies(other)),
		"expunged it | it was filed":                                       example(one(expunge()), lies(other)),
		"expunged it | it was given a flag or keyword":                     example(one(expunge()), message(1, func(m *MessageFact) { m.Flags = Flagged })),
		"copied it, and later expunged it | the copy was dropped":          example(one(expunge()), message(1, func(m *MessageFact) { m.Uncopied = true })),
		"renamed it | a paired device renamed it later": example(one(by("a", 1, rename(0, "Ours"))),
			named(work, "Theirs"), folder(work, func(f *FolderFact) { f.PlacedBy = &laterRename })),
		"renamed it | it was given another name":                                          example(one(rename(0, "Ours")), named(work, "Theirs")),
		"changed anything | the message was moved, or a folder was renamed or renumbered": example(one(flag(Flagged)), lies(other)),
		"put mail or a folder in a folder | that folder was deleted":                      example(one(move(inbox, work)), gone),
		"created a folder | one of that name was created": example(one(Action{Kind: CreateFolder, Folder: below, Name: "Work"}),
			named(below, "Work")),
		"renamed it | the new name was taken": example(one(rename(0, "Other"))),
		"moved it below another | the other was moved below it": example(one(rename(other, "Work")),
			folder(other, func(f *FolderFact) { f.Parent = work })),
		"renamed it | it was deleted": example(one(rename(0, "Ours")), gone),
		"deleted it | it gained mail, or a message in it was given a flag or keyword": example(deleteWork(), lies(work), holds(1, 2)),
		"deleted it | it gained a subfolder": example(deleteWork(), lies(work), holds(1), folder(below, func(f *FolderFact) {
			*f = FolderFact{Folder: Folder{Parent: work, Name: "Tax", Exists: true, Selectable: true}, Arrival: Arrival{Made: 3}}
		})),

		"moves a message to Trash or Junk | files it":           example([]Action{by("a", 1, move(inbox, work)), by("b", 2, move(inbox, trash))}),
		"moves a message | moves it to another folder, earlier": example([]Action{by("a", 1, move(inbox, work)), laterMove}),
		"expunges a message | files it":                         example([]Action{by("a", 1, expunge()), laterMove}),
		"expunges a message | gives it a flag or keyword":       example([]Action{by("a", 1, flag(Flagged)), by("b", 2, expunge())}),
		"renames a folder | gives it another name, earlier":     example([]Action{by("a", 1, rename(0, "Ours")), laterRename}),
	}
}
