package actions

import "slices"

// judgeFolders turns each folder's history into intents, by the conflict rules.
func (p *planner) judgeFolders() {
	for _, f := range p.folderOrder {
		entries := f.placings
		if f.deleted {
			// Its creation and its renames were only steps towards the deletion, unless it stays as a level.
			entries = nil
			var undone []*Action
			for _, a := range f.placings {
				if p.survives(f.key) && (a.Kind == RenameFolder || a.Placeholder) {
					entries = append(entries, a)
				} else {
					undone = append(undone, a)
				}
			}
			p.judgeDelete(f, undone)
		} else {
			entries = append(slices.Clone(f.deletes), entries...) // Created again: only its messages go.
		}
		if len(entries) > 0 {
			f.place = p.newIntent(last(entries), entries)
			if p.judgePlace(f); f.place.open() && !f.place.helper {
				p.arriving = append(p.arriving, f)
			}
		}
	}
}

// survives reports whether a deleted folder is still wanted as the parent of others.
func (p *planner) survives(key FolderKey) bool {
	if p.parents == nil {
		p.parents = map[FolderKey]bool{}
		for _, f := range p.wanted.Folders {
			for parent := f.Parent; f.Exists && parent != 0 && !p.parents[parent]; parent = p.wanted.Folders[parent].Parent {
				p.parents[parent] = true
			}
		}
	}
	return p.parents[key]
}

func (p *planner) judgePlace(f *folderLog) {
	in, now, final := f.place, p.Folders[f.key], last(f.placings)
	in.Intent.Expect, in.Intent.Ref.From = f.placings[0].Expect, f.placings[0].Ref.From
	step := &Action{Kind: CreateFolder, Folder: f.key, Parent: final.Parent, Name: final.Name}
	elsewhere := now.Parent != final.Parent || now.Name != final.Name
	switch {
	case !now.Exists && f.real:
		in.Intent.Kind, in.Step = CreateFolder, step
	case !now.Exists:
		p.makeHelper(f)
	case elsewhere && (f.renamed() || parked(now.Name, f.key)):
		step.Kind, in.Step = RenameFolder, step
		if f.expects(now.Folder) {
			p.follow(in, now.Parent, false)
		} else {
			p.ask(in, prefRenameRenamed, RenamedElsewhere, Expectation{Folder: now.Parent, Name: now.Name})
		}
		in.onDrop = func() { p.unpark(in, f) }
	case f.real && !now.Selectable:
		step.Parent, step.Name, in.Step = now.Parent, now.Name, step
	case !f.renamed() && f.placings[0].Kind == RenameFolder:
		in.void()
	}
}

// unpark sends a folder that was waiting for another name back to its old one.
func (p *planner) unpark(in *intent, f *folderLog) {
	if old := f.placings[0]; parked(p.Folders[f.key].Name, f.key) && old.Kind == RenameFolder && !old.Implied {
		in.Then = append(in.Then, Action{Kind: RenameFolder, Folder: f.key, Parent: old.Expect.Folder, Name: old.Expect.Name})
	}
}

// makeHelper offers to create a folder that is missing, for the sake of whatever goes into it.
func (p *planner) makeHelper(f *folderLog) {
	now, wanted := p.Folders[f.key], p.wanted.Folders[f.key]
	if f.place == nil {
		f.place = p.newIntent(&Action{Kind: CreateFolder, Folder: f.key, Implied: true}, nil)
	}
	if now.Exists {
		wanted = now.Folder
	}
	p.arriving = append(p.arriving, f)
	f.place.Outcome, f.place.helper, f.place.quiet = Done, true, f.place.Intent.Implied
	f.place.Step = &Action{Kind: CreateFolder, Folder: f.key, Parent: wanted.Parent, Name: wanted.Name,
		Placeholder: !now.Selectable || f.deleted}
}

