package actions

import (
	"cmp"
	"maps"
	"slices"
)

// constrainMessages ties together the intents that share a message or its content.
func (p *planner) constrainMessages() {
	for _, m := range p.messageOrder {
		for _, copied := range m.copies {
			// A copy takes its source as it was, and a source is not expunged unless its copies exist.
			if m.expunge != nil && m.place.open() {
				if m.place == copied.place || !copied.place.open() {
					continue
				}
				m.place.follows(copied.place)
			} else {
				if m.place.open() {
					m.place.waitsFor(copied.place)
				}
				if m.flagging.open() && m.restoresFlags() {
					copied.place.waitsFor(m.flagging)
				} else if m.flagging.open() {
					m.flagging.waitsFor(copied.place)
				}
			}
		}
		if m.expunge != nil && m.expunge.Source != 0 {
			// Until the original of a half-done move is gone, its replacement has to stay, if only in the log.
			switch replacement := p.messages[m.expunge.Source]; {
			case replacement == nil || replacement.expunge == nil:
			case replacement.place.open():
				replacement.place.waitsFor(m.place)
			case m.place.open():
				replacement.place.deferred = true
			}
		}
	}
	p.constrainDrafts()
}

// constrainDrafts keeps the old version of a message until its new version has been uploaded.
func (p *planner) constrainDrafts() {
	byID := map[string]*intent{}
	var drafts []*messageLog // appends to Drafts, in log order
	for _, m := range p.messageOrder {
		if m.made == nil || m.made.Kind != Append {
			continue
		}
		if id := p.Messages[m.key].MessageID; id != "" && m.expunge == nil {
			byID[id] = m.place
		}
		if p.Folders[m.made.Folder].Role == Drafts {
			drafts = append(drafts, m)
		}
	}
	// survivor[i] is the first draft from i on that was not itself replaced.
	survivor := make([]*intent, len(drafts)+1)
	for i, m := range slices.Backward(drafts) {
		if survivor[i] = survivor[i+1]; m.expunge == nil {
			survivor[i] = m.place
		}
	}
	for _, m := range p.messageOrder {
		e := m.expunge
		if e == nil || e.Source != 0 || e.WithFolder || !m.place.open() {
			continue
		}
		if successor, ok := byID[p.Messages[m.key].MessageID]; ok {
			m.place.follows(successor)
		} else if p.Folders[e.Expect.Folder].Role == Drafts {
			next, _ := slices.BinarySearchFunc(drafts, e.Seq, func(d *messageLog, seq Seq) int { return cmp.Compare(d.made.Seq, seq) })
			m.place.follows(survivor[max(0, next-1)])
		}
	}
}

// constrainDeletes makes a parcel of each folder's deletion and the expunges that go with it, and has it
// wait for whatever leaves the folder first.
func (p *planner) constrainDeletes() {
	for _, f := range p.folderOrder {
		if p.deletes(f.key) {
			p.constrainDelete(f)
		}
	}
	for _, m := range p.messageOrder { // Those that were only moved into the folder here.
		if e := m.expunge; e != nil && e.WithFolder && p.deletes(e.Expect.Folder) && m.place.open() && p.Messages[m.key].Folder != e.Expect.Folder {
			if removal := p.folders[e.Expect.Folder].removal; !p.keepsOnlyNew(removal) {
				m.place.requires(removal)
			}
		}
	}
}

func (p *planner) constrainDelete(f *folderLog) {
	in, now := f.removal, p.Folders[f.key]
	var parcel []*messageLog
	changed := now.Opaque
	for _, key := range now.Holds {
		m := p.messages[key]
		switch {
		case m == nil || !m.place.open():
			changed = true
		case m.place.Step != nil && m.place.Step.WithFolder:
			parcel = append(parcel, m)
			changed = changed || m.gained(p.Messages[key].Flags) != ""
		default:
			in.follows(m.place)
		}
	}
	if changed {
		in.bar(FolderChanged, Expectation{})
	}
	for _, m := range parcel {
		if p.keepsOnlyNew(in) && m.gained(p.Messages[m.key].Flags) == "" {
			m.place.Step.WithFolder = false
			continue
		}
		m.place.requires(in)
		in.follows(m.place)
	}
	in.waitsFor(f.place)
	for _, child := range p.children[f.key] {
		for _, leaving := range p.leaving(child, f.key) {
			if in.waitsFor(leaving); !now.Selectable {
				in.requires(leaving)
			}
		}
	}
}

