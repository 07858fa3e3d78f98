package actions

import "slices"

// The conditions and alternatives of the rules for messages.

// uploads reports whether the step takes its message from the cache.
func (in *intent) uploads() bool { return in.Step.Kind == Append }

// filedAway applies because rmf changes nothing in a folder that is left out. Flags share the fate of a move.
func filedAway(in *intent) (Expectation, bool) {
	m := in.message
	followsMove := in == m.flagging && m.place.open()
	return Expectation{Folder: m.now.FiledAway}, m.now.FiledAway != 0 && m.now.Folder == 0 && !followsMove
}

func movedLater(in *intent) (Expectation, bool) {
	now := in.message.now
	seenThere := in.Intent.Expect.Folder == now.Folder // The server has told of that move, if no device has.
	if in.uploads() || seenThere || !in.precedes(now.PlacedBy) || now.PlacedBy.Folder != now.Folder {
		return Expectation{}, false
	}
	// Between Trash and an ordinary folder, time does not decide.
	return Expectation{Folder: now.Folder}, in.branch.discards(now.Folder) == in.branch.discards(in.Step.Folder)
}

// precedes reports whether a paired device has made a later choice, without having heard of the intent.
func (in *intent) precedes(choice *Action) bool {
	lead := &in.Intent
	return choice != nil && !lead.Progress.Sent && concurrent(lead, choice) && compareTime(lead, choice) < 0
}

func discardsFiled(in *intent) (Expectation, bool) {
	if in.uploads() || !in.branch.discards(in.Step.Folder) {
		return Expectation{}, false
	}
	filed := in.branch.filed(in.message)
	return Expectation{Folder: filed}, filed != 0
}

func movedElsewhere(in *intent) (Expectation, bool) {
	now := in.message.now.Folder
	if in.uploads() || len(in.conflicts) > 0 || in.message.expects(now) {
		return Expectation{}, false
	}
	return Expectation{Folder: now}, !in.Intent.Implied || !in.branch.discards(in.Step.Folder)
}

func contestOrKeepBoth(in *intent, c conflict) {
	in.contest(c)
	offerBoth(in, c)
}

// offerBoth offers a copy in place of a move.
func offerBoth(in *intent, c conflict) {
	if len(in.others) == 0 {
		c.choice = keepBoth
		in.offer(&alternative{step: in.Step, vary: func(step *Action) { step.Kind = Copy }, conflict: c})
	}
}

func restores(in *intent) (Expectation, bool) { return Expectation{}, in.uploads() }

func uploadsUncached(in *intent) (Expectation, bool) {
	return Expectation{}, in.uploads() && !in.branch.Messages[in.Step.Message].Cached
}

func filedTwice(in *intent) (Expectation, bool) { return Expectation{}, in.message.sentTwin != 0 }

func contestOrKeepOne(in *intent, c conflict) {
	in.contest(c)
	c.choice = "one"
	in.offer(&alternative{join: &Join{Message: in.message.key, Twin: in.message.sentTwin}, conflict: c, apart: true})
}

// mayBeACopy applies if the expunge may have worked, so that what is there now would be someone else's copy.
// It also does if the copy of a move is marked \Deleted, and its original seems to be elsewhere, unmarked.
func mayBeACopy(in *intent) (Expectation, bool) {
	e := in.message.expunge
	now := in.message.now.Folder
	switch {
	case in.Step.WithFolder:
		return Expectation{}, false
	case e.Source != 0:
		onlyCopyMarked := in.branch.Messages[e.Source].Flags.Without(in.message.now.Flags).Has(Deleted)
		return Expectation{Folder: now}, now != e.Expect.Folder && (e.maybeSent() || onlyCopyMarked)
	case !e.maybeSent():
		return Expectation{}, false
	case e.inherited() && !in.message.expects(now): // After so long, even one in Trash is not just what the expunge left.
		return Expectation{Folder: now}, now != e.Progress.Theirs.Folder
	}
	filed := in.branch.filed(in.message)
	return Expectation{Folder: filed}, filed == now && filed != e.Progress.Theirs.Folder
}

// expungesAlone reports whether the step is neither the end of a move nor part of a folder's deletion.
func (in *intent) expungesAlone() bool {
	return in.Step.Kind == Expunge && in.Intent.Source == 0 && !in.Step.WithFolder
}

func expungesFiled(in *intent) (Expectation, bool) {
	if !in.expungesAlone() {
		return Expectation{}, false
	}
	filed := in.branch.filed(in.message)
	now := in.message.now.Folder
	return Expectation{Folder: filed}, filed != 0 && (filed == now || in.branch.discards(now))
}

