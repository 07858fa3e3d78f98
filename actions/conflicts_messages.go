package actions

import "slices"

// judgeMessages turns each message's history into intents, by the conflict rules.
func (p *planner) judgeMessages() {
	// Copies come first, since one may absorb the expunge of its source.
	for _, m := range p.messageOrder {
		if m.made != nil && !p.Messages[m.key].Existed {
			p.judgeNew(m)
		} else if m.made != nil && m.expunge == nil {
			p.judgeKeptBoth(m)
		}
	}
	for _, m := range p.messageOrder {
		switch {
		case m.place != nil:
		case m.expunge != nil:
			p.judgeExpunge(m)
		case len(m.placings()) > 0:
			p.judgeMove(m)
		}
	}
	for _, m := range p.messageOrder {
		if m.expunge == nil && len(m.flags) > 0 && (m.place == nil || !m.place.deferred) {
			p.judgeFlags(m)
		}
		copying := slices.ContainsFunc(m.copies, func(c *messageLog) bool { return c.place.open() })
		if (m.flagging.open() || copying) && len(m.moves) > 0 && !m.place.open() {
			m.place.deferred = true // Its entries show that the message is where it was wanted.
		}
	}
}

// judgeNew handles an append or copy that the server does not have yet.
func (p *planner) judgeNew(m *messageLog) {
	if m.expunge != nil {
		m.place = p.newIntent(m.expunge, m.all)
		m.place.void()
		return
	}
	in := p.newIntent(last(m.placings()), m.placings())
	m.place = in
	in.Intent.Kind, in.Intent.Source, in.Intent.Ref.From = m.made.Kind, m.made.Source, m.made.Ref.From
	target, source := m.target(), p.Messages[m.made.Source]
	oneCopy := p.Folders[target].Role == Sent && p.Preferences.choice(prefSentTwice, Unforced).Name == "one"
	if p.joinTwin(in, m, func(t Twin) bool {
		if t.Folder != target || t.Flags.Has(Deleted) {
			return false
		}
		if m.made.Kind == Append && p.Folders[target].Role == Sent && (!p.Labels || t.Filed) {
			return oneCopy && !t.Ours
		}
		return !t.Filed && (p.Labels || t.newSince(m.made))
	}) {
		return
	}
	for _, t := range p.Messages[m.key].Twins {
		// A label holds a message once, so one that replaces its twin is that twin, kept.
		if old := p.messages[t.Key]; p.Labels && !t.Filed && t.Folder == target && old != nil && old.expunge != nil && old.place == nil && !old.expunge.WithFolder {
			old.place, in.Seqs, in.Join, in.Then = in, seqsOf(old.all), &Join{Message: m.key, Twin: t.Key}, []Action{unmark(t.Key)}
			return
		}
	}
	if original := p.messages[m.made.Source]; p.fuses(original) {
		// COPY, \Deleted and EXPUNGE of the source is how a client without MOVE moves.
		if original.place = in; len(original.copies) > 1 && source.Folder == target {
			in.deferred = true // The original is this copy, once the others have been made from it.
			return
		}
		in.Seqs = append(in.Seqs, seqsOf(original.all)...)
		for _, a := range original.moves {
			in.recall(a)
		}
		in.Intent.Kind, in.Intent.Expect = Move, original.all[0].Expect
		in.onDrop = func() { in.Seqs = append(seqsOf(m.placings()), p.undoExpunge(in, original)...) }
		p.planMove(in, m, original)
		return
	}
	switch {
	case m.made.Kind == Append:
		p.upload(in, m, target)
	case source.Folder != 0:
		in.Step = &Action{Kind: Copy, Message: m.key, Source: m.made.Source, Folder: target}
		p.follow(in, source.Folder, len(m.moves) == 0 && !p.sourceExpected(m, source.Folder))
	case p.Preferences.choice(prefCopyExpunged, in.Intent.Progress.Force).Drops:
		in.bar(MessageGone, Expectation{})
	default: // The copy comes first, as if it had been made before the expunge.
		p.upload(in, m, target)
	}
	p.into(in, target)
}

