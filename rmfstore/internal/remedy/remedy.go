// Package remedy works out which remedies put a review item right, and in what steps. It does no I/O: the store
// reads the item, and logs the steps.
package remedy

import (
	"slices"

	"rmf/actions"
)

// Name is one of the remedies, which rmfstore.Remedy describes.
type Name string

// The remedies.
const (
	Retry       Name = "retry"
	Restore     Name = "restore"
	Merge       Name = "merge"
	Theirs      Name = "theirs"
	OtherFolder Name = "folder"
)

// Names lists them, the most direct first.
var Names = []Name{Retry, Restore, Merge, Theirs, OtherFolder}

// Item is a review item, with what clients see of its messages and folders now.
type Item struct {
	Outcome actions.Outcome
	Cause   actions.Cause
	// Intents starts with the lead, which met the conflict.
	Intents []Intent

	Tree actions.State
	// Holder returns the folder that has a name within a parent, or 0, and whether clients see it.
	Holder func(parent actions.FolderKey, name string) (key actions.FolderKey, shown bool)
}

// Intent is the net effect of the item's entries on one message or folder.
type Intent struct {
	actions.Action
	// Present says that clients see the message or folder. Lies is the folder of such a message.
	Present bool
	Lies    actions.FolderKey
	// Cached says that the cache has the whole message.
	Cached bool
}

// Step is what a remedy does for one intent.
type Step struct {
	// Intent is an index of Item.Intents.
	Intent int
	Verb   Verb
	To     Place
	// Add holds flags that PutMessage adds besides the intent's.
	Add actions.Flags
	// Replacement is the message that has to exist for as long as ExpungeMessage is pending, or 0.
	Replacement actions.MessageKey
}

// Verb says what a step does to its intent's message or folder.
type Verb int

// The verbs.
const (
	none Verb = iota
	// ChangeFlags makes only the intent's change of flags.
	ChangeFlags
	// PutMessage moves or copies the message to To, or uploads it there if it is gone, and changes its flags.
	PutMessage
	// MoveOn moves a message that has been put elsewhere to To.
	MoveOn
	// KeepOne is MoveOn for a message that was kept in both folders: if To still has it, this one is expunged.
	KeepOne
	ExpungeMessage
	CreateFolder
	// ChangeSubscription subscribes or unsubscribes, as the intent does.
	ChangeSubscription
	RenameFolder
	// MergeFolder moves the folder's contents into To.
	MergeFolder
	// DeleteFolder fails if the folder has mail that the item does not list. DeleteWithNewMail deletes that too.
	DeleteFolder
	DeleteWithNewMail
)

// Place is the path that the person has chosen, or a folder, or a name within one. It becomes a path only when its
// step is taken, since an earlier step may rename or create the folder.
type Place struct {
	Chosen bool
	Folder actions.FolderKey
	Name   string
}

var chosen = Place{Chosen: true}

// Plan returns a step for each intent that a remedy covers, or none if it does not apply.
func (item *Item) Plan(remedy Name) []Step {
	switch {
	case len(item.Intents) == 0:
		return nil
	case item.Outcome == actions.Adjusted:
		return item.revise(remedy)
	case remedy == OtherFolder && item.lead().Message != 0:
		return item.each(redirect)
	}
	return item.repeat(remedy)
}

// Misses counts the messages that a remedy is about, and has no step for.
func (item *Item) Misses(steps []Step) (n int) {
	covered := make([]bool, len(item.Intents))
	for _, s := range steps {
		covered[s.Intent] = true
	}
	for i := range item.Intents {
		in := &item.Intents[i]
		if !covered[i] && in.Message != 0 && (in.Kind == item.lead().Kind || in.places()) {
			n++
		}
	}
	return n
}

func (item *Item) lead() *Intent { return &item.Intents[0] }

// each plans every intent. The zero Step leaves one out.
func (item *Item) each(plan func(*Intent) Step) (steps []Step) {
	for i := range item.Intents {
		if step := plan(&item.Intents[i]); step.Verb != none {
			step.Intent = i
			steps = append(steps, step)
		}
	}
	return steps
}

func (item *Item) has(fits func(in *Intent) bool) bool {
	for i := range item.Intents {
		if fits(&item.Intents[i]) {
			return true
		}
	}
	return false
}

func (in *Intent) places() bool { return in.Kind == actions.Move || in.adds() }

func (in *Intent) adds() bool { return in.Kind == actions.Copy || in.Kind == actions.Append }

func (in *Intent) restorable() bool { return !in.Present && in.Cached }

func (in *Intent) keptBoth() bool { return slices.Contains(in.Progress.Causes, actions.KeptBoth) }
