package replay

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// folders carries out the steps on folders whose name is free. It stops at the first surprise.
func (r *Replayer) folders(ctx context.Context, steps []*actions.Decision) (Effect, error) {
	effect := Nothing
	for _, d := range steps {
		if d.Step.Message != 0 {
			continue
		}
		tree := r.Tree()
		if blocker(tree, d.Step) != 0 || d.Step.Kind == actions.RenameFolder && slices.Contains(tree.Below(d.Step.Folder), d.Step.Parent) {
			continue // Another step has to make room first.
		}
		did, err := r.folder(ctx, tree, d)
		effect = max(effect, did)
		if err != nil || did == Unknown {
			return effect, err
		}
	}
	return effect, nil
}

func (r *Replayer) folder(ctx context.Context, tree mirror.Tree, d *actions.Decision) (Effect, error) {
	step := d.Step
	if tree.Delimiter != "" && strings.Contains(step.Name, tree.Delimiter) {
		r.strike(d, actions.MaxStrikes, fmt.Sprintf("a folder's name cannot hold %q on this server", tree.Delimiter))
		return Local, nil
	}
	switch step.Kind {
	case actions.CreateFolder:
		return r.create(ctx, tree, d)
	case actions.RenameFolder:
		return r.rename(ctx, tree, d)
	case actions.DeleteFolder:
		return r.delete(ctx, tree, d)
	}
	return r.send(d, nil, func() error { return r.conn.Subscribe(ctx, tree.Path(step.Folder), step.Kind == actions.Subscribe) })
}

func (r *Replayer) create(ctx context.Context, tree mirror.Tree, d *actions.Decision) (Effect, error) {
	step := d.Step
	same, err := r.sameName(ctx, tree, step)
	switch {
	case err != nil:
		return Unknown, err
	case same != 0:
		return Unknown, r.flush(func(tx *rmfstore.Tx) { tx.Join(actions.Join{Folder: step.Folder, Other: same, Merge: true}) })
	case step.Placeholder: // The server makes it along with its first child.
		return Local, r.assume(d, nil)
	}
	path := tree.Join(step.Parent, step.Name)
	return r.send(d, func(tx *rmfstore.Tx) { journalName(tx, step.Folder, path) }, func() error { return r.conn.Create(ctx, path) })
}