// judgeKeptBoth finishes a move by copy and expunge that was carried out as a copy alone: the original stays.
func (p *planner) judgeKeptBoth(m *messageLog) {
	original := p.messages[m.made.Source]
	if original == nil || original.expunge == nil || original.place != nil ||
		!slices.ContainsFunc(m.placings(), func(a *Action) bool { return slices.Contains(a.Progress.Causes, KeptBoth) }) {
		return
	}
	p.judgeMove(m)
	m.place.Intent.Kind, m.place.Seqs, original.place = Move, append(m.place.Seqs, p.undoExpunge(m.place, original)...), m.place
}

func (p *planner) sourceExpected(m *messageLog, folder FolderKey) bool {
	original := p.messages[m.made.Source]
	return folder == m.made.Expect.Folder || original != nil && original.expects(folder)
}

func (p *planner) fuses(original *messageLog) bool {
	if original == nil || original.place != nil || original.expunge == nil || !p.Messages[original.key].Existed {
		return false
	}
	// Where folders are labels, an expunge in Trash destroys every copy: only a move is safe there.
	e := original.expunge
	return e.Source == 0 && (!e.WithFolder || p.Labels)
}

func (p *planner) judgeMove(m *messageLog) {
	in := p.newIntent(last(m.placings()), m.placings())
	m.place = in
	switch {
	case len(m.moves) == 0: // It was made, and whatever has happened to it since is someone else's doing.
	case m.returned():
		in.void()
	default:
		in.Intent.Expect, in.Intent.Ref.From = m.moves[0].Expect, m.moves[0].Ref.From
		p.planMove(in, m, m)
	}
}

// planMove brings the server's message source to where m is wanted.
func (p *planner) planMove(in *intent, m, source *messageLog) {
	target, now := m.target(), p.Messages[source.key]
	theirs := Expectation{Folder: now.Folder}
	switch {
	case now.Folder == target && m == source:
		return
	case now.Folder == target:
		in.Seqs, in.Join = seqsOf(source.all), &Join{Message: m.key, Twin: source.key}
		if add, _ := m.netFlags(); now.Flags.Has(Deleted) && !p.Messages[m.key].Flags.With(add).Has(Deleted) {
			in.Then = []Action{unmark(source.key)}
		}
		return
	case now.Folder == 0:
		p.planLostMove(in, m, source)
		return
	case p.Labels && p.Folders[now.Folder].Role == AllMail && slices.ContainsFunc(now.Twins, func(t Twin) bool { return t.Folder == target }):
		return // It has the label already, and nothing leaves All Mail.
	}
	in.Step = &Action{Kind: Move, Message: m.key, Source: source.key, Folder: target}
	switch filed := p.filed(source); {
	case p.discards(target) && filed != 0:
		p.ask(in, prefTrashFiled, FiledElsewhere, Expectation{Folder: filed})
	case source.expects(now.Folder), p.discards(target) && in.Intent.Implied:
	case p.ask(in, prefMoveMoved, MovedElsewhere, theirs).Name == "both":
		in.meet(KeptBoth, theirs)
		in.Step.Kind = Copy
	}
	if p.Labels && p.Folders[now.Folder].Role == AllMail && !p.discards(target) {
		in.Step.Kind = Copy
	}
	p.follow(in, now.Folder, false)
	p.into(in, target)
}

func (p *planner) planLostMove(in *intent, m, source *messageLog) {
	target := m.target()
	if p.joinTwin(in, source, func(t Twin) bool { return p.Labels && t.Folder == target }) || p.joinSuccessor(in, source) {
		return
	}
	if p.discards(target) {
		in.void()
		return
	}
	p.ask(in, prefMoveExpunged, MessageGone, Expectation{})
	p.upload(in, m, target)
	p.into(in, target)
}

// filed returns the ordinary folder that someone else has put the message in, or 0.
func (p *planner) filed(m *messageLog) FolderKey {
	now := p.Messages[m.key]
	if !m.expects(now.Folder) && !p.discards(now.Folder) {
		return now.Folder
	}
	for _, t := range now.Twins {
		if p.Labels && t.newSince(m.all[0]) && !p.discards(t.Folder) && p.Folders[t.Folder].Role != AllMail {
			return t.Folder
		}
	}
	return 0
}

