package actions

import "slices"

// Cleaning reduces the log to net intents: toggles cancel, and chains of moves or renames collapse. An entry
// that was sent may have taken effect, so it never cancels out; its target counts as expected instead.

// messageLog is the pending history of one message.
type messageLog struct {
	key     MessageKey
	now     MessageFact
	made    *Action // the Append or Copy
	moves   []*Action
	expunge *Action // the last one
	flags   []*Action
	all     []*Action
	copies  []*messageLog // pending copies of this message

	// place and flagging are the intents about where the message is, and about its flags.
	place, flagging *intent
	// sentTwin is the copy of a sent message that the server has filed itself, or 0.
	sentTwin MessageKey
}

// folderLog is the pending history of one folder.
type folderLog struct {
	key           FolderKey
	placings      []*Action // creates and renames
	deletes       []*Action
	subscriptions []*Action
	deleted       bool // the last of its real creates and its deletes is a delete
	real          bool // it is wanted as a folder that can hold mail

	place, removal *intent
	// expunges holds the intents that are part of its removal.
	expunges []*intent
	// holder is the other folder that has the name which this one is to take. vacated says that it is to give it up.
	holder  FolderKey
	vacated bool
}

// clean groups the log by message and by folder, each in order of first appearance.
func (b *branch) clean() {
	b.messages = make(map[MessageKey]*messageLog, len(b.entries))
	for _, a := range b.entries {
		if a.Message == 0 {
			b.folderLog(a.Folder).add(a)
			b.wanted.Apply(a)
			continue
		}
		b.messageLog(a.Message).add(a)
	}
	for _, m := range b.messageOrder {
		if m.made == nil || m.made.Kind != Copy || m.expunge != nil || m.now.Existed {
			continue
		}
		if source := b.messages[m.made.Source]; source != nil {
			source.copies = append(source.copies, m)
		}
	}
}

func (b *branch) messageLog(key MessageKey) *messageLog {
	m := b.messages[key]
	if m == nil {
		m = &messageLog{key: key, now: b.Messages[key]}
		b.messages[key] = m
		b.messageOrder = append(b.messageOrder, m)
	}
	return m
}

func (b *branch) folderLog(key FolderKey) *folderLog {
	f := b.folders[key]
	if f == nil {
		f = &folderLog{key: key}
		b.folders[key] = f
		b.folderOrder = append(b.folderOrder, f)
	}
	return f
}

func (m *messageLog) add(a *Action) {
	m.all = append(m.all, a)
	switch a.Kind {
	case Append, Copy:
		m.made = a
	case Move:
		m.moves = append(m.moves, a)
	case Expunge:
		m.expunge = a
	case ChangeFlags:
		m.flags = append(m.flags, a)
	}
}

func (f *folderLog) add(a *Action) {
	switch a.Kind {
	case CreateFolder:
		f.deleted = f.deleted && a.Placeholder // A level takes no deletion back.
		f.real = f.real || !a.Placeholder
		f.placings = append(f.placings, a)
	case RenameFolder:
		f.placings = append(f.placings, a)
	case DeleteFolder:
		f.deleted = true
		f.real = false
		f.deletes = append(f.deletes, a)
	case Subscribe, Unsubscribe:
		f.subscriptions = append(f.subscriptions, a)
	}
}

// placings returns the entries that put the message somewhere.
func (m *messageLog) placings() []*Action {
	if m.made == nil {
		return m.moves
	}
	return append([]*Action{m.made}, m.moves...)
}

// target returns where the log last put the message, or 0.
func (m *messageLog) target() FolderKey {
	switch {
	case len(m.moves) > 0:
		return last(m.moves).Folder
	case m.made != nil:
		return m.made.Folder
	}
	return 0
}

// expects reports whether the person has seen the message in a folder, or put it there.
func (m *messageLog) expects(folder FolderKey) bool {
	return slices.ContainsFunc(m.all, func(a *Action) bool {
		return a.Folder == folder || a.Expect.Folder == folder && a.Kind != Copy && a.Kind != Append
	})
}

// returned reports whether the moves end where they began, and the server has seen none of them.
func (m *messageLog) returned() bool {
	return m.endsAtStart() && !anySent(m.moves)
}

func (m *messageLog) endsAtStart() bool {
	if m.made != nil || len(m.moves) == 0 {
		return false
	}
	first := m.moves[0]
	joined := len(m.moves) == 1 && first.Ref.From != first.Ref.To // Its two folders have become one since.
	return m.target() == first.Expect.Folder && !joined && !m.overtaken()
}

