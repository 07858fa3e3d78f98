package actions

import (
	"slices"
	"strings"
)

// readFolders turns each folder's history into intents.
func (b *branch) readFolders() {
	for _, f := range b.folderOrder {
		entries := f.placings
		if f.deleted {
			// Its creation and its renames were only steps towards the deletion, unless it stays as a level.
			entries = nil
			var undone []*Action
			for _, a := range f.placings {
				if b.survives(f.key) && (a.Kind == RenameFolder || a.Placeholder) {
					entries = append(entries, a)
				} else {
					undone = append(undone, a)
				}
			}
			b.readDelete(f, undone)
		} else {
			entries = append(slices.Clone(f.deletes), entries...) // Created again: only its messages go.
		}
		if len(entries) > 0 {
			f.place = b.folderIntent(f, last(entries), entries)
			b.readPlace(f)
			if f.place.open() && !f.place.helper {
				b.arriving = append(b.arriving, f)
			}
		}
	}
}

func (b *branch) folderIntent(f *folderLog, lead *Action, entries []*Action) *intent {
	in := b.newIntent(lead, entries)
	in.folder = f
	return in
}

// survives reports whether a deleted folder is still wanted as the parent of others.
func (b *branch) survives(key FolderKey) bool {
	if b.parents == nil {
		b.parents = map[FolderKey]bool{}
		for _, f := range b.wanted.Folders {
			for parent := f.Parent; f.Exists && parent != 0 && !b.parents[parent]; parent = b.wanted.Folders[parent].Parent {
				b.parents[parent] = true
			}
		}
	}
	return b.parents[key]
}

func (b *branch) readPlace(f *folderLog) {
	in := f.place
	now := b.Folders[f.key]
	first, final := f.placings[0], last(f.placings)
	in.Intent.Expect = first.Expect
	in.Intent.Ref.From = first.Ref.From
	switch {
	case !now.Exists && f.real:
		in.Intent.Kind = CreateFolder
		in.Step = &Action{Kind: CreateFolder, Folder: f.key, Parent: final.Parent, Name: final.Name}
	case !now.Exists:
		b.makeHelper(f)
	case now.place() != final.place() && (f.renamed() || parked(now.Name, f.key)):
		in.Step = &Action{Kind: RenameFolder, Folder: f.key, Parent: final.Parent, Name: final.Name}
		in.onDrop = func() { b.unpark(in, f) }
	case f.real && !now.Selectable:
		in.Step = &Action{Kind: CreateFolder, Folder: f.key, Parent: now.Parent, Name: now.Name}
	case !f.renamed() && first.Kind == RenameFolder:
		in.void()
	}
}

// unpark sends a folder that was waiting for another name back to its old one.
func (b *branch) unpark(in *intent, f *folderLog) {
	if old := f.placings[0]; parked(b.Folders[f.key].Name, f.key) && old.Kind == RenameFolder && !old.Implied {
		in.Then = append(in.Then, Action{Kind: RenameFolder, Folder: f.key, Parent: old.Expect.Folder, Name: old.Expect.Name})
	}
}

// makeHelper offers to create a folder that is missing, for the sake of whatever goes into it.
func (b *branch) makeHelper(f *folderLog) {
	now := b.Folders[f.key]
	wanted := b.wanted.Folders[f.key]
	if f.place == nil {
		f.place = b.folderIntent(f, &Action{Kind: CreateFolder, Folder: f.key, Implied: true}, nil)
	}
	if now.Exists {
		wanted = now.Folder
	} else { // Another device's deletion may have parked it first.
		wanted.Name = strings.TrimSuffix(wanted.Name, parkedSuffix(f.key))
	}
	b.arriving = append(b.arriving, f)
	f.place.Outcome = Done
	f.place.helper = true
	renamedAsLevel := !now.Selectable && anySent(f.placings) // A level goes with its last child.
	f.place.quiet = f.place.Intent.Implied || renamedAsLevel
	f.place.Step = &Action{Kind: CreateFolder, Folder: f.key, Parent: wanted.Parent, Name: wanted.Name,
		Placeholder: !now.Selectable || f.givenUp()}
}

func (b *branch) readDelete(f *folderLog, undone []*Action) {
	now := b.Folders[f.key]
	in := b.folderIntent(f, last(f.deletes), slices.Concat(undone, f.deletes))
	f.removal = in
	asked := slices.IndexFunc(f.deletes, func(a *Action) bool { return !a.Placeholder })
	in.quiet = asked < 0
	switch {
	case !now.Exists, !now.Selectable && b.survives(f.key):
		return
	case now.Selectable && (in.quiet || f.neverSent()):
		in.void() // Someone has made a real folder of it.
		return
	}
	if !in.quiet { // A real deletion speaks for the tidying that followed it.
		in.Intent = *f.deletes[asked]
		in.Intent.Seq = last(f.deletes).Seq
		in.Intent.Progress = last(f.deletes).Progress
	}
	in.Step = &Action{Kind: DeleteFolder, Folder: f.key}
	in.onDrop = func() {
		// A rename stands on its own, unless it was into Trash or another folder now wants the old name.
		wanted := slices.ContainsFunc(b.claims[now.place()], func(other *intent) bool { return other.posed() && other.asked.respectful() })
		if !wanted && !b.discards(f.key) {
			in.Seqs = seqsOf(f.deletes)
		}
	}
}

// deletes reports whether the server has still to delete a folder.
func (b *branch) deletes(key FolderKey) bool {
	f := b.folders[key]
	return f != nil && f.removal.open()
}

func (b *branch) readSubscriptions() {
	for _, f := range b.folderOrder {
		if len(f.subscriptions) == 0 {
			continue
		}
		final := last(f.subscriptions)
		now := b.Folders[f.key]
		in := b.newIntent(final, f.subscriptions)
		in.quiet = final.Implied
		switch {
		case final.Kind != f.subscriptions[0].Kind && !anySent(f.subscriptions):
			in.void()
		case b.deletes(f.key), f.place.open() && f.place.helper: // It matters only if the folder is there in the end.
			in.fate = deferred
		case now.Exists && now.Subscribed == (final.Kind == Subscribe):
		case now.Exists:
			in.Step = &Action{Kind: final.Kind, Folder: f.key}
			in.waitsFor(f.place)
		case f.place.open():
			in.Step = &Action{Kind: final.Kind, Folder: f.key}
			in.quiet = true
			in.follows(f.place)
		default:
			in.void()
		}
	}
}