func (p *planner) judgeExpunge(m *messageLog) {
	now, e := p.Messages[m.key], m.expunge
	if target := m.target(); p.Labels && now.Folder != 0 && now.Folder != target && p.discards(target) && !e.WithFolder {
		// Expunging where it lies would only remove a label, so it goes to Trash first.
		p.judgeMove(m)
		m.place.onDrop = func() { m.place.Seqs = p.undoExpunge(m.place, m) }
		return
	}
	in := p.newIntent(e, m.all)
	m.place = in
	if now.Folder == 0 {
		return
	}
	in.Step = &Action{Kind: Expunge, Message: m.key}
	in.onDrop = func() { in.Seqs = p.undoExpunge(in, m) }
	gained, filed := m.gained(now.Flags), p.filed(m)
	switch {
	case e.Source != 0:
		p.planLeftover(in, m)
	case !m.expects(now.Folder) && (e.WithFolder || p.Labels && filed == 0):
		in.void() // It has left the folder, which is all that was asked.
	case e.WithFolder && p.deletes(e.Expect.Folder) && now.Folder == e.Expect.Folder:
		in.Step.WithFolder = true
	case filed != 0 && e.Progress.Sent && filed != e.Progress.Theirs.Folder && e.Progress.Force != ForceIn:
		in.bar(FiledElsewhere, Expectation{Folder: filed}) // The expunge may have worked, and this be a copy.
	case filed != 0 && (filed == now.Folder || p.discards(now.Folder)):
		p.ask(in, prefExpungeChanged, FiledElsewhere, Expectation{Folder: filed})
	case gained != "":
		p.ask(in, prefExpungeChanged, FlaggedElsewhere, Expectation{Flags: gained})
	}
	if in.Step != nil {
		p.follow(in, now.Folder, !m.expects(now.Folder))
	}
}

// planLeftover finishes a move that was carried out as a copy. The original goes only while the copy exists,
// or if the person has expunged the copy.
func (p *planner) planLeftover(in *intent, m *messageLog) {
	e, now := m.expunge, p.Messages[m.key]
	add, remove := now.Flags.Without(e.Expect.Flags).Without(Deleted), e.Expect.Flags.Without(now.Flags).Without(Deleted)
	replacement, changed := p.messages[e.Source], add != "" || remove != ""
	unwanted := replacement != nil && replacement.expunge != nil && !replacement.expunge.Implied
	switch {
	case p.Messages[e.Source].Folder == 0 && (changed || !unwanted):
		in.void()
		in.Then = []Action{unmark(m.key)}
	case e.Progress.Sent && now.Folder != e.Expect.Folder && e.Progress.Force != ForceIn:
		in.bar(FiledElsewhere, Expectation{Folder: now.Folder}) // The expunge may have worked, and this be a copy.
	case changed: // Someone has changed the original meanwhile. That goes over to the copy first.
		in.void()
		again := Action{Kind: Expunge, Message: m.key, Source: e.Source, Expect: e.Expect}
		again.Expect.Flags = now.Flags
		in.Seqs, in.Then = []Seq{e.Seq}, []Action{{Kind: ChangeFlags, Message: e.Source, Add: add, Remove: remove}, again}
	}
}

