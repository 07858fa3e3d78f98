package rmfstore

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"rmf/actions"
)

// Remedy is a way to put a review item right. Each comes down to ordinary actions, so it works offline.
type Remedy string

// The remedies.
const (
	// Retry logs the dropped actions again, against what is there now.
	Retry Remedy = "retry"
	// Restore uploads the cached copy of a message that is gone.
	Restore Remedy = "restore"
	// Merge moves the contents of a folder into the one that took its new name.
	Merge Remedy = "merge"
	// Theirs gives up an adjusted action for what the other side chose.
	Theirs Remedy = "theirs"
	// OtherFolder puts the messages in another folder, or gives the folder another name.
	OtherFolder Remedy = "folder"
)

// Offer is a remedy that can be applied.
type Offer struct {
	Remedy Remedy
	// Misses counts the item's messages that it can do nothing for, as when they were never cached.
	Misses int
}

// Errors of Resolve and Dismiss. Nothing has changed when one is returned.
var (
	ErrNoRemedy  = errors.New("that remedy does not apply to the item")
	ErrItemGrown = errors.New("more changes have joined the item; look at it again")
)

// Resolution is a person's decision about a review item.
type Resolution struct {
	Remedy Remedy
	// Path belongs to OtherFolder. A folder for messages is created if it does not exist.
	Path string
	// Entries, unless 0, is Case.Entries as the person saw it.
	Entries int
}

// Resolve logs a remedy's actions and closes the item, in one transaction.
func (s *Store) Resolve(id ItemID, how Resolution) error {
	send, err := s.Outbox().Listed(id)
	if err != nil {
		return err
	}
	if send != nil {
		return s.resolveSend(send, id, how)
	}
	return s.Update(func(tx *Tx) error {
		r, err := s.readCase(id) // Nothing is written yet, so readers see what tx sees.
		if err != nil {
			return err
		}
		if err := tx.closeItem(id, how.Entries); err != nil {
			return err
		}
		steps := r.plan(how.Remedy)
		if len(steps) == 0 {
			return ErrNoRemedy
		}
		r.tx = tx
		r.holdings = map[actions.FolderKey]map[ContentKey]actions.MessageKey{}
		if how.Remedy == OtherFolder {
			r.path = strings.TrimSuffix(how.Path, tx.server.Delimiter)
			if r.path == "" {
				return fmt.Errorf("%w: it is empty", ErrBadName)
			}
		}
		for _, step := range steps {
			if err := step.run(); err != nil {
				return err
			}
		}
		return nil
	})
}

// remedier works out the remedies of one item. Planning only reads; the steps need tx.
type remedier struct {
	Case
	view *snapshot
	// lies gives the folder of each of the item's messages that is present, before any step.
	lies map[actions.MessageKey]actions.FolderKey
	// deletes holds the folders that the item deletes.
	deletes map[actions.FolderKey]bool
	// adds says that there are copies or appends, which have no place to go back to.
	adds bool

	tx   *Tx
	path string
	// holdings caches, by folder, the other messages that have the content of an intent.
	holdings map[actions.FolderKey]map[ContentKey]actions.MessageKey
}

// step is what a remedy does for one intent.
type step struct {
	intent *Intent
	run    work
}

type work func() error

// misses counts the messages that a remedy is about, and has no step for.
func (r *remedier) misses(steps []step) (n int) {
	covered := map[*Intent]bool{}
	for _, s := range steps {
		covered[s.intent] = true
	}
	for i := range r.Intents {
		if in := &r.Intents[i]; !covered[in] && in.Message != 0 && (in.Kind == r.Intents[0].Kind || in.places()) {
			n++
		}
	}
	return n
}

// plan returns a step for each intent that a remedy covers, or none if it does not apply.
func (r *remedier) plan(remedy Remedy) []step {
	switch {
	case len(r.Intents) == 0:
		return nil
	case r.Outcome == actions.Adjusted:
		return r.each(func(in *Intent) work { return r.revise(in, remedy) })
	case remedy == OtherFolder && r.Intents[0].Message != 0:
		return r.each(r.redirect)
	case !r.repeats(remedy):
		return nil
	}
	steps := r.each(func(in *Intent) work { return r.repeat(in, remedy) })
	// A deletion may rely on any of the others: an old draft goes only if the new one is saved.
	if !slices.ContainsFunc(r.Intents, func(in Intent) bool { return in.places() && r.repeat(&in, remedy) == nil }) {
		steps = append(steps, r.each(r.repeatExpunge)...)
		steps = append(steps, r.each(r.repeatDelete)...)
	}
	return steps
}

func (r *remedier) each(plan func(*Intent) work) (steps []step) {
	for i := range r.Intents {
		if run := plan(&r.Intents[i]); run != nil {
			steps = append(steps, step{&r.Intents[i], run})
		}
	}
	return steps
}

func (in *Intent) places() bool {
	return in.Kind == actions.Move || in.Kind == actions.Copy || in.Kind == actions.Append
}

func (in *Intent) restorable() bool { return !in.Present && in.Content.Level == Whole }

// repeats reports whether a remedy is one of the ways to carry out the dropped intents after all.
func (r *remedier) repeats(remedy Remedy) bool {
	lead := &r.Intents[0]
	if remedy == Restore {
		return slices.ContainsFunc(r.Intents, func(in Intent) bool {
			return in.restorable() && in.Kind != actions.Append && in.Kind != actions.Expunge
		})
	}
	switch lead.Kind {
	case actions.CreateFolder:
		return remedy == Retry || remedy == OtherFolder
	case actions.RenameFolder:
		t := r.view.tree
		holder := r.view.find(r.pathAt(lead.Parent, lead.Name))
		possible := remedy == Retry && holder == 0 ||
			remedy == Merge && t.shown[holder] && !t.Within(holder, lead.Folder) && !t.Within(lead.Folder, holder)
		return lead.Present && (remedy == OtherFolder || possible && !t.Within(lead.Parent, lead.Folder))
	}
	return remedy == Retry
}

