package replay

import (
	"context"
	"fmt"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// fewSteps is the size up to which a batch has every header checked, and not only those of messages to be expunged.
const fewSteps = 200

type rowsByUID map[upstream.UID]upstream.Message

// verify selects the folder, and returns the steps whose UID still names the message that the plan meant.
func (r *Replayer) verify(ctx context.Context, tree mirror.Tree, f rmfstore.ServerFolder, steps []*actions.Decision) ([]*actions.Decision, rowsByUID, error) {
	answer, rows, err := r.readSources(ctx, tree.Path(f.Key), steps)
	switch {
	case err != nil:
		return nil, nil, err
	case answer.Err != nil:
		return nil, nil, r.judge(stale(answer.Err), steps...)
	case answer.Status.UIDValidity != f.UIDValidity:
		return nil, nil, nil
	}
	for _, d := range steps {
		if row, found := rows[r.uid(d)]; found && mirror.Contradicts(r.source(d), row) {
			r.Doubt(f.Key, mirror.Doubt{Identity: true})
			return nil, nil, nil
		}
	}
	var sound []*actions.Decision
	var surprises []actions.MessageKey
	for _, d := range steps {
		m := r.source(d)
		row, found := rows[r.uid(d)]
		expunges := d.Step.Kind == actions.Expunge
		switch {
		case !found && answer.FetchErr != nil && (r.surprised[m.Key] || mirror.Refusal(answer.FetchErr).Passing):
			if err := r.judge(answer.FetchErr, d); err != nil {
				return nil, nil, err
			}
		case !found && r.surprised[m.Key]: // A pull has not found it gone either.
			_ = r.judge(&upstream.Refusal{Passing: true, Text: fmt.Sprintf("it does not show a message of %q", tree.Path(f.Key))}, d)
		case !found, expunges && row.Size != m.Size && !r.surprised[m.Key]:
			r.Doubt(f.Key, mirror.Doubt{Flags: true})
			surprises = append(surprises, m.Key)
		case expunges && actions.NewFlags(row.Flags...) != m.Flags:
			r.Doubt(f.Key, mirror.Doubt{Flags: true})
		case answer.ReadOnly && d.Step.Kind != actions.Copy:
			r.strike(d, actions.MaxStrikes, "the folder is read-only on the server")
		case d.Step.Kind == actions.Move && actions.Deleted.Outside(actions.NewFlags(answer.PermanentFlags...)) != "":
			r.strike(d, actions.MaxStrikes, "the server does not let messages be removed from this folder")
		default:
			sound = append(sound, d)
		}
	}
	for _, key := range surprises {
		r.surprised[key] = true
	}
	return sound, rows, r.noteRights(f, answer)
}

// needsHeader reports whether a step's message is compared by its header, or will be looked for by it.
func (r *Replayer) needsHeader(d *actions.Decision) bool {
	destroys := d.Step.Kind == actions.Expunge || d.Step.Add.Has(actions.Deleted)
	return destroys || d.Step.Kind != actions.ChangeFlags && r.messages[d.Step.Message].Digest == actions.Digest{}
}

// readSources selects a folder, and fetches the rows of the messages that some steps name.
func (r *Replayer) readSources(ctx context.Context, path string, steps []*actions.Decision) (upstream.Answer, rowsByUID, error) {
	byHeader := map[upstream.UID]bool{}
	for _, d := range steps {
		if len(steps) <= fewSteps || r.needsHeader(d) {
			byHeader[r.uid(d)] = true
		}
	}
	plain := upstream.Fetch{Meta: true}
	headed := upstream.Fetch{Meta: true, Header: mirror.Digest}
	for _, d := range steps {
		if uid := r.uid(d); byHeader[uid] {
			headed.UIDs = append(headed.UIDs, uid)
		} else {
			plain.UIDs = append(plain.UIDs, uid)
		}
	}
	plain.UIDs = slices.Compact(plain.UIDs)
	headed.UIDs = slices.Compact(headed.UIDs)
	rows := rowsByUID{}
	read := func(fetches ...upstream.Fetch) (upstream.Answer, error) {
		answers, err := r.conn.Read(ctx, []upstream.Query{{Mailbox: path, Writable: true, Fetches: fetches}})
		if err != nil {
			return upstream.Answer{}, err
		}
		for _, row := range slices.Concat(answers[0].Rows...) {
			rows[row.UID] = row
		}
		return answers[0], nil
	}
	answer, err := read(plain, headed)
	// Exchange withholds the header of some messages. Their date and size have to do.
	withheld := slices.DeleteFunc(headed.UIDs, func(uid upstream.UID) bool { return rows[uid].UID != 0 })
	if err != nil || answer.Err != nil || len(withheld) == 0 {
		return answer, rows, err
	}
	if refusal := mirror.Refusal(answer.FetchErr); refusal != nil && refusal.Passing {
		return answer, rows, nil
	}
	again, err := read(upstream.Fetch{UIDs: withheld, Meta: true})
	if again.Status.UIDValidity != answer.Status.UIDValidity {
		return again, nil, err
	}
	for _, d := range steps {
		row := rows[r.uid(d)]
		if byHeader[row.UID] && row.Digest == (upstream.Digest{}) && row.Size != r.source(d).Size {
			delete(rows, row.UID)
		}
	}
	return again, rows, err
}

func (r *Replayer) noteRights(f rmfstore.ServerFolder, answer upstream.Answer) error {
	now := f
	mirror.SetRights(&now, answer)
	if now == f {
		return nil
	}
	return r.flush(func(tx *rmfstore.Tx) {
		now = tx.ServerFolder(f.Key)
		mirror.SetRights(&now, answer)
		tx.PutFolder(now)
	})
}
