package actions

import (
	"cmp"
	"slices"
)

// readMessages turns each message's history into intents. An intent's step is what would give it its effect from
// the server's state: the action as it was made, or an upload if its message is gone.
func (b *branch) readMessages() {
	// Copies come first, since one may absorb the expunge of its source.
	for _, m := range b.messageOrder {
		if m.made != nil && !m.now.Existed {
			b.readNew(m)
		} else if m.made != nil && m.expunge == nil {
			b.readKeptBoth(m)
		}
	}
	for _, m := range b.messageOrder {
		switch {
		case m.place != nil:
		case m.expunge != nil:
			b.readExpunge(m)
		case m.target() != 0:
			b.readMove(m)
		}
	}
	for _, m := range b.messageOrder {
		if m.expunge == nil && len(m.flags) > 0 && (m.place == nil || m.place.fate != deferred) {
			b.readFlags(m)
		}
		copying := slices.ContainsFunc(m.copies, func(c *messageLog) bool { return c.place.open() })
		if (m.flagging.open() || copying) && len(m.moves) > 0 && !m.place.open() {
			m.place.fate = deferred // Its entries show that the message is where it was wanted.
		}
	}
}

func (b *branch) messageIntent(m *messageLog, lead *Action, entries []*Action) *intent {
	in := b.newIntent(lead, entries)
	in.message = m
	return in
}

// placeIntent starts the intent of the entries that put a message somewhere.
func (b *branch) placeIntent(m *messageLog) *intent {
	placings := m.placings()
	m.place = b.messageIntent(m, last(placings), placings)
	return m.place
}

// readNew handles an append or copy that the server does not have yet.
func (b *branch) readNew(m *messageLog) {
	if m.expunge != nil {
		m.place = b.messageIntent(m, m.expunge, m.all)
		m.place.void()
		return
	}
	in := b.placeIntent(m)
	in.Intent.Kind = m.made.Kind
	in.Intent.Source = m.made.Source
	in.Intent.Ref.From = m.made.Ref.From
	original := b.messages[m.made.Source]
	switch {
	case b.joinMade(in, m):
	case b.fuses(original):
		b.readMoveByCopy(in, m, original)
	case m.made.Kind == Copy && b.Messages[m.made.Source].Folder != 0:
		in.Step = &Action{Kind: Copy, Message: m.key, Source: m.made.Source, Folder: m.target()}
	default:
		b.upload(in, m, m.target())
	}
}

// fuses reports whether a copy's original is expunged afterwards, which is how a client without MOVE moves.
func (b *branch) fuses(original *messageLog) bool {
	if original == nil || original.place != nil || original.expunge == nil || !original.now.Existed {
		return false
	}
	// Where folders are labels, an expunge in Trash destroys every copy: only a move is safe there.
	e := original.expunge
	return e.Source == 0 && (!e.WithFolder || b.Labels)
}

func (b *branch) readMoveByCopy(in *intent, m, original *messageLog) {
	original.place = in
	if len(original.copies) > 1 && original.now.Folder == m.target() {
		in.fate = deferred // The original is this copy, once the others have been made from it.
		return
	}
	in.message = original
	in.Seqs = append(in.Seqs, seqsOf(original.all)...)
	for _, a := range original.moves {
		in.recall(a)
	}
	in.Intent.Kind = Move
	in.Intent.Expect = original.all[0].Expect
	in.onDrop = func() {
		in.Seqs = b.undoExpunge(in, original)
		otherDropped := slices.ContainsFunc(original.copies, func(other *messageLog) bool { return other != m && other.place.fate == dropped })
		if in.Because == nil || !otherDropped { // Otherwise the original is spared, and this is a plain copy.
			in.Seqs = append(seqsOf(m.placings()), in.Seqs...)
		}
	}
	b.move(in, m, original)
}

// readKeptBoth finishes a move by copy and expunge that was carried out as a copy alone, by choice or out of
// All Mail. The original stays where it is, since the copy has made its moves too.
func (b *branch) readKeptBoth(m *messageLog) {
	original := b.messages[m.made.Source]
	keptBoth := func(a *Action) bool { return slices.Contains(a.Progress.Causes, KeptBoth) }
	if original == nil || original.expunge == nil || original.place != nil {
		return
	}
	if !slices.ContainsFunc(m.placings(), keptBoth) && !b.onlyAddsLabel(original, m.target()) {
		return
	}
	b.readMove(m)
	m.place.Intent.Kind = Move
	m.place.Seqs = slices.Concat(m.place.Seqs, b.undoExpunge(m.place, original), seqsOf(original.moves))
	slices.Sort(m.place.Seqs)
	m.place.Seqs = slices.Compact(m.place.Seqs)
	original.place = m.place
}

