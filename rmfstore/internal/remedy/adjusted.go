package remedy

import (
	"cmp"

	"rmf/actions"
)

// revise plans another ending for intents that were carried out.
func (item *Item) revise(remedy Name) []Step {
	adds := item.has((*Intent).adds)
	return item.each(func(in *Intent) Step {
		switch {
		case in.Kind == actions.Expunge:
			return unexpunge(in, remedy)
		case !in.Present:
			return Step{}
		case in.Message == 0:
			return item.renameAgain(in, remedy)
		case remedy == OtherFolder:
			return Step{Verb: MoveOn, To: chosen}
		case remedy == Theirs:
			return item.yield(in, adds)
		}
		return Step{}
	})
}

// unexpunge brings back a message that was deleted although the other side had flagged or filed it.
func unexpunge(in *Intent, remedy Name) Step {
	theirs := in.Progress.Theirs
	var step Step
	switch {
	case !in.restorable():
	case remedy == OtherFolder:
		step = Step{Verb: PutMessage, To: chosen}
	case remedy == Restore:
		step = putIn(cmp.Or(theirs.Folder, in.Expect.Folder))
	}
	step.Add = theirs.Flags
	return step
}

func (item *Item) renameAgain(in *Intent, remedy Name) Step {
	theirs := in.Progress.Theirs
	switch {
	case in != item.lead(), in.Kind != actions.RenameFolder && in.Kind != actions.CreateFolder:
	case remedy == OtherFolder:
		return Step{Verb: RenameFolder, To: chosen}
	case remedy == Theirs && theirs.Name != "":
		if holder, _ := item.Holder(theirs.Folder, theirs.Name); holder == 0 {
			return Step{Verb: RenameFolder, To: Place{Folder: theirs.Folder, Name: theirs.Name}}
		}
	}
	return Step{}
}

// yield gives a message the fate that the other side chose for it. adds says that the item has copies or appends,
// which have no place to go back to.
func (item *Item) yield(in *Intent, adds bool) Step {
	theirs := in.Progress.Theirs.Folder
	switch {
	case item.Cause == actions.MessageGone:
		return Step{Verb: ExpungeMessage}
	case in.Kind != actions.Move:
	case theirs != 0 && in.keptBoth():
		return Step{Verb: KeepOne, To: Place{Folder: theirs}}
	case theirs != 0:
		return Step{Verb: MoveOn, To: Place{Folder: theirs}}
	case item.Cause == actions.FolderGone && !adds:
		return Step{Verb: MoveOn, To: Place{Folder: in.Expect.Folder}}
	}
	return Step{}
}
