package actions

import "slices"

// What is different where folders are labels on one pool of messages, as on Gmail. Each function here has no
// effect on any other server.

// keepsReplacedLabel handles a new message that replaces its twin. A label holds a message once, so it is that
// twin, kept.
func (b *branch) keepsReplacedLabel(in *intent, m *messageLog) bool {
	if !b.Labels {
		return false
	}
	for _, t := range m.now.Twins {
		old := b.messages[t.Key]
		if t.Filed || t.Folder != m.target() || old == nil || old.expunge == nil || old.place != nil || old.expunge.WithFolder {
			continue
		}
		old.place = in
		in.Seqs = seqsOf(old.all)
		in.Join = &Join{Message: m.key, Twin: t.Key}
		in.Then = []Action{unmark(t.Key)}
		return true
	}
	return false
}

func (b *branch) inAllMail(m *messageLog) bool {
	return b.Labels && b.Folders[m.now.Folder].Role == AllMail
}

// hasLabel reports whether a move out of All Mail, which nothing leaves, has had all its effect.
func (b *branch) hasLabel(m *messageLog, target FolderKey) bool {
	return b.inAllMail(m) && slices.ContainsFunc(m.now.Twins, func(t Twin) bool {
		twin := b.messages[t.Key]
		movesOn := twin != nil && twin.expunge == nil && twin.target() != 0 && twin.target() != target && !b.discards(twin.target())
		return t.Key != m.key && t.Folder == target && !movesOn
	})
}

// sharesLabel reports whether a twin has the label that the log wants for both. A label holds a message once.
func (b *branch) sharesLabel(m, twin *messageLog) bool {
	return b.Labels && twin.expunge == nil && twin.target() == m.target() && twin.now.Folder == m.target()
}

// onlyAddsLabel reports whether a move has to be carried out as a copy.
func (b *branch) onlyAddsLabel(m *messageLog, target FolderKey) bool {
	return b.inAllMail(m) && !b.discards(target)
}

// labelGiven returns an ordinary label that someone else has added to the message, or 0.
func (b *branch) labelGiven(m *messageLog) FolderKey {
	if !b.Labels {
		return 0
	}
	for _, t := range m.now.Twins {
		if t.Key != m.key && t.newSince(m.all[0]) && !b.discards(t.Folder) && b.Folders[t.Folder].Role != AllMail {
			return t.Folder
		}
	}
	return 0
}

// constrainLabels orders a message's step against those of its twins, which are the same message under other labels.
func (b *branch) constrainLabels(m *messageLog) {
	if !b.Labels || !m.place.hasStep() {
		return
	}
	if trashing := b.trashing(m); trashing != nil && m.place.Step.Kind == Expunge && b.inAllMail(m) {
		m.place.waitsFor(trashing) // Nothing else takes a message out of All Mail.
		return
	}
	for _, t := range m.now.Twins {
		twin := b.messages[t.Key]
		if twin == nil {
			continue
		}
		switch step := m.place.Step; {
		case step.Kind == Expunge:
			// All labels would show a flag, which could then pass for someone else's.
			if twin.flagging.hasStep() {
				twin.flagging.waitsFor(m.place)
			}
			// The removal of the label would undo a move there.
			if twin.place.hasStep() && twin.place.Step.Folder == m.now.Folder {
				twin.place.waitsFor(m.place)
			}
		case t.Folder == step.Folder && b.givesUpLabelFirst(twin, step):
			m.place.waitsFor(twin.place)
		case step.Kind != Append && twin != m && b.discards(step.Folder):
			b.constrainTrashing(m.place, twin)
		}
	}
}

// givesUpLabelFirst reports whether a twin is to be moved out of a step's target before that step, which would
// otherwise add nothing. Where the move may have to wait for the step, it is not.
func (b *branch) givesUpLabelFirst(twin *messageLog, step *Action) bool {
	if !twin.place.hasStep() || twin.place.Step.Kind != Move {
		return false
	}
	target := twin.place.Step.Folder
	switch {
	case step.Kind == Append:
		return true
	case step.Source == twin.key, b.discards(target):
		return false
	}
	return step.Kind == Copy || !slices.ContainsFunc(twin.now.Twins, func(t Twin) bool { return t.Folder == target })
}

// trashing returns the intent that puts a twin of a message in Trash or Junk, or nil.
func (b *branch) trashing(m *messageLog) *intent {
	for _, t := range m.now.Twins {
		if twin := b.messages[t.Key]; twin != nil && twin.place.hasStep() && b.discards(twin.place.Step.Folder) {
			return twin.place
		}
	}
	return nil
}

// constrainTrashing orders a step into Trash, which takes all other labels off, against what is done to a twin.
// Its flags come first, and its new labels in the order of the log.
func (b *branch) constrainTrashing(trashing *intent, twin *messageLog) {
	if twin.flagging.hasStep() {
		trashing.waitsFor(twin.flagging)
	}
	for _, m := range append(slices.Clip(twin.copies), twin) {
		switch labelling := m.place; {
		case !labelling.hasStep() || labelling.Step.Folder == 0 || b.discards(labelling.Step.Folder):
		case labelling.Intent.Seq < trashing.Intent.Seq:
			trashing.waitsFor(labelling)
		case !twin.flagging.hasStep(): // Flags wait for copies, so that would be a cycle.
			labelling.waitsFor(trashing)
		}
	}
}

// goesToTrashFirst reports whether expunging a message where it lies would only remove a label.
func (b *branch) goesToTrashFirst(m *messageLog) bool {
	now := m.now.Folder
	target := m.target()
	return b.Labels && now != 0 && now != target && b.discards(target) && !m.expunge.WithFolder
}

// leavesTrash reports whether a message is moved out of Trash or Junk. A copy that came first would take it out
// too, and the move would find nothing.
func (b *branch) leavesTrash(m *messageLog) bool {
	return b.Labels && b.discards(m.now.Folder) && !b.discards(m.target())
}

// lostLabel reports whether a message has lost the label that its expunge was to remove.
func (b *branch) lostLabel(m *messageLog) bool {
	return b.Labels && !m.expects(m.now.Folder) && b.filed(m) == 0
}

// joinLabel follows a message that has left one label, and has the one that it is to be moved to.
func (b *branch) joinLabel(in *intent, m *messageLog, target FolderKey) bool {
	return b.Labels && b.joinTwin(in, m, func(t Twin) bool { return t.Folder == target })
}

// joinAnyLabel follows a message that has left one label to All Mail, or else to any other.
func (b *branch) joinAnyLabel(in *intent, m *messageLog) bool {
	return b.Labels && (b.joinTwin(in, m, func(t Twin) bool { return b.Folders[t.Folder].Role == AllMail }) ||
		b.joinTwin(in, m, func(t Twin) bool { return !t.Filed }))
}

// unsentMark returns \Deleted if it is among flags and must not be sent: a setting there makes it act at once.
func (b *branch) unsentMark(flags Flags) Flags {
	if b.Labels && flags.Has(Deleted) {
		return Deleted
	}
	return ""
}
