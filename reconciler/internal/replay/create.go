package replay

import (
	"context"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// spelling is a folder's place, as a server sees it that ignores case, and how a letter is composed.
type spelling struct {
	parent actions.FolderKey
	name   string
}

func spell(parent actions.FolderKey, name string) spelling {
	return spelling{parent, strings.ToLower(norm.NFC.String(name))}
}

// create makes the folders whose names are free, in one pipeline.
func (r *Replayer) create(ctx context.Context, steps []*actions.Decision) (Effect, error) {
	if len(steps) == 0 {
		return Nothing, nil
	}
	tree := r.Tree()
	holders := map[spelling][]actions.FolderKey{}
	for _, key := range tree.Keys() {
		at := spell(tree.Folders[key].Parent, tree.Folders[key].Name)
		holders[at] = append(holders[at], key)
	}
	effect := Nothing
	claimed := map[spelling]bool{}
	var levels, folders []*actions.Decision
	for _, d := range steps {
		step := d.Step
		at := spell(step.Parent, step.Name)
		if claimed[at] || len(holders[at]) > 0 && blocker(tree, step) != 0 {
			continue // Another step has to make room first, or to show what the server makes of the name.
		}
		if r.refuseName(tree, d) {
			effect = Local
			continue
		}
		same, err := r.sameName(ctx, tree, step, holders[at])
		if err != nil {
			return Unknown, err
		}
		if same != 0 {
			return Unknown, r.flush(func(tx *rmfstore.Tx) { tx.Join(actions.Join{Folder: step.Folder, Other: same, Merge: true}) })
		}
		claimed[at] = true
		if step.Placeholder {
			levels = append(levels, d)
		} else {
			folders = append(folders, d)
		}
	}
	if len(levels) > 0 { // The server makes a level along with its first child.
		effect = Local
		if err := r.assume(levels...); err != nil {
			return Unknown, err
		}
	}
	did, err := r.pipeline(ctx, folders)
	return max(effect, did), err
}

// sameName returns the folder, among some that are spelled alike, that the server takes a new name for, or 0.
// The evidence is that both names open the same mailbox.
func (r *Replayer) sameName(ctx context.Context, tree mirror.Tree, step *actions.Action, alike []actions.FolderKey) (actions.FolderKey, error) {
	if tree.Folders[step.Folder].Exists {
		return 0, nil
	}
	for _, key := range alike {
		if shown, ok := r.Store.Lookup(tree.Path(key)); !ok || shown.Key != key {
			continue // It is about to give the name up.
		}
		below := tree.Below(key)
		i := slices.IndexFunc(below, func(key actions.FolderKey) bool { return tree.Folders[key].Selectable })
		if i < 0 {
			continue
		}
		theirs := tree.Path(below[i])
		ours := tree.Join(step.Parent, step.Name) + strings.TrimPrefix(theirs, tree.Path(key))
		answers, err := r.conn.Read(ctx, []upstream.Query{{Mailbox: ours}, {Mailbox: theirs}})
		if err != nil {
			return 0, err
		}
		if answers[0].Err == nil && answers[1].Err == nil && answers[0].Status == answers[1].Status {
			return key, nil
		}
	}
	return 0, nil
}
