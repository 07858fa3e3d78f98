package rmfstore

import "rmf/actions"

// tree returns the tentative tree, with the effect of the steps taken so far.
func (r *remedier) tree() *tree {
	if r.tx != nil {
		return r.tx.tree
	}
	return r.view.tree
}

// pathOf returns a folder's path. One that does not exist has the path that it was last given.
func (r *remedier) pathOf(key actions.FolderKey) string {
	t, rest := r.tree(), ""
	for range len(t.Folders) { // The last places of deleted folders can form a cycle.
		if key == 0 {
			break
		}
		if lead := &r.Intents[0]; lead.Kind == actions.CreateFolder && lead.Folder == key && r.path != "" && r.Outcome == actions.Dropped {
			return r.join(r.path, rest)
		}
		f := t.Folders[key]
		if f.Exists {
			return r.join(t.paths[key], rest)
		}
		if r.Intents[0].Message == 0 {
			for i := range r.Intents {
				if in := &r.Intents[i]; in.Kind == actions.CreateFolder && in.Folder == key {
					f.Parent, f.Name = in.Parent, in.Name
					break
				}
			}
		}
		key, rest = f.Parent, r.join(f.Name, rest)
	}
	return rest
}

func (r *remedier) pathAt(parent actions.FolderKey, name string) string {
	return r.join(r.pathOf(parent), name)
}

func (r *remedier) join(above, below string) string {
	if above == "" || below == "" {
		return above + below
	}
	return above + r.view.server.Delimiter + below
}

func (r *remedier) ensure(key actions.FolderKey) (actions.FolderKey, error) {
	return r.tx.ensurePath(r.pathOf(key))
}

// message reads a message afresh, since an earlier step may have moved it.
func (r *remedier) message(key actions.MessageKey) *messageRow {
	m, _ := r.tx.message(key)
	return &m
}

// putIn carries out an intent on a message, in or into a folder. With 0 it only changes flags.
func (r *remedier) putIn(in *Intent, folder actions.FolderKey) error {
	if folder == 0 {
		r.reflag(r.message(in.subject()), in)
		return nil
	}
	return r.putAt(in, r.pathOf(folder))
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
	if r.Cause != actions.FolderGone || !t.shown[in.Folder] || len(t.children[in.Folder]) > 0 ||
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
