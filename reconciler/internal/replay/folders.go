package replay

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// folders carries out the steps on folders whose name is free. It stops at the first surprise.
func (r *Replayer) folders(ctx context.Context, steps []*actions.Decision) (Effect, error) {
	var creates, subscriptions, others []*actions.Decision
	for _, d := range steps {
		switch d.Step.Kind {
		case actions.CreateFolder:
			creates = append(creates, d)
		case actions.Subscribe, actions.Unsubscribe:
			subscriptions = append(subscriptions, d)
		case actions.RenameFolder, actions.DeleteFolder:
			others = append(others, d)
		}
	}
	effect := Nothing
	for _, d := range others {
		did, err := r.reshape(ctx, d)
		effect = max(effect, did)
		if err != nil || did == Unknown {
			return effect, err
		}
	}
	did, err := r.create(ctx, creates)
	effect = max(effect, did)
	if err != nil || did == Unknown {
		return effect, err
	}
	did, err = r.pipeline(ctx, subscriptions)
	return max(effect, did), err
}

// reshape renames or deletes a folder. Each of those looks at the folder first, so they go one by one.
func (r *Replayer) reshape(ctx context.Context, d *actions.Decision) (Effect, error) {
	tree := r.Tree()
	switch {
	case d.Step.Kind == actions.DeleteFolder:
		return r.delete(ctx, tree, d)
	case blocker(tree, d.Step) != 0, slices.Contains(tree.Below(d.Step.Folder), d.Step.Parent):
		return Nothing, nil // Another step has to make room first.
	case r.refuseName(tree, d):
		return Local, nil
	}
	return r.rename(ctx, tree, d)
}

// refuseName gives up a step whose name the server cannot have, and reports whether it did.
func (r *Replayer) refuseName(tree mirror.Tree, d *actions.Decision) bool {
	if tree.Delimiter == "" || !strings.Contains(d.Step.Name, tree.Delimiter) {
		return false
	}
	r.strike(d, actions.MaxStrikes, fmt.Sprintf("a folder's name cannot hold %q on this server", tree.Delimiter))
	return true
}

// pipeline journals and sends steps that create folders or change subscriptions, and assumes the effect of those
// that the server accepts.
func (r *Replayer) pipeline(ctx context.Context, steps []*actions.Decision) (Effect, error) {
	if len(steps) == 0 {
		return Nothing, nil
	}
	tree := r.Tree()
	commands := make([]upstream.FolderCommand, len(steps))
	err := r.flush(func(tx *rmfstore.Tx) {
		r.announce(tx, steps...)
		for i, d := range steps {
			switch step := d.Step; step.Kind {
			case actions.CreateFolder:
				commands[i] = upstream.FolderCommand{Verb: upstream.CreateFolder, Mailbox: tree.Join(step.Parent, step.Name)}
				journalName(tx, step.Folder, commands[i].Mailbox)
			case actions.Subscribe:
				commands[i] = upstream.FolderCommand{Verb: upstream.Subscribe, Mailbox: tree.Path(step.Folder)}
			default:
				commands[i] = upstream.FolderCommand{Verb: upstream.Unsubscribe, Mailbox: tree.Path(step.Folder)}
			}
		}
	})
	if err != nil {
		return Unknown, err
	}
	replies, broken := r.conn.Manage(ctx, commands)
	var accepted []*actions.Decision
	for i, d := range steps {
		if !replies[i].Answered { // The first without a reply takes the blame.
			return Unknown, cmp.Or(err, r.judge(broken, d))
		}
		err = cmp.Or(err, r.judge(replies[i].Err, d))
		if replies[i].Err == nil {
			accepted = append(accepted, d)
		}
	}
	if err != nil || len(accepted) < len(steps) {
		return Unknown, err
	}
	return Assumed, r.assume(accepted...)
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
		r.announce(tx, d)
		if journal != nil {
			journal(tx)
		}
	})
	if err != nil {
		return Unknown, err
	}
	return r.accept(d, command())
}

func (r *Replayer) accept(d *actions.Decision, refused error) (Effect, error) {
	if err := r.judge(refused, d); err != nil || refused != nil {
		return Unknown, err
	}
	return Assumed, r.assume(d)
}

// assume gives the committed view the effect of some steps on folders.
func (r *Replayer) assume(steps ...*actions.Decision) error {
	var emptied []rmfstore.ServerMessage
	staysAsLevel := map[actions.FolderKey]bool{}
	for _, d := range steps {
		if d.Step.Kind != actions.DeleteFolder {
			continue
		}
		held, err := r.Store.ServerMessagesIn(d.Step.Folder, -1)
		if err != nil {
			return err
		}
		emptied = append(emptied, held...)
		staysAsLevel[d.Step.Folder] = len(r.Tree().Below(d.Step.Folder)) > 1
	}
	return r.flush(func(tx *rmfstore.Tx) {
		for _, m := range emptied {
			m.Folder = 0
			tx.PutMessage(m)
		}
		for _, d := range steps {
			f := tx.ServerFolder(d.Step.Folder)
			if d.Step.Kind == actions.CreateFolder || d.Step.Kind == actions.DeleteFolder {
				mirror.Rewind(&f)
				f.Subscribed = f.Subscribed && f.Exists
			}
			if d.Step.Kind == actions.DeleteFolder {
				tx.PutAside(rmfstore.Aside{Folder: f.Key})
			}
			f.Folder = d.Step.OnFolder(f.Folder)
			f.RenamingTo = ""
			f.Exists = f.Exists || staysAsLevel[f.Key]
			tx.PutFolder(f)
		}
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
	f := tree.Folders[d.Step.Folder]
	from := tree.Path(d.Step.Folder)
	to := tree.Join(d.Step.Parent, d.Step.Name)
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