func expungesFlagged(in *intent) (Expectation, bool) {
	if _, filed := expungesFiled(in); filed || !in.expungesAlone() {
		return Expectation{}, false
	}
	gained := in.message.gained()
	return Expectation{Flags: gained}, gained != ""
}

// expungesUncopied applies because the client was told that the copy exists.
func expungesUncopied(in *intent) (Expectation, bool) {
	return Expectation{}, in.Intent.Source == 0 && in.message.now.Uncopied
}

func relocated(in *intent) (Expectation, bool) {
	if in.Intent.Implied {
		return Expectation{}, false
	}
	b := in.branch
	step := in.Step
	from, moved := in.actsIn()
	if from != 0 && (moved || b.disturbedSince(from, in.Intent.Seq)) {
		return Expectation{Folder: from}, true
	}
	into := step.Message != 0 && b.Folders[step.Folder].holdsMail()
	return Expectation{Folder: step.Folder}, into && b.disturbedSince(step.Folder, in.Intent.Seq)
}

// actsIn returns the folder in which the step finds its message or folder, if that is not a conflict of its own.
// It also reports whether the message has been moved there by someone else.
func (in *intent) actsIn() (folder FolderKey, moved bool) {
	b := in.branch
	m := in.message
	switch {
	case in.Step.Kind == DeleteFolder:
		return in.Step.Folder, false
	case in.Step.Kind == RenameFolder:
		if now := b.Folders[in.Step.Folder]; in.folder.expects(now.Folder) {
			return b.renamableParent(now.Folder), false
		}
		return 0, false
	case in.uploads():
		return 0, false
	case in.Intent.Kind == Move:
		return m.now.Folder, false
	case in.Intent.Kind == Copy:
		folder = b.Messages[m.made.Source].Folder
		original := b.messages[m.made.Source]
		expected := folder == m.made.Expect.Folder || original != nil && original.expects(folder)
		return folder, len(m.moves) == 0 && !expected
	}
	return m.now.Folder, !m.expects(m.now.Folder)
}

// disturbedSince reports whether someone else has renamed or renumbered a folder, or one above it, after an entry.
func (p *planner) disturbedSince(key FolderKey, seq Seq) bool {
	for key != 0 {
		f := p.Folders[key]
		if !f.Exists {
			break
		}
		if f.Disturbed >= seq {
			return true
		}
		key = p.renamableParent(f.Folder)
	}
	return false
}

// renamableParent returns a folder's parent, or 0 for INBOX. That keeps its name, so nothing done to it disturbs
// the folders below it.
func (p *planner) renamableParent(f Folder) FolderKey {
	if p.Folders[f.Parent].place() == (Folder{Name: "INBOX"}).place() {
		return 0
	}
	return f.Parent
}

// filed returns the ordinary folder that someone else has put the message in, or 0.
func (b *branch) filed(m *messageLog) FolderKey {
	if !m.expects(m.now.Folder) && !b.discards(m.now.Folder) {
		return m.now.Folder
	}
	return b.labelGiven(m)
}

// movesItself reports whether the step moves the very message that the person moved.
func (in *intent) movesItself() bool {
	return in.Step.Kind == Move && in.Step.Source == in.Step.Message
}

func (in *intent) files() bool { return in.movesItself() && !in.branch.discards(in.Step.Folder) }

func discardsWhatRivalFiles(in, rival *intent) bool {
	return in.movesItself() && !in.files() && rival.files()
}

func movesAfterRival(in, rival *intent) bool {
	return in.movesItself() && rival.movesItself() && in.outdates(rival)
}

// outdates reports whether the intent is the later of two whose steps exclude each other.
func (in *intent) outdates(rival *intent) bool {
	return excludes(in.Step, rival.Step) && compareTime(&in.Intent, &rival.Intent) > 0
}

func expungesWhatRivalFiles(in, rival *intent) bool {
	return in.expungesAlone() && !in.Intent.WithFolder && rival.files() && !in.message.expects(rival.Step.Folder)
}

func expungesWhatRivalFlags(in, rival *intent) bool {
	return in.expungesAlone() && !in.Intent.WithFolder && rival.Step.Kind == ChangeFlags &&
		rival.choice().Flags.Without(in.Intent.Expect.Flags) != ""
}

// offerExpungeAfter offers to expunge the message although the rival is carried out.
func offerExpungeAfter(in *intent, c conflict) {
	if !slices.ContainsFunc(in.others, func(a *alternative) bool { return a.conflict.rule.between != nil }) {
		c.choice = "expunge"
		in.offer(&alternative{step: in.Step, conflict: c})
	}
}