// undoExpunge returns the entries that go with a dropped expunge: itself, the \Deleted that led to it, and
// moves that were only steps towards it. The rest stay pending.
func (p *planner) undoExpunge(in *intent, m *messageLog) []Seq {
	target := m.target()
	doomed := p.discards(target) || p.folders[target] != nil && p.folders[target].deleted
	var seqs []Seq
	for _, a := range m.all {
		if a.Kind == Expunge || a.Kind == Move && doomed || a.Add == Deleted && a.Remove == "" {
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

func (p *planner) judgeFlags(m *messageLog) {
	add, remove := m.netFlags()
	entries, toggles := m.splitToggles(add.With(remove))
	if len(toggles) > 0 {
		p.newIntent(last(toggles), toggles).void()
	}
	in := p.newIntent(last(entries), entries)
	m.flagging = in
	in.Intent.Add, in.Intent.Remove = add, remove
	now := p.Messages[m.key]
	switch {
	case add == "" && remove == "":
		in.void()
	case now.Folder != 0:
		p.planFlags(in, m, now)
	case m.place.open():
		in.Step = &Action{Kind: ChangeFlags, Message: m.key, Add: add, Remove: remove}
		in.quiet = in.Intent.Implied
		in.follows(m.place)
	case m.place != nil && m.place.Outcome == Cleaned && !m.returned(), in.Intent.Implied:
		in.void()
	case p.joinSuccessor(in, m):
	case add.With(remove).Without(Seen).Without(Deleted) == "":
		in.void()
	default:
		p.ask(in, prefFlagExpunged, MessageGone, Expectation{})
		p.upload(in, m, in.Intent.Expect.Folder)
		p.into(in, in.Intent.Expect.Folder)
	}
}

func (p *planner) planFlags(in *intent, m *messageLog, now MessageFact) {
	add, remove := in.Intent.Add.Without(now.Flags), in.Intent.Remove.Without(in.Intent.Remove.Without(now.Flags))
	if in.Local = p.keptLocal(add, now.Folder); in.Local != "" {
		if m.place.open() && m.place.Intent.Kind == Move && in.Local != Deleted { // The target may be able to store them.
			in.Step = &Action{Kind: ChangeFlags, Message: m.key, Add: add, Remove: remove}
			in.waitsFor(m.place)
			return
		}
		in.meet(KeptLocal, Expectation{})
	}
	if add = add.Without(in.Local); add != "" || remove != "" {
		in.Step = &Action{Kind: ChangeFlags, Message: m.key, Add: add, Remove: remove}
		p.follow(in, now.Folder, !m.expects(now.Folder))
	}
}

// keptLocal returns the flags that are not sent to a folder: keywords it cannot store, and \Deleted where
// folders are labels, because a setting there makes \Deleted act at once.
func (p *planner) keptLocal(flags Flags, folder FolderKey) Flags {
	local := flags.Keywords().Outside(p.Folders[folder].PermanentFlags)
	if p.Labels && flags.Has(Deleted) {
		return local.With(Deleted)
	}
	return local
}

// upload makes the step an append from the cache.
func (p *planner) upload(in *intent, m *messageLog, target FolderKey) {
	add, remove := m.netFlags()
	flags := p.Messages[m.key].Flags.Without(remove).With(add)
	if m.made == nil || m.made.Kind == Copy {
		flags = flags.Without(Deleted.Without(add)) // That mark is how it came to be expunged.
	}
	in.Step = &Action{Kind: Append, Message: m.key, Folder: target, Add: flags.Without(p.keptLocal(flags, target))}
	if net := add.With(remove); net != "" {
		entries, _ := m.splitToggles(net)
		in.Carries = seqsOf(entries)
	}
	if !p.Messages[m.key].Cached {
		in.bar(NotCached, Expectation{})
	}
}

func (t Twin) newSince(a *Action) bool { return t.Key >= a.Expect.Horizon && !t.Ours }

// joinSuccessor follows a message that someone moved in two steps, of which we saw the copy before the expunge.
func (p *planner) joinSuccessor(in *intent, m *messageLog) bool {
	return p.joinTwin(in, m, func(t Twin) bool { return !t.Filed && t.newSince(m.all[0]) }) ||
		p.Labels && p.joinTwin(in, m, func(t Twin) bool { return p.Folders[t.Folder].Role == AllMail }) ||
		p.Labels && p.joinTwin(in, m, func(t Twin) bool { return !t.Filed })
}

// joinTwin hands a message's actions to the first fitting twin that no other intent has a claim on.
func (p *planner) joinTwin(in *intent, m *messageLog, fits func(Twin) bool) bool {
	for _, t := range p.Messages[m.key].Twins {
		other := p.messages[t.Key]
		if fits(t) && !p.claimedTwins[t.Key] && (other == nil || len(other.all) == len(other.flags)) {
			p.claimedTwins[t.Key] = true
			in.Seqs, in.Join = nil, &Join{Message: m.key, Twin: t.Key}
			return true
		}
	}
	return false
}
