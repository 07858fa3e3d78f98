package remedy

import (
	"slices"

	"rmf/actions"
)

// repeat plans the dropped intents again, with the deletions last.
func (item *Item) repeat(remedy Name) []Step {
	if !item.repeatsBy(remedy) {
		return nil
	}
	steps := item.each(func(in *Intent) Step { return item.repeatOne(in, remedy) })
	// A deletion may rely on any of the others: an old draft goes only if the new one is saved.
	if item.has(func(in *Intent) bool { return in.places() && item.repeatOne(in, remedy).Verb == none }) {
		return steps
	}
	return slices.Concat(steps, item.repeatExpunges(), item.each(item.repeatDelete))
}

// repeatsBy reports whether a remedy is one of the ways to carry out the dropped intents after all.
func (item *Item) repeatsBy(remedy Name) bool {
	lead := item.lead()
	switch {
	case remedy == Restore:
		return item.has(func(in *Intent) bool {
			return in.restorable() && in.Kind != actions.Append && in.Kind != actions.Expunge
		})
	case lead.Kind == actions.CreateFolder:
		return remedy == Retry || remedy == OtherFolder
	case lead.Kind == actions.RenameFolder:
		return lead.Present && (remedy == OtherFolder || item.takesNameBy(remedy))
	}
	return remedy == Retry
}

// takesNameBy reports whether a remedy can give the lead's folder the name that was meant for it.
func (item *Item) takesNameBy(remedy Name) bool {
	lead := item.lead()
	holder, shown := item.Holder(lead.Parent, lead.Name)
	switch {
	case item.Tree.Within(lead.Parent, lead.Folder):
		return false
	case remedy == Merge:
		return shown && !item.Tree.Within(holder, lead.Folder) && !item.Tree.Within(lead.Folder, holder)
	}
	return remedy == Retry && holder == 0
}

// repeatOne plans a dropped intent again, unless it deletes something.
func (item *Item) repeatOne(in *Intent, remedy Name) Step {
	switch {
	case in.Kind == actions.Expunge, in.Kind == actions.DeleteFolder, in.Placeholder:
		return Step{}
	case in.Kind == actions.CreateFolder:
		return Step{Verb: CreateFolder, To: Place{Folder: in.Folder}}
	case in.Message != 0 && (in.Present || in.restorable() && (remedy == Restore || in.Kind == actions.Append)):
		return putIn(in.target())
	case !in.Present:
		return Step{}
	case in.Kind != actions.RenameFolder:
		return Step{Verb: ChangeSubscription}
	case in == item.lead() && remedy == OtherFolder:
		return Step{Verb: RenameFolder, To: chosen}
	case in == item.lead() && remedy == Merge:
		return Step{Verb: MergeFolder, To: Place{Folder: in.Parent, Name: in.Name}}
	}
	return Step{Verb: RenameFolder, To: Place{Folder: in.Parent, Name: in.Name}}
}

// target returns the folder that the intent wants its message in, or 0 if the message is to stay where it is.
func (in *Intent) target() actions.FolderKey {
	switch {
	case in.places():
		return in.Folder
	case in.Present:
		return 0
	}
	return in.Expect.Folder
}

func putIn(folder actions.FolderKey) Step {
	if folder == 0 {
		return Step{Verb: ChangeFlags}
	}
	return Step{Verb: PutMessage, To: Place{Folder: folder}}
}

// redirect plans a dropped intent again with the person's folder as its target. Deletions stay dropped.
func redirect(in *Intent) Step {
	if in.places() && in.Present || in.restorable() && in.Kind != actions.Expunge {
		return Step{Verb: PutMessage, To: chosen}
	}
	return Step{}
}

func (item *Item) repeatExpunges() []Step {
	deleted := map[actions.FolderKey]bool{}
	for i := range item.Intents {
		if in := &item.Intents[i]; in.Kind == actions.DeleteFolder {
			deleted[in.Folder] = true
		}
	}
	return item.each(func(in *Intent) Step {
		switch {
		case in.Kind != actions.Expunge, !in.Present, in.WithFolder && deleted[in.Lies]:
			return Step{}
		case (in.WithFolder || item.lead().Kind != actions.Expunge) && in.Lies != in.Expect.Folder:
			return Step{} // Its deletion only followed from another change, and someone has filed it since.
		}
		return Step{Verb: ExpungeMessage, Replacement: in.Source}
	})
}

// repeatDelete deletes mail that the item does not list only where that mail is the conflict being overruled.
func (item *Item) repeatDelete(in *Intent) Step {
	switch {
	case in.Kind != actions.DeleteFolder, !in.Present, in.Placeholder:
		return Step{}
	case item.Cause == actions.FolderChanged && in == item.lead():
		return Step{Verb: DeleteWithNewMail}
	}
	return Step{Verb: DeleteFolder}
}