func (p *planner) keepsOnlyNew(removal *intent) bool {
	return removal.barred == FolderChanged && !p.Preferences.choice(prefDeleteChanged, removal.Intent.Progress.Force).Drops
}

// leaving returns the intents that take a folder out from under parent, or nil if it stays there.
// With a parent of -1, any new name will do.
func (p *planner) leaving(key, parent FolderKey) []*intent {
	f := p.folders[key]
	switch {
	case f == nil:
		return nil
	case f.place.open() && f.place.Step.Kind == RenameFolder && f.place.Step.Parent != parent:
		return []*intent{f.place}
	case !p.deletes(key) || p.survives(key):
		return nil
	}
	all := []*intent{f.removal}
	for _, child := range p.children[key] {
		all = append(all, p.leaving(child, key)...)
	}
	return all
}

// constrainNames lets a folder take a name only if its holder gives it up, and only one folder take it.
func (p *planner) constrainNames() {
	for i := 0; i < len(p.arriving); i++ { // under adds the missing ancestors as it goes.
		in := p.arriving[i].place
		p.under(in, in.Step.Parent)
	}
	holders := map[place]FolderKey{}
	for key, f := range p.Folders {
		if f.Exists {
			holders[place{f.Parent, f.Name}] = key
		}
	}
	needed := map[*intent]bool{}
	for _, in := range p.intents {
		for _, other := range in.needs {
			needed[other] = needed[other] || in.barred == ""
		}
	}
	for _, kind := range []Kind{RenameFolder, CreateFolder} {
		for _, f := range p.arriving {
			if in := f.place; in.Step.Kind == kind && in.barred == "" && (!in.helper || needed[in]) {
				p.claim(f, holders[place{in.Step.Parent, in.Step.Name}])
			}
		}
	}
}

func (p *planner) claim(f *folderLog, holder FolderKey) {
	in := f.place
	at := place{in.Step.Parent, in.Step.Name}
	if holder == f.key {
		return
	}
	rivals := p.claims[at]
	p.claims[at] = append(rivals, in)
	if len(rivals) > 0 && in.Step.Kind == CreateFolder {
		in.bar(NameTaken, Expectation{})
		in.fallback = &Join{Folder: rivals[0].Step.Folder, Other: f.key}
		return
	}
	if holder == 0 {
		return
	}
	vacating := p.leaving(holder, -1)
	for _, other := range vacating {
		in.requires(other)
	}
	if vacating == nil {
		in.bar(NameTaken, Expectation{})
	}
	switch {
	case in.Step.Kind == CreateFolder:
		in.joinsLater = f.removal != nil && !f.removal.open() // Its deletion must not go over to the holder.
		in.fallback = &Join{Folder: f.key, Other: holder}
	case p.wanted.Within(holder, f.key) || p.now.Within(holder, f.key) || p.now.Within(f.key, holder):
	case f.real || !p.Preferences.choice(prefNameTaken, in.Intent.Progress.Force).Drops:
		in.fallback = &Join{Folder: f.key, Other: holder, Merge: true}
	}
}

// reparentings returns the renames that give a folder a new parent, ancestors first. In that order, none
// forms a passing cycle, so the engine can tell the real ones by their precondition.
func (p *planner) reparentings() []*intent {
	depths := map[*intent]int{}
	for _, f := range p.arriving {
		if in := f.place; in.Step.Kind == RenameFolder && in.Step.Parent != p.Folders[f.key].Parent {
			for key := f.key; key != 0 && depths[in] <= len(p.Folders); key = p.wanted.Folders[key].Parent {
				depths[in]++
			}
		}
	}
	return slices.SortedFunc(maps.Keys(depths), func(a, b *intent) int {
		return cmp.Or(cmp.Compare(depths[a], depths[b]), cmp.Compare(a.Intent.Seq, b.Intent.Seq))
	})
}
