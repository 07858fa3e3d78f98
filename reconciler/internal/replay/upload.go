package replay

import (
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// uploadsPerCommit is how many uploads share their two commits to the journal.
const uploadsPerCommit = 100

func (r *Replayer) upload(ctx context.Context, tree mirror.Tree, steps []*actions.Decision) error {
	for part := range slices.Chunk(steps, uploadsPerCommit) {
		if err := r.uploadSome(ctx, tree, part); err != nil {
			return err
		}
	}
	return nil
}

func (r *Replayer) uploadSome(ctx context.Context, tree mirror.Tree, steps []*actions.Decision) error {
	promises := make([]rmfstore.Promise, len(steps))
	err := r.flush(func(tx *rmfstore.Tx) {
		r.announce(tx, steps...)
		for i, d := range steps {
			promises[i] = r.promise(tree, d)
			tx.Promise(promises[i])
		}
	})
	if err != nil {
		return err
	}
	var answered []rmfstore.Promise
	var void []actions.MessageKey
	for i, d := range steps {
		if err != nil {
			void = append(void, d.Step.Message)
			continue
		}
		uid, failure := r.append(ctx, tree, d.Step)
		if failure == nil {
			p := promises[i]
			p.Answered, p.Accepted = true, true
			p.Hint = rmfstore.ServerUID(uid)
			answered = append(answered, p)
		} else if mirror.Refusal(failure) != nil {
			void = append(void, d.Step.Message)
		}
		err = r.judge(failure, d)
	}
	return errors.Join(err, r.flush(func(tx *rmfstore.Tx) {
		for _, p := range answered {
			tx.Promise(p)
		}
		tx.Discharge(void)
	}))
}

func (r *Replayer) append(ctx context.Context, tree mirror.Tree, step *actions.Action) (upstream.UID, error) {
	found, err := r.Store.Messages([]actions.MessageKey{step.Message})
	if err != nil {
		return 0, err
	}
	m := found[0]
	if m.Content.Level != rmfstore.Whole {
		return 0, &upstream.Refusal{Text: rmfstore.ErrNotCached.Error()}
	}
	body, err := r.Store.Open(m.Content)
	if errors.Is(err, rmfstore.ErrNotCached) {
		return 0, &upstream.Refusal{Text: err.Error()}
	}
	if err != nil {
		return 0, &upstream.Refusal{Passing: true, Text: "a message to upload cannot be read from the cache; run rmf check: " + err.Error()}
	}
	defer body.Close()
	return r.conn.Append(ctx, tree.Path(step.Folder), upstream.Upload{Flags: step.Add.List(), Date: m.Date, Size: body.Size(), Body: body})
}