func (b *branch) readMove(m *messageLog) {
	in := b.placeIntent(m)
	switch {
	case len(m.moves) == 0: // It was made, and whatever has happened to it since is someone else's doing.
	case m.returned():
		in.void()
	default:
		in.Intent.Expect = m.moves[0].Expect
		in.Intent.Ref.From = m.moves[0].Ref.From
		b.move(in, m, m)
	}
}

// move brings the server's message source to where m is wanted.
func (b *branch) move(in *intent, m, source *messageLog) {
	target := m.target()
	now := source.now
	// Below Trash it is not where it was meant to be, unless we have put it there.
	arrived := now.Folder == target && (b.Trashed[in.Intent.Seq] == "" || anySent(m.placings()))
	switch {
	case arrived && m == source:
	case arrived:
		b.keepOriginal(in, m, source)
	case now.Folder == 0:
		b.moveGone(in, m, source)
	case b.hasLabel(source, target):
		if m != source && !b.joinLabel(in, m, target) { // The copy is that twin, once its own entries are settled.
			in.fate = deferred
		}
	case b.onlyAddsLabel(source, target):
		in.Step = &Action{Kind: Copy, Message: m.key, Source: source.key, Folder: target}
	default:
		in.Step = &Action{Kind: Move, Message: m.key, Source: source.key, Folder: target}
	}
}

func (b *branch) moveGone(in *intent, m, source *messageLog) {
	target := m.target()
	switch away := source.now.FiledAway; {
	case away != 0 && b.discards(away) && b.discards(target):
		in.void()
	case away != 0:
		in.Step = &Action{Kind: Move, Message: m.key, Source: source.key, Folder: target}
	case b.joinLabel(in, source, target), b.joinSuccessor(in, source):
	case b.discards(target) && b.Trashed[in.Intent.Seq] == "":
		in.void() // Both sides wanted it gone.
	default:
		b.upload(in, m, target)
	}
}

// keepOriginal lets the original of a move by copy stand for the copy, as it lies where that is wanted.
func (b *branch) keepOriginal(in *intent, m, original *messageLog) {
	in.Seqs = seqsOf(original.all)
	in.Join = &Join{Message: m.key, Twin: original.key}
	add, _ := m.netFlags()
	if original.now.Flags.Has(Deleted) && !m.now.Flags.With(add).Has(Deleted) {
		in.Then = []Action{unmark(original.key)}
	}
}

func (b *branch) readExpunge(m *messageLog) {
	if b.goesToTrashFirst(m) {
		b.readMove(m)
		m.place.onDrop = func() { m.place.Seqs = b.undoExpunge(m.place, m) }
		return
	}
	e := m.expunge
	now := m.now.Folder
	in := b.messageIntent(m, e, m.all)
	m.place = in
	if now == 0 && !b.expungesFiledAway(m) {
		b.followFiled(in, m)
		return
	}
	in.Step = &Action{Kind: Expunge, Message: m.key}
	in.onDrop = func() { in.Seqs = b.undoExpunge(in, m) }
	switch {
	case now == 0:
	case e.Source != 0:
		b.finishMove(in, m)
	case e.WithFolder && (!m.expects(now) || b.inAllMail(m) && now != e.Expect.Folder), b.lostLabel(m):
		in.void() // It has left the folder, which is all that was asked.
	case e.WithFolder && now == e.Expect.Folder && b.deletes(now):
		in.Step.WithFolder = true
	}
}

// expungesFiledAway reports whether a message that is to be expunged lies in an ordinary folder that is left out.
func (b *branch) expungesFiledAway(m *messageLog) bool {
	return m.now.FiledAway != 0 && !b.discards(m.now.FiledAway) && !m.expunge.WithFolder
}

// followFiled hands an expunge to a twin that has appeared meanwhile, since another client may have filed the
// message in two steps, or between our looks at two folders.
func (b *branch) followFiled(in *intent, m *messageLog) {
	e := m.expunge
	mayHaveWorked := e.Source == 0 && e.maybeSent()
	if mayHaveWorked || e.WithFolder || b.Labels || m.now.FiledAway != 0 {
		return
	}
	b.joinTwin(in, m, func(t Twin) bool {
		filed := t.Key != e.Source && t.Folder != e.Expect.Folder && !b.discards(t.Folder)
		return t.newSince(e) && (e.Source == 0 || filed)
	})
}