// sameName returns the folder that the server takes a new name for, or 0. Some servers ignore case, or how a
// letter is composed. The evidence is that both names open the same mailbox.
func (r *Replayer) sameName(ctx context.Context, tree mirror.Tree, step *actions.Action) (actions.FolderKey, error) {
	if tree.Folders[step.Folder].Exists {
		return 0, nil
	}
	name := norm.NFC.String(step.Name)
	for key, f := range tree.Folders {
		if !f.Exists || f.Parent != step.Parent || !strings.EqualFold(norm.NFC.String(f.Name), name) {
			continue
		}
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

// blocker returns the other folder that has the name which a step wants, or 0.
func blocker(tree mirror.Tree, step *actions.Action) actions.FolderKey {
	if step.Kind != actions.CreateFolder && step.Kind != actions.RenameFolder {
		return 0
	}
	if holder := tree.Holder(step.Parent, step.Name); holder != step.Folder {
		return holder
	}
	return 0
}

// journalName records the name under which a pull is to look for a folder if the reply is lost.
func journalName(tx *rmfstore.Tx, key actions.FolderKey, path string) {
	f := tx.ServerFolder(key)
	f.RenamingTo = path
	tx.PutFolder(f)
}

// send journals a step, sends its command, and assumes its effect if the server accepts it.
func (r *Replayer) send(d *actions.Decision, journal func(*rmfstore.Tx), command func() error) (Effect, error) {
	err := r.flush(func(tx *rmfstore.Tx) {
		if r.announce(tx, d); journal != nil {
			journal(tx)
		}
	})
	if err != nil {
		return Unknown, err
	}
	return r.accept(d, command())
}

func (r *Replayer) accept(d *actions.Decision, refused error) (_ Effect, err error) {
	if err := r.judge(refused, d); err != nil || refused != nil {
		return Unknown, err
	}
	var emptied []rmfstore.ServerMessage
	if d.Step.Kind == actions.DeleteFolder {
		if emptied, err = r.Store.ServerMessagesIn(d.Step.Folder, -1); err != nil {
			return Unknown, err
		}
	}
	return Assumed, r.assume(d, emptied)
}

func (r *Replayer) assume(d *actions.Decision, emptied []rmfstore.ServerMessage) error {
	hasChildren := d.Step.Kind == actions.DeleteFolder && len(r.Tree().Below(d.Step.Folder)) > 1
	return r.flush(func(tx *rmfstore.Tx) {
		for _, m := range emptied {
			m.Folder = 0
			tx.PutMessage(m)
		}
		f := tx.ServerFolder(d.Step.Folder)
		if d.Step.Kind == actions.CreateFolder || d.Step.Kind == actions.DeleteFolder {
			mirror.Rewind(&f)
			tx.PutAside(rmfstore.Aside{Folder: f.Key})
			f.Subscribed = f.Subscribed && f.Exists
		}
		f.Folder, f.RenamingTo = d.Step.OnFolder(f.Folder), ""
		f.Exists = f.Exists || hasChildren
		tx.PutFolder(f)
	})
}

// inspect reads a folder that is about to be renamed or deleted, and reports whether it is still the same one.
func (r *Replayer) inspect(ctx context.Context, d *actions.Decision, f rmfstore.ServerFolder, query upstream.Query) (upstream.Answer, bool, error) {
	answers, err := r.conn.Read(ctx, []upstream.Query{query})
	if err != nil {
		return upstream.Answer{}, false, err
	}
	if a := answers[0]; a.Err != nil {
		return a, false, r.judge(stale(a.Err), d)
	}
	return answers[0], answers[0].Status.UIDValidity == f.UIDValidity, nil
}

// stale marks the refusal to open a folder as one that a pull may explain.
func stale(err error) error {
	if refusal := mirror.Refusal(err); refusal != nil && refusal.Code == "" && !refusal.Passing {
		return &upstream.Refusal{Code: "NONEXISTENT", Text: refusal.Text}
	}
	return err
}

func (r *Replayer) rename(ctx context.Context, tree mirror.Tree, d *actions.Decision) (Effect, error) {
	f, from, to := tree.Folders[d.Step.Folder], tree.Path(d.Step.Folder), tree.Join(d.Step.Parent, d.Step.Name)
	if f.UIDValidity != 0 {
		if _, same, err := r.inspect(ctx, d, f, upstream.Query{Mailbox: from}); !same {
			return Unknown, err
		}
	}
	// Subscriptions go by name. The old names are given up first, and the new ones follow from the log.
	var subscribed []actions.FolderKey
	for _, key := range tree.Below(f.Key) {
		if tree.Folders[key].Subscribed {
			subscribed = append(subscribed, key)
		}
	}
	return r.send(d, func(tx *rmfstore.Tx) {
		for _, key := range subscribed {
			wanted := actions.Action{Kind: actions.Unsubscribe, Folder: key}
			if tx.ShownSubscribed(key) {
				wanted.Kind = actions.Subscribe
			}
			tx.Imply(wanted)
			below := tx.ServerFolder(key)
			below.Subscribed = false
			tx.PutFolder(below)
		}
		journalName(tx, f.Key, to)
	}, func() error {
		for _, key := range subscribed {
			if err := r.unsubscribe(ctx, tree.Path(key)); err != nil {
				return err
			}
		}
		return r.conn.Rename(ctx, from, to)
	})
}

// unsubscribe gives up a name. A refusal leaves a stale subscription, which is no reason to stop.
func (r *Replayer) unsubscribe(ctx context.Context, path string) error {
	if err := r.conn.Subscribe(ctx, path, false); mirror.Refusal(err) == nil {
		return err
	}
	return nil
}

// park breaks a deadlock of names, as when two folders swap theirs, by moving one holder aside.
func (r *Replayer) park(ctx context.Context, steps []*actions.Decision) (Effect, error) {
	tree := r.Tree()
	for _, d := range steps {
		if holder := blocker(tree, d.Step); holder != 0 {
			f := tree.Folders[holder]
			aside := actions.Action{Kind: actions.RenameFolder, Folder: holder, Parent: f.Parent, Name: actions.ParkedName(f.Name, holder)}
			parking := &actions.Decision{Step: &aside, Blame: d.Blame}
			if r.accepted[r.attemptOf(parking)] {
				delete(r.accepted, r.attemptOf(parking))
				r.strike(d, strikeStale, "the server did not free the folder's name")
				return Local, nil
			}
			return r.rename(ctx, tree, parking)
		}
	}
	return Nothing, nil
}
