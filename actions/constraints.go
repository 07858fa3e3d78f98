package actions

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// constrain gives a branch's intents their log constraints.
func (b *branch) constrain() {
	for _, m := range b.messageOrder {
		b.constrainTarget(m.place)
		b.constrainTarget(m.flagging)
		b.constrainCopies(m)
		b.constrainReplacement(m)
		b.constrainLabels(m)
	}
	b.constrainDrafts()
	b.constrainDeletes()
	for i := 0; i < len(b.arriving); i++ { // The missing ancestors are added on the way.
		b.constrainParent(b.arriving[i].place)
	}
	b.constrainNames()
}

// constrainTarget makes an intent depend on its target being there, and able to hold mail.
func (b *branch) constrainTarget(in *intent) {
	if !in.hasStep() || in.Step.Folder == 0 || b.Folders[in.Step.Folder].holdsMail() {
		return
	}
	f := b.folderLog(in.Step.Folder)
	if slices.Contains(in.needs, f.place) { // A move by copy is the intent of two messages.
		return
	}
	if !f.real {
		if !f.place.open() {
			b.makeHelper(f)
		}
		f.place.Step.Placeholder = false
	}
	f.place.takesMail = true
	in.follows(f.place)
}

// constrainParent makes an intent depend on its new parent being there.
func (b *branch) constrainParent(in *intent) {
	parent := in.Step.Parent
	if parent == 0 || b.Folders[parent].Exists {
		return
	}
	f := b.folderLog(parent)
	if !f.real && !f.place.open() {
		b.makeHelper(f)
	}
	in.follows(f.place)
}

// constrainCopies has a copy take its source as it was. A source is not expunged unless its copies exist.
func (b *branch) constrainCopies(m *messageLog) {
	for _, copied := range m.copies {
		if m.expunge != nil && m.place.open() {
			m.place.waitsFor(copied.place)
			if m.now.Folder != 0 || m.now.FiledAway != 0 { // Otherwise there is no original to spare.
				m.place.requires(copied.place)
			}
			continue
		}
		if m.place.open() && b.leavesTrash(m) {
			copied.place.waitsFor(m.place)
		} else if m.place.open() {
			m.place.waitsFor(copied.place)
		}
		if m.flagging.open() && m.restoresFlags() {
			copied.place.waitsFor(m.flagging)
		} else if m.flagging.open() {
			m.flagging.waitsFor(copied.place)
		}
	}
}

// constrainReplacement keeps the replacement of a half-done move, if only in the log, until the original is gone.
func (b *branch) constrainReplacement(original *messageLog) {
	if original.expunge == nil || original.expunge.Source == 0 {
		return
	}
	switch replacement := b.messages[original.expunge.Source]; {
	case replacement == nil || replacement.expunge == nil:
	case replacement.place.open():
		replacement.place.waitsFor(original.place)
	case original.place.open():
		replacement.place.fate = deferred
	}
}

// constrainDrafts keeps the old version of a message until its new version has been uploaded.
func (b *branch) constrainDrafts() {
	byID := map[string]*intent{}
	var drafts []*messageLog // appends to Drafts, in log order
	for _, m := range b.messageOrder {
		if m.made == nil || m.made.Kind != Append {
			continue
		}
		if id := m.now.MessageID; id != "" && m.expunge == nil {
			byID[id] = m.place
		}
		if b.Folders[m.made.Folder].Role == Drafts {
			drafts = append(drafts, m)
		}
	}
	// survivor[i] is the first draft from i on that was not itself replaced.
	survivor := make([]*intent, len(drafts)+1)
	for i, m := range slices.Backward(drafts) {
		survivor[i] = survivor[i+1]
		if m.expunge == nil {
			survivor[i] = m.place
		}
	}
	for _, m := range b.messageOrder {
		e := m.expunge
		if e == nil || e.Source != 0 || e.WithFolder || !m.place.open() {
			continue
		}
		if m.place.Intent.Source == m.key { // With its copy, that is a move.
			continue
		}
		if successor, ok := byID[m.now.MessageID]; ok {
			m.place.follows(successor)
		} else if b.Folders[e.Expect.Folder].Role == Drafts {
			next, _ := slices.BinarySearchFunc(drafts, e.Seq, func(d *messageLog, seq Seq) int { return cmp.Compare(d.made.Seq, seq) })
			m.place.follows(survivor[max(0, next-1)])
		}
	}
}

