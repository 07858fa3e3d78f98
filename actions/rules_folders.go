package actions

import "slices"

// The conditions and alternatives of the rules for folders.

// target returns the folder that the step puts its message or its folder in.
func (in *intent) target() FolderKey {
	if in.Step.Message == 0 {
		return in.Step.Parent
	}
	return in.Step.Folder
}

// targetTrashed applies because that is how Outlook and Thunderbird delete a folder.
func targetTrashed(in *intent) (Expectation, bool) {
	return Expectation{}, in.branch.Trashed[in.Intent.Seq] != "" && in.branch.discards(in.target())
}

// retarget tells the folder that was meant from the one below Trash. The next plan finds the first one deleted.
func retarget(in *intent, _ conflict) {
	in.Seqs = nil
	in.Join = &Join{Entry: in.Intent.Seq, Former: in.branch.Trashed[in.Intent.Seq]}
	if in.Step.Message != 0 {
		in.Join.Message = in.Step.Message
	} else {
		in.Join.Folder = in.Step.Folder
	}
}

func targetDeleted(in *intent) (Expectation, bool) {
	b := in.branch
	key := in.target()
	f := b.folders[key]
	switch {
	case f == nil, f.real:
		return Expectation{}, false
	case in.Step.Message != 0:
		return Expectation{}, !b.Folders[key].holdsMail()
	case in.helper, b.Folders[key].Exists:
		return Expectation{}, false
	}
	return Expectation{}, !f.place.Step.Placeholder || b.lostAncestor(key)
}

// lostAncestor reports whether a missing level lies below a folder that someone else has deleted.
func (b *branch) lostAncestor(key FolderKey) bool {
	for range len(b.Folders) {
		f := b.folders[key]
		if key == 0 || b.Folders[key].Exists || f != nil && f.real {
			break
		}
		if b.Folders[key].Selectable && (f == nil || !f.givenUp()) {
			return true
		}
		key = b.wanted.Folders[key].Parent
	}
	return false
}

func renamedLater(in *intent) (Expectation, bool) {
	now := in.branch.Folders[in.Step.Folder]
	theirs := Expectation{Folder: now.Parent, Name: now.Name}
	first := in.folder.placings[0].Expect
	seenThere := place{first.Folder, first.Name} == now.place() // The server has told of that rename, if no device has.
	return theirs, !seenThere && in.precedes(now.PlacedBy) && now.PlacedBy.place() == now.place()
}

func renamedElsewhere(in *intent) (Expectation, bool) {
	now := in.branch.Folders[in.Step.Folder]
	return Expectation{Folder: now.Parent, Name: now.Name}, len(in.conflicts) == 0 && !in.folder.expects(now.Folder)
}

func renamesAfterRival(in, rival *intent) bool {
	return in.Step.Kind == RenameFolder && rival.Step.Kind == RenameFolder && in.outdates(rival)
}

// nameHeld applies if another folder has the name that the step wants, or is to take it.
func nameHeld(in *intent) (Expectation, bool) {
	return Expectation{}, in.folder.holder != 0 || in.firstClaimant() != nil
}

// firstClaimant returns another intent that has the first claim on the name that a creation wants, or nil.
func (in *intent) firstClaimant() *intent {
	claims := in.branch.claims[in.Step.place()]
	if in.Step.Kind != CreateFolder || !slices.Contains(claims, in) || claims[0] == in {
		return nil
	}
	return claims[0]
}

// offerJoin offers to take the new folder and the other one for the same.
func offerJoin(in *intent, c conflict) {
	f := in.folder
	if first := in.firstClaimant(); first != nil {
		first.precedence++
		in.offer(&alternative{join: &Join{Folder: first.folder.key, Other: f.key}, needs: first})
	}
	if f.holder == 0 {
		return
	}
	if !f.vacated {
		in.block(c)
	}
	in.offer(&alternative{join: &Join{Folder: f.key, Other: f.holder}})
}

// offerMerge offers to move the folder's contents into the one that has its new name.
func offerMerge(in *intent, c conflict) {
	b := in.branch
	f := in.folder
	if !f.vacated {
		in.block(c)
	}
	if b.wanted.Within(f.holder, f.key) || b.now.Within(f.holder, f.key) || b.now.Within(f.key, f.holder) {
		return
	}
	merge := &alternative{join: &Join{Folder: f.key, Other: f.holder, Merge: true}}
	if !f.real { // One that was created here has no old name to keep.
		merge.conflict = c
		merge.conflict.choice = "merge"
	}
	in.offer(merge)
}

func gainedMail(in *intent) (Expectation, bool) {
	now := in.branch.Folders[in.Step.Folder]
	changed := func(key MessageKey) bool {
		m := in.branch.messages[key]
		return m == nil || !m.place.open() || m.place.deletion == in && m.gained() != ""
	}
	return Expectation{}, now.Opaque || slices.ContainsFunc(now.Holds, changed)
}

// gainedSubfolder applies because some servers delete the subfolders too.
func gainedSubfolder(in *intent) (Expectation, bool) {
	b := in.branch
	var gained func(parent FolderKey) bool
	gained = func(parent FolderKey) bool {
		return slices.ContainsFunc(b.children[parent], func(child FolderKey) bool {
			stays := b.wanted.Within(child, in.Step.Folder)
			return stays && (b.Folders[child].Made > in.Intent.Seq || gained(child))
		})
	}
	return Expectation{}, in.obstacle == nil && b.Folders[in.Step.Folder].Selectable && gained(in.Step.Folder)
}

// blockOrKeepNew keeps the folder, and offers to expunge on their own the messages that have not changed.
func blockOrKeepNew(removal *intent, c conflict) {
	removal.block(c)
	c.choice = "keep-new"
	for _, in := range removal.folder.expunges {
		if in.Step.WithFolder && in.message.gained() != "" {
			continue
		}
		in.offer(&alternative{step: in.Step, vary: func(step *Action) { step.WithFolder = false }, conflict: c})
	}
}
