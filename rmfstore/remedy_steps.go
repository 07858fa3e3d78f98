package rmfstore

import (
	"fmt"

	"rmf/actions"
	"rmf/internal/folderpath"
	"rmf/rmfstore/internal/remedy"
)

// remedier logs the steps of one item's remedy.
type remedier struct {
	Case
	view *snapshot
	// lies gives the folder of each of the item's messages that is present, before any step.
	lies map[actions.MessageKey]actions.FolderKey

	// tx is nil until there are steps to take. path is the one that the person has chosen.
	tx   *Tx
	path string
	// holdings caches, by folder, the other messages that have the content of an intent.
	holdings map[actions.FolderKey]map[ContentKey]actions.MessageKey
}

func (r *remedier) take(step remedy.Step) (err error) {
	in := &r.Intents[step.Intent]
	in.Add = in.Add.With(step.Add)
	path := r.path
	if !step.To.Chosen {
		path = r.pathAt(step.To.Folder, step.To.Name)
	}
	switch step.Verb {
	case remedy.ChangeFlags:
		r.reflag(r.message(in.subject()), in)
	case remedy.PutMessage:
		return r.putAt(in, path)
	case remedy.MoveOn:
		return r.relocate(in, path)
	case remedy.KeepOne:
		if twin := r.holding(step.To.Folder, in); twin != 0 {
			return r.expunge(in, twin)
		}
		return r.relocate(in, path)
	case remedy.ExpungeMessage:
		return r.expunge(in, step.Replacement)
	case remedy.CreateFolder:
		_, err = r.tx.ensurePath(path)
	case remedy.ChangeSubscription:
		r.tx.actOnFolder(actions.Action{Kind: in.Kind, Folder: in.Folder}, "")
	case remedy.RenameFolder:
		return r.tx.renameFolder(in.Folder, path)
	case remedy.MergeFolder:
		r.tx.mergeFolder(in.Folder, r.tx.find(path))
	case remedy.DeleteFolder:
		return r.deleteUnlessChanged(in.Folder)
	case remedy.DeleteWithNewMail:
		return r.tx.deleteFolder(in.Folder)
	}
	return err
}

// tree returns the tentative tree, with the effect of the steps taken so far.
func (r *remedier) tree() *tree {
	if r.tx != nil {
		return r.tx.tree
	}
	return r.view.tree
}

// pathAt returns the path of a name within a folder, or that folder's own.
func (r *remedier) pathAt(folder actions.FolderKey, name string) string {
	paths := folderpath.Tree[actions.FolderKey]{Delimiter: r.view.server.Delimiter, Place: r.placeOf}
	if name == "" {
		return paths.Path(folder)
	}
	return paths.Join(folder, name)
}

// placeOf is tree.placeOf, but for the folders that the item was to create.
func (r *remedier) placeOf(key actions.FolderKey) (parent actions.FolderKey, name string) {
	lead := &r.Intents[0]
	if lead.Kind == actions.CreateFolder && lead.Folder == key && r.path != "" && r.Outcome == actions.Dropped {
		return 0, r.path
	}
	if lead.Message == 0 && !r.tree().Folders[key].Exists {
		for i := range r.Intents {
			if in := &r.Intents[i]; in.Kind == actions.CreateFolder && in.Folder == key {
				return in.Parent, in.Name
			}
		}
	}
	return r.tree().placeOf(key)
}

// message reads a message afresh, since an earlier step may have moved it.
func (r *remedier) message(key actions.MessageKey) *messageRow {
	m, _ := r.tx.message(key)
	return &m
}

func (r *remedier) putAt(in *Intent, path string) error {
	target, err := r.tx.ensurePath(path)
	if err != nil {
		return err
	}
	m := r.message(in.subject())
	switch {
	case !in.Present:
		m = r.upload(in, target)
	case in.Kind == actions.Copy:
		copied := r.tx.copy(*m, target)
		m = &copied
	default:
		err = r.tx.move(m, target)
	}
	r.reflag(m, in)
	return err
}

// relocate moves a message on. A folder that came back only for its sake goes again once it is empty.
func (r *remedier) relocate(in *Intent, path string) error {
	target, err := r.tx.ensurePath(path)
	if err != nil {
		return err
	}
	if err := r.tx.move(r.message(in.Message), target); err != nil {
		return err
	}
	t := r.tx.tree
	if r.Cause != actions.FolderGone || !t.shown.get(in.Folder) || len(t.children.get(in.Folder)) > 0 ||
		len(r.tx.messages(`folder = ? LIMIT 1`, in.Folder)) > 0 {
		return nil
	}
	return r.tx.deleteFolder(in.Folder)
}

// upload appends an intent's cached content, unless the folder has those very bytes already.
func (r *remedier) upload(in *Intent, target actions.FolderKey) *messageRow {
	if key := r.holding(target, in); key != 0 {
		return r.message(key)
	}
	flags := in.Expect.Flags.Without(in.Remove).With(in.Add).Without(actions.Deleted)
	return r.tx.appendContent(target, flags, in.content())
}

// holding returns a message of folder that has an intent's content and is there to stay, or 0. The item's own
// messages do not count, since the remedy may delete them.
func (r *remedier) holding(folder actions.FolderKey, in *Intent) actions.MessageKey {
	if r.holdings[folder] == nil {
		contents := make([]ContentKey, len(r.Intents))
		for i := range r.Intents {
			contents[i] = r.Intents[i].Content.Key
		}
		r.holdings[folder] = map[ContentKey]actions.MessageKey{}
		for _, m := range r.tx.messages(`folder = ? AND content <> 0 AND content`+inList, folder, jsonList(contents)) {
			if r.lies[m.Key] == 0 && !m.flags.Has(actions.Deleted) {
				r.holdings[folder][m.Content] = m.Key
			}
		}
	}
	return r.holdings[folder][in.Content.Key]
}

// reflag makes the intent's change of flags, but never marks a message that it has just rescued as deleted.
func (r *remedier) reflag(m *messageRow, in *Intent) {
	add, remove := in.Add.Without(m.flags), m.flags.Without(m.flags.Without(in.Remove))
	if !in.Present || in.Kind != actions.ChangeFlags {
		add = add.Without(actions.Deleted)
	}
	if add != "" || remove != "" {
		r.tx.act(m, actions.Action{Kind: actions.ChangeFlags, Add: add, Remove: remove})
	}
}

// expunge deletes an intent's message. With a replacement, the server loses it only while that exists.
func (r *remedier) expunge(in *Intent, replacement actions.MessageKey) error {
	m := r.message(in.Message)
	err := r.tx.removable(m.folder)
	if err == nil {
		r.tx.act(m, actions.Action{Kind: actions.Expunge, Source: replacement})
	}
	return err
}

func (r *remedier) deleteUnlessChanged(folder actions.FolderKey) error {
	for _, m := range r.tx.messages(`folder = ?`, folder) {
		if r.lies[m.Key] == 0 {
			return fmt.Errorf("%w: the folder %q has received mail since; look at it in your mail client", ErrNotAllowed, r.tx.tree.paths.get(folder))
		}
	}
	return r.tx.deleteFolder(folder)
}