// constrainDeletes makes a parcel of each folder's deletion and the expunges that go with it, and has it
// wait for whatever leaves the folder first.
func (b *branch) constrainDeletes() {
	for _, f := range b.folderOrder {
		if b.deletes(f.key) {
			b.constrainDelete(f)
		}
	}
	for _, m := range b.messageOrder { // Those that were only moved into the folder here.
		e := m.expunge
		if e != nil && e.WithFolder && b.deletes(e.Expect.Folder) && m.place.hasStep() && m.now.Folder != e.Expect.Folder {
			b.folders[e.Expect.Folder].include(m.place)
		}
	}
}

func (b *branch) constrainDelete(f *folderLog) {
	in := f.removal
	now := b.Folders[f.key]
	for _, key := range now.Holds {
		m := b.messages[key]
		switch {
		case m == nil || !m.place.open():
		case m.place.hasStep() && m.place.Step.WithFolder:
			f.include(m.place)
			in.parcel = append(in.parcel, m.place)
			in.waitsFor(m.place)
		default:
			in.follows(m.place)
		}
	}
	in.waitsFor(f.place)
	for _, child := range b.children[f.key] {
		for _, leaving := range b.leaving(child, f.key) {
			in.waitsFor(leaving)
			if !now.Selectable {
				in.requires(leaving)
			}
		}
	}
}

func (f *folderLog) include(expunge *intent) {
	expunge.deletion = f.removal
	f.expunges = append(f.expunges, expunge)
}

// anywhere stands for no parent in particular.
const anywhere FolderKey = -1

// leaving returns the intents that take a folder out from under parent, or nil if it stays there.
// From anywhere, any new name will do.
func (b *branch) leaving(key, parent FolderKey) []*intent {
	f := b.folders[key]
	switch {
	case f == nil:
		return nil
	case f.place.open() && f.place.Step.Kind == RenameFolder && f.place.Step.Parent != parent:
		return []*intent{f.place}
	case !b.deletes(key) || b.survives(key):
		return nil
	}
	all := []*intent{f.removal}
	for _, child := range b.children[key] {
		all = append(all, b.leaving(child, key)...)
	}
	return all
}

// constrainNames lets a folder take a name only if its holder gives it up. A rename has the first claim.
func (b *branch) constrainNames() {
	if len(b.arriving) == 0 {
		return
	}
	holders := map[place]FolderKey{}
	for key, f := range b.Folders {
		if f.Exists {
			holders[f.place()] = key
		}
	}
	b.constrainSpellings()
	for _, kind := range []Kind{RenameFolder, CreateFolder} {
		for _, f := range b.arriving {
			if step := f.place.Step; step.Kind == kind && holders[step.place()] != f.key {
				b.claim(f, holders[step.place()])
			}
		}
	}
}

// constrainSpellings has a creation wait for the rename of a folder whose name differs only in case. A server that
// ignores case would take the one for the other.
func (b *branch) constrainSpellings() {
	folded := func(at place) place { return place{at.parent, strings.ToLower(at.name)} }
	renamed := map[place]*folderLog{}
	for _, f := range b.arriving {
		if f.place.Step.Kind == RenameFolder {
			renamed[folded(b.Folders[f.key].place())] = f
		}
	}
	for _, f := range b.arriving {
		at := f.place.Step.place()
		alike := renamed[folded(at)]
		if f.place.Step.Kind == CreateFolder && alike != nil && b.Folders[alike.key].place() != at && !b.wanted.Within(alike.key, f.key) {
			f.place.waitsFor(alike.place)
		}
	}
}

func (b *branch) claim(f *folderLog, holder FolderKey) {
	at := f.place.Step.place()
	b.claims[at] = append(b.claims[at], f.place)
	f.holder = holder
	for _, vacating := range b.leaving(holder, anywhere) {
		f.place.requires(vacating)
		f.vacated = true
	}
}

// reparentings returns the renames that give a folder a new parent, ancestors first. In that order, none
// forms a passing cycle, so the engine can tell the real ones by their precondition.
func (b *branch) reparentings() []*intent {
	depths := map[*intent]int{}
	for _, f := range b.arriving {
		if in := f.place; in.Step.Kind == RenameFolder && in.Step.Parent != b.Folders[f.key].Parent {
			for key := f.key; key != 0 && depths[in] <= len(b.Folders); key = b.wanted.Folders[key].Parent {
				depths[in]++
			}
		}
	}
	return slices.SortedFunc(maps.Keys(depths), func(x, y *intent) int {
		return cmp.Or(cmp.Compare(depths[x], depths[y]), cmp.Compare(x.Intent.Seq, y.Intent.Seq))
	})
}
