package replay

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// mail carries out steps on messages: the uploads, and then the rest by the folder that they act in.
func (r *Replayer) mail(ctx context.Context, steps []*actions.Decision) error {
	var uploads []*actions.Decision
	bySource := map[actions.FolderKey][]*actions.Decision{}
	for _, d := range steps {
		if d.Step.Kind == actions.Append {
			uploads = append(uploads, d)
		} else {
			bySource[r.source(d).Folder] = append(bySource[r.source(d).Folder], d)
		}
	}
	tree := r.Tree()
	for _, key := range slices.Sorted(maps.Keys(bySource)) {
		steps := bySource[key]
		slices.SortStableFunc(steps, func(a, b *actions.Decision) int { return cmp.Compare(r.source(a).UID, r.source(b).UID) })
		if err := r.inFolder(ctx, tree, tree.Folders[key], steps); err != nil {
			return err
		}
	}
	return r.upload(ctx, tree, uploads)
}

// source returns the server's message that a step acts on.
func (r *Replayer) source(d *actions.Decision) rmfstore.ServerMessage {
	return r.messages[cmp.Or(d.Step.Source, d.Step.Message)]
}

func (r *Replayer) uid(d *actions.Decision) upstream.UID { return upstream.UID(r.source(d).UID) }

func (r *Replayer) inFolder(ctx context.Context, tree mirror.Tree, f rmfstore.ServerFolder, steps []*actions.Decision) error {
	steps, rows, err := r.verify(ctx, tree, f, steps)
	if err != nil || len(steps) == 0 {
		return err
	}
	b := &batch{Replayer: r, tree: tree, folder: f, promises: map[*actions.Decision]rmfstore.Promise{}, failed: map[*actions.Decision]bool{}}
	b.gather(steps)
	err = r.flush(func(tx *rmfstore.Tx) {
		r.announce(tx, steps...)
		for _, d := range slices.Concat(b.owners...) {
			if d.Step.Kind == actions.ChangeFlags {
				continue
			}
			b.promises[d] = r.promise(tree, d)
			tx.Promise(b.promises[d])
			// The arrival will be looked for by what the server now says of the original.
			m := r.messages[d.Step.Message]
			row := rows[r.uid(d)]
			if m.Digest == (actions.Digest{}) || m.Size != row.Size {
				m.Digest = cmp.Or(m.Digest, actions.Digest(row.Digest))
				m.Size = row.Size
				tx.PutMessage(m)
			}
		}
	})
	if err != nil {
		return err
	}
	expunges := slices.DeleteFunc(steps, func(d *actions.Decision) bool { return d.Step.Kind != actions.Expunge })
	if err := b.send(ctx); err != nil || len(expunges) == 0 {
		return err
	}
	return b.expunge(ctx, expunges)
}

func (r *Replayer) promise(tree mirror.Tree, d *actions.Decision) rmfstore.Promise {
	step := d.Step
	r.turn++
	p := rmfstore.Promise{Message: step.Message, Upload: step.Kind == actions.Append, Folder: step.Folder, MinUID: tree.Folders[step.Folder].UIDNext, Turn: r.turn}
	if step.Kind == actions.Move || step.Source == step.Message {
		p.Replaces = step.Source
		p.Keep = step.Kind == actions.Copy
	}
	return p
}