// overtaken reports whether a move has found the message where a paired device has put it since the move before.
func (m *messageLog) overtaken() bool {
	for i, a := range m.moves[1:] {
		if a.Expect.Folder == m.now.Folder && a.Expect.Folder != m.moves[i].Folder {
			return true
		}
	}
	return false
}

// movedInVain reports whether the moves end where they began, and have not left the message on the way.
func (m *messageLog) movedInVain() bool {
	return m.endsAtStart() && (m.now.Folder == m.target() || !m.expects(m.now.Folder))
}

// netFlags returns the flags that end up added and removed. A client's entries only name flags that they
// change, so a flag whose first and last entries differ is back where it began.
func (m *messageLog) netFlags() (add, remove Flags) {
	var firstAdded, firstRemoved, firm Flags
	for _, a := range m.flags {
		addedEarlier := firstAdded
		firstAdded = firstAdded.With(a.Add.Without(firstRemoved))
		firstRemoved = firstRemoved.With(a.Remove.Without(addedEarlier))
		add = add.Without(a.Remove).With(a.Add)
		remove = remove.Without(a.Add).With(a.Remove)
		if a.maybeSent() || a.Implied { // The first flags of a new message go with its upload.
			firm = firm.With(a.Add).With(a.Remove)
		}
	}
	return add.Without(firstRemoved.Without(firm)), remove.Without(firstAdded.Without(firm))
}

// splitToggles sets apart the entries that cancel each other, beside others that change the flags net. Sent
// along with those, they would stop cancelling.
func (m *messageLog) splitToggles(net Flags) (entries, toggles []*Action) {
	if net == "" || len(m.flags) < 3 {
		return m.flags, nil
	}
	for grown := true; grown; { // An entry that stays keeps all its flags with it.
		grown = false
		for _, a := range m.flags {
			if named := a.Add.With(a.Remove); named.Without(net) != named && named.Without(net) != "" {
				net = net.With(named)
				grown = true
			}
		}
	}
	for _, a := range m.flags {
		if a.Add.With(a.Remove).Without(net) == "" {
			entries = append(entries, a)
		} else {
			toggles = append(toggles, a)
		}
	}
	return entries, toggles
}

// restoresFlags reports whether the flag changes only undo what rmf itself had to do on the server.
func (m *messageLog) restoresFlags() bool {
	return !slices.ContainsFunc(m.flags, func(a *Action) bool { return !a.Implied || !a.Progress.Sent })
}

// gained returns the flags that someone else gave the message before its expunge, other than those that
// reading or deleting it sets.
func (m *messageLog) gained() Flags {
	now := m.now.Flags.Without(m.expunge.Expect.Flags).Without(Seen).Without(Deleted)
	for _, a := range m.flags {
		now = now.Without(a.Add).Without(a.Remove)
	}
	return now
}

// expects reports whether the person has seen the folder in a place, or put it there.
func (f *folderLog) expects(now Folder) bool {
	return parked(now.Name, f.key) || slices.ContainsFunc(f.placings, func(a *Action) bool {
		return a.Parent == now.Parent && a.Name == now.Name || a.Expect.Folder == now.Parent && a.Expect.Name == now.Name
	})
}

// givenUp reports whether the person no longer takes the folder to hold mail: it is deleted, or back as a mere level.
func (f *folderLog) givenUp() bool {
	return f.deleted || !f.real && slices.ContainsFunc(f.placings, func(a *Action) bool { return a.Kind == CreateFolder })
}

// neverSent reports whether the folder was created and deleted again, unseen by the server.
func (f *folderLog) neverSent() bool {
	return !anySent(f.placings) && !anySent(f.deletes) &&
		slices.ContainsFunc(f.placings, func(a *Action) bool { return a.Kind == CreateFolder && a.Seq < f.deletes[0].Seq })
}

// deletedMeanwhile reports whether a folder that is to be created has a deletion which leaves nothing to do.
func (f *folderLog) deletedMeanwhile() bool {
	return f.place.Step.Kind == CreateFolder && f.removal != nil && !f.removal.open()
}

// renamed reports whether the entries ask for a folder that the server has to be given another place.
func (f *folderLog) renamed() bool {
	first, final := f.placings[0], last(f.placings)
	if !slices.ContainsFunc(f.placings, func(a *Action) bool { return a.Kind == RenameFolder }) {
		return false
	}
	return anySent(f.placings) || final.Parent != first.Expect.Folder || final.Name != first.Expect.Name
}

func anySent(entries []*Action) bool {
	return slices.ContainsFunc(entries, (*Action).maybeSent)
}

func last[T any](list []T) T { return list[len(list)-1] }

func seqsOf(entries []*Action) []Seq {
	seqs := make([]Seq, len(entries))
	for i, a := range entries {
		seqs[i] = a.Seq
	}
	return seqs
}
