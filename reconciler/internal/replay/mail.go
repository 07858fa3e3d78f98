package replay

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// fewSteps is the size up to which a batch has every header checked, and not only those of messages to be expunged.
const fewSteps = 200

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
	steps, digests, err := r.verify(ctx, tree, f, steps)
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
			if m := r.messages[d.Step.Message]; m.Digest == (actions.Digest{}) { // It will be looked for by its header.
				m.Digest = digests[r.uid(d)]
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
		p.Replaces, p.Keep = step.Source, step.Kind == actions.Copy
	}
	return p
}

// verify selects the folder, and returns the steps whose UID still names the message that the plan meant.
func (r *Replayer) verify(ctx context.Context, tree mirror.Tree, f rmfstore.ServerFolder, steps []*actions.Decision) (
	sound []*actions.Decision, digests map[upstream.UID]actions.Digest, err error) {
	plain, headed := upstream.Fetch{Meta: true}, upstream.Fetch{Meta: true, Header: mirror.Digest}
	byHeader := map[upstream.UID]bool{}
	for _, d := range steps {
		if len(steps) <= fewSteps || d.Step.Kind == actions.Expunge || d.Step.Add.Has(actions.Deleted) ||
			d.Step.Kind != actions.ChangeFlags && r.messages[d.Step.Message].Digest == (actions.Digest{}) {
			byHeader[r.uid(d)] = true
		}
	}
	for _, d := range steps {
		if uid := r.uid(d); byHeader[uid] {
			headed.UIDs = append(headed.UIDs, uid)
		} else {
			plain.UIDs = append(plain.UIDs, uid)
		}
	}
	plain.UIDs, headed.UIDs = slices.Compact(plain.UIDs), slices.Compact(headed.UIDs)
	answers, err := r.conn.Read(ctx, []upstream.Query{{Mailbox: tree.Path(f.Key), Writable: true, Fetches: []upstream.Fetch{plain, headed}}})
	if err != nil {
		return nil, nil, err
	}
	answer := answers[0]
	if answer.Err != nil {
		return nil, nil, r.judge(stale(answer.Err), steps...)
	} else if answer.Status.UIDValidity != f.UIDValidity {
		return nil, nil, nil
	}
	rows, digests := map[upstream.UID]upstream.Message{}, map[upstream.UID]actions.Digest{}
	for _, row := range slices.Concat(answer.Rows...) {
		rows[row.UID], digests[row.UID] = row, actions.Digest(row.Digest)
	}
	for _, d := range steps {
		if row, found := rows[r.uid(d)]; found && !mirror.Alike(r.source(d), row) {
			r.Doubt(f.Key, mirror.Doubt{Identity: true})
			return nil, nil, nil
		}
	}
	var missed []actions.MessageKey
	for _, d := range steps {
		m := r.source(d)
		switch row, found := rows[r.uid(d)]; {
		case !found && answer.FetchErr != nil:
			if err := r.judge(answer.FetchErr, d); err != nil {
				return nil, nil, err
			}
		case !found && r.missed[m.Key]: // A pull has not found it gone either.
			_ = r.judge(&upstream.Refusal{Passing: true, Text: fmt.Sprintf("it does not show a message of %q", tree.Path(f.Key))}, d)
		case !found:
			r.Doubt(f.Key, mirror.Doubt{Flags: true})
			missed = append(missed, m.Key)
		case d.Step.Kind == actions.Expunge && actions.NewFlags(row.Flags...) != m.Flags:
			r.Doubt(f.Key, mirror.Doubt{Flags: true})
		case answer.ReadOnly && d.Step.Kind != actions.Copy:
			r.strike(d, actions.MaxStrikes, "the folder is read-only on the server")
		case d.Step.Kind == actions.Move && actions.Deleted.Outside(actions.NewFlags(answer.PermanentFlags...)) != "":
			r.strike(d, actions.MaxStrikes, "the server does not let messages be removed from this folder")
		default:
			sound = append(sound, d)
		}
	}
	for _, key := range missed {
		r.missed[key] = true
	}
	rights := f
	if mirror.SetRights(&rights, answer); rights == f {
		return sound, digests, nil
	}
	return sound, digests, r.flush(func(tx *rmfstore.Tx) {
		rights = tx.ServerFolder(f.Key)
		mirror.SetRights(&rights, answer)
		tx.PutFolder(rights)
	})
}