// into makes an intent depend on its target being there, and able to hold mail.
func (p *planner) into(in *intent, target FolderKey) {
	if now := p.Folders[target]; now.Exists && now.Selectable {
		p.follow(in, target, false)
		return
	}
	f := p.folderLog(target)
	if !f.real {
		if p.ask(in, prefFolderDeleted, FolderGone, Expectation{}).Drops {
			return
		}
		if !f.place.open() {
			p.makeHelper(f)
		}
		f.place.Step.Placeholder = false
	}
	f.place.takesMail = true
	in.follows(f.place)
}

// under makes an intent depend on its new parent being there.
func (p *planner) under(in *intent, parent FolderKey) {
	if parent == 0 || p.Folders[parent].Exists {
		return
	}
	f := p.folderLog(parent)
	if !f.real && !f.place.open() {
		p.makeHelper(f)
	}
	if !f.real && !in.helper && (!f.place.Step.Placeholder || p.lostAncestor(parent)) {
		p.ask(in, prefFolderDeleted, FolderGone, Expectation{})
	}
	in.follows(f.place)
}

// lostAncestor reports whether a missing level lies below a folder that someone else has deleted.
func (p *planner) lostAncestor(key FolderKey) bool {
	for range len(p.Folders) {
		f := p.folders[key]
		if key == 0 || p.Folders[key].Exists || f != nil && f.real {
			break
		}
		if p.Folders[key].Selectable && (f == nil || !f.deleted) {
			return true
		}
		key = p.wanted.Folders[key].Parent
	}
	return false
}

func (p *planner) judgeDelete(f *folderLog, undone []*Action) {
	in, now := p.newIntent(last(f.deletes), slices.Concat(undone, f.deletes)), p.Folders[f.key]
	f.removal = in
	in.quiet = !slices.ContainsFunc(f.deletes, func(a *Action) bool { return !a.Placeholder })
	switch {
	case !now.Exists, !now.Selectable && p.survives(f.key):
		return
	case now.Selectable && (in.quiet || f.fleeting()):
		in.void() // Someone has made a real folder of it.
		return
	}
	if !in.quiet { // A real deletion speaks for the tidying that followed it.
		progress := in.Intent.Progress
		in.Intent = *f.deletes[slices.IndexFunc(f.deletes, func(a *Action) bool { return !a.Placeholder })]
		in.Intent.Seq, in.Intent.Progress = last(f.deletes).Seq, progress
	}
	in.Step = &Action{Kind: DeleteFolder, Folder: f.key}
	p.follow(in, f.key, false)
	if len(undone) > 0 {
		in.onDrop = func() {
			// A rename stands on its own, unless it was into Trash or another folder now wants the old name.
			if _, wanted := p.claims[place{now.Parent, now.Name}]; !wanted && !p.discards(f.key) {
				in.Seqs = seqsOf(f.deletes)
			}
		}
	}
}

// deletes reports whether the server has still to delete a folder.
func (p *planner) deletes(key FolderKey) bool {
	f := p.folders[key]
	return f != nil && f.removal.open()
}

func (p *planner) judgeSubscriptions() {
	for _, f := range p.folderOrder {
		if len(f.subscriptions) == 0 {
			continue
		}
		final, now := last(f.subscriptions), p.Folders[f.key]
		in := p.newIntent(final, f.subscriptions)
		in.quiet = final.Implied
		switch {
		case final.Kind != f.subscriptions[0].Kind && !anySent(f.subscriptions):
			in.void()
		case p.deletes(f.key), f.place.open() && f.place.helper: // It matters only if the folder is there in the end.
			in.deferred = true
		case now.Exists && now.Subscribed == (final.Kind == Subscribe):
		case now.Exists:
			in.Step = &Action{Kind: final.Kind, Folder: f.key}
			in.waitsFor(f.place)
		case f.place.open():
			in.Step, in.quiet = &Action{Kind: final.Kind, Folder: f.key}, true
			in.follows(f.place)
		default:
			in.void()
		}
	}
}