// finishMove handles the original of a move that was carried out as a copy. It goes only while the copy exists,
// or if the person has expunged the copy.
func (b *branch) finishMove(in *intent, m *messageLog) {
	e := m.expunge
	now := m.now
	add := now.Flags.Without(e.Expect.Flags).Without(Deleted)
	remove := e.Expect.Flags.Without(now.Flags).Without(Deleted)
	changed := add != "" || remove != ""
	replacement := b.messages[e.Source]
	unwanted := replacement != nil && replacement.expunge != nil && !replacement.expunge.Implied
	_, uncertain := mayBeACopy(in)
	in.quiet = uncertain && b.discards(now.Folder) // Some servers put what is expunged in Trash.
	switch {
	case b.Messages[e.Source].Folder == 0 && (changed || !unwanted):
		in.void()
		in.Then = []Action{unmark(m.key)}
	case uncertain:
	case changed, now.Folder != e.Expect.Folder: // The expunge is logged anew, for the original as someone has left it.
		in.void()
		in.Seqs = []Seq{e.Seq}
		if changed { // That goes over to the copy first.
			in.Then = []Action{{Kind: ChangeFlags, Message: e.Source, Add: add, Remove: remove}}
		}
		expect := Expectation{Folder: now.Folder, Flags: now.Flags, Horizon: e.Expect.Horizon}
		in.Then = append(in.Then, Action{Kind: Expunge, Message: m.key, Source: e.Source, Expect: expect})
	}
}

// undoExpunge returns the entries that go with a dropped expunge: itself, the \Deleted that led to it, and
// moves that were only steps towards it, or led nowhere. The rest stay pending.
func (b *branch) undoExpunge(in *intent, m *messageLog) []Seq {
	target := m.target()
	doomed := m.expunge.WithFolder && target == m.expunge.Expect.Folder || b.discards(target) ||
		b.folders[target] != nil && b.folders[target].deleted || m.movedInVain()
	if m.expunge.maybeSent() && b.discards(m.now.Folder) && !m.expects(m.now.Folder) { // The expunge may have put it there.
		doomed = true
	}
	var seqs []Seq
	for _, a := range m.all {
		if a.Kind == Expunge || a.Kind == Move && doomed || onlyMarksDeleted(a) {
			seqs = append(seqs, a.Seq)
		}
	}
	in.Then = nil
	if !m.expunge.WithFolder {
		in.Then = []Action{unmark(m.key)}
	}
	return seqs
}

func unmark(key MessageKey) Action {
	return Action{Kind: ChangeFlags, Message: key, Remove: Deleted}
}

func (b *branch) readFlags(m *messageLog) {
	add, remove := m.netFlags()
	entries, toggles := m.splitToggles(add.With(remove))
	if len(toggles) > 0 {
		b.newIntent(last(toggles), toggles).void()
	}
	in := b.messageIntent(m, last(entries), entries)
	m.flagging = in
	in.Intent.Add, in.Intent.Remove = add, remove
	switch {
	case add == "" && remove == "":
		in.void()
	case m.now.Folder != 0:
		b.changeFlags(in, m)
	case m.place.open():
		in.Step = &Action{Kind: ChangeFlags, Message: m.key, Add: add, Remove: remove}
		in.quiet = in.Intent.Implied
		in.follows(m.place)
	case m.place != nil && m.place.Outcome == Cleaned && !m.returned(), in.Intent.Implied:
		in.void()
	case m.now.FiledAway != 0 && (remove != "" || add.Without(Seen).Without(Deleted) != ""):
		in.Step = &Action{Kind: ChangeFlags, Message: m.key, Add: add, Remove: remove}
	case b.joinSuccessor(in, m):
	case add.With(remove).Without(Seen).Without(Deleted) == "":
		in.void()
	default:
		b.upload(in, m, cmp.Or(m.target(), in.Intent.Expect.Folder))
	}
}

func (b *branch) changeFlags(in *intent, m *messageLog) {
	add, remove := in.Intent.Add.Without(m.now.Flags), in.Intent.Remove.common(m.now.Flags)
	in.Local = b.keptLocal(add, m.now.Folder)
	if in.Local != "" {
		if m.place.open() && m.place.Intent.Kind == Move && in.Local != Deleted { // The target may be able to store them.
			in.Step = &Action{Kind: ChangeFlags, Message: m.key, Add: add, Remove: remove}
			in.waitsFor(m.place)
			return
		}
		in.meet(KeptLocal, Expectation{})
	}
	add = add.Without(in.Local)
	if add != "" || remove != "" {
		in.Step = &Action{Kind: ChangeFlags, Message: m.key, Add: add, Remove: remove}
	}
}

// keptLocal returns the flags that are not sent to a folder, such as keywords that it cannot store.
func (b *branch) keptLocal(flags Flags, folder FolderKey) Flags {
	return flags.Keywords().Outside(b.Folders[folder].PermanentFlags).With(b.unsentMark(flags))
}

// upload makes the step an append from the cache.
func (b *branch) upload(in *intent, m *messageLog, target FolderKey) {
	add, remove := m.netFlags()
	flags := m.now.Flags.Without(remove).With(add)
	if m.made == nil || m.made.Kind == Copy {
		flags = flags.Without(Deleted.Without(add)) // That mark is how it came to be expunged.
	}
	in.Step = &Action{Kind: Append, Message: m.key, Folder: target, Add: flags.Without(b.keptLocal(flags, target))}
	if net := add.With(remove); net != "" {
		entries, _ := m.splitToggles(net)
		in.Carries = seqsOf(entries)
	}
}