// repeat plans a dropped intent again, unless it deletes something.
func (r *remedier) repeat(in *Intent, remedy Remedy) work {
	lead := in == &r.Intents[0]
	switch {
	case in.Kind == actions.Expunge, in.Kind == actions.DeleteFolder, in.Placeholder:
		return nil
	case in.Kind == actions.CreateFolder:
		return func() error {
			_, err := r.ensure(in.Folder)
			return err
		}
	case in.Message != 0 && (in.Present || in.restorable() && (remedy == Restore || in.Kind == actions.Append)):
		return func() error { return r.putIn(in, in.target()) }
	case !in.Present:
		return nil
	case in.Kind != actions.RenameFolder:
		return func() error {
			r.tx.actOnFolder(actions.Action{Kind: in.Kind, Folder: in.Folder}, "")
			return nil
		}
	case lead && remedy == OtherFolder:
		return func() error { return r.tx.renameFolder(in.Folder, r.path) }
	case lead && remedy == Merge:
		return func() error {
			r.tx.mergeFolder(in.Folder, r.tx.find(r.pathAt(in.Parent, in.Name)))
			return nil
		}
	}
	return func() error { return r.tx.renameFolder(in.Folder, r.pathAt(in.Parent, in.Name)) }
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

// redirect plans a dropped intent again with the person's folder as its target. Deletions stay dropped.
func (r *remedier) redirect(in *Intent) work {
	if in.places() && in.Present || in.restorable() && in.Kind != actions.Expunge {
		return func() error { return r.putAt(in, r.path) }
	}
	return nil
}

func (r *remedier) repeatExpunge(in *Intent) work {
	if in.Kind != actions.Expunge || !in.Present || in.WithFolder && r.deletes[r.lies[in.Message]] {
		return nil
	}
	if (in.WithFolder || r.Intents[0].Kind != actions.Expunge) && r.lies[in.Message] != in.Expect.Folder {
		return nil // Its deletion only followed from another change, and someone has filed it since.
	}
	return func() error { return r.expunge(in, in.Source) }
}

// repeatDelete deletes mail that the item does not list only where that mail is the conflict being overruled.
func (r *remedier) repeatDelete(in *Intent) work {
	if in.Kind != actions.DeleteFolder || !in.Present || in.Placeholder {
		return nil
	}
	return func() error {
		if r.Cause != actions.FolderChanged || in != &r.Intents[0] {
			for _, m := range r.tx.messages(`folder = ?`, in.Folder) {
				if r.lies[m.Key] == 0 {
					return fmt.Errorf("%w: the folder %q has received mail since; look at it in your mail client", ErrNotAllowed, r.tx.tree.paths[in.Folder])
				}
			}
		}
		return r.tx.deleteFolder(in.Folder)
	}
}

// revise plans another ending for an intent that was carried out.
func (r *remedier) revise(in *Intent, remedy Remedy) work {
	theirs := in.Progress.Theirs
	switch {
	case in.Kind == actions.Expunge:
		return r.unexpunge(in, remedy)
	case !in.Present:
		return nil
	case in.Message != 0 && remedy == OtherFolder:
		return func() error { return r.relocate(in, r.path) }
	case in.Message != 0 && remedy == Theirs:
		return r.yield(in)
	case in.Kind != actions.RenameFolder && in.Kind != actions.CreateFolder || in != &r.Intents[0]:
		return nil
	case remedy == OtherFolder:
		return func() error { return r.tx.renameFolder(in.Folder, r.path) }
	case remedy == Theirs && theirs.Name != "" && r.view.find(r.pathAt(theirs.Folder, theirs.Name)) == 0:
		return func() error { return r.tx.renameFolder(in.Folder, r.pathAt(theirs.Folder, theirs.Name)) }
	}
	return nil
}

// unexpunge brings back a message that was deleted although the other side had flagged or filed it.
func (r *remedier) unexpunge(in *Intent, remedy Remedy) work {
	if !in.restorable() || remedy != Restore && remedy != OtherFolder {
		return nil
	}
	return func() error {
		in.Add = in.Add.With(in.Progress.Theirs.Flags)
		switch {
		case remedy == OtherFolder:
			return r.putAt(in, r.path)
		case in.Progress.Theirs.Folder != 0:
			return r.putIn(in, in.Progress.Theirs.Folder)
		}
		return r.putIn(in, in.Expect.Folder)
	}
}

// yield gives a message the fate that the other side chose for it.
func (r *remedier) yield(in *Intent) work {
	theirs := in.Progress.Theirs.Folder
	switch {
	case r.Cause == actions.MessageGone:
		return func() error { return r.expunge(in, 0) }
	case in.Kind != actions.Move:
		return nil
	case theirs == 0 && r.Cause == actions.FolderGone && !r.adds:
		return func() error { return r.relocate(in, r.pathOf(in.Expect.Folder)) }
	case theirs == 0:
		return nil
	}
	return func() error {
		if twin := r.holding(theirs, in); twin != 0 && slices.Contains(in.Progress.Causes, actions.KeptBoth) {
			return r.expunge(in, twin)
		}
		return r.relocate(in, r.pathOf(theirs))
	}
}
