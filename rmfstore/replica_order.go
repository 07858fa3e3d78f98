package rmfstore

import (
	"database/sql"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
)

// ErrNotMaster fails a change that would send or settle an action which another device has taken over
// since it was planned. Nothing has changed; plan again.
var ErrNotMaster = errors.New("another device has taken the action over")

const (
	// ours is a condition on a row of shared: this device may commit the action, if it is undecided.
	ours = ` (master = (SELECT replica FROM account WHERE NOT retired) AND unpulled = 0) IS TRUE `
	// masteredHere is a condition on a row of log: this device is the one to settle it.
	masteredHere = ` NOT EXISTS (SELECT 1 FROM shared WHERE shared.seq = log.seq AND NOT (shared.outcome = 'pending' AND` + ours + `)) `
)

// insist fails the transaction unless each action is ours to decide, or we have given it this outcome already.
func (tx *Tx) insist(seqs []actions.Seq, outcome actions.Outcome) {
	if tx.replica != "" && len(query(tx, scanOne[int], `SELECT 1 FROM shared WHERE seq <> 0 AND seq`+inList+`
		AND NOT (outcome IN ('pending', ?) AND`+ours+`) LIMIT 1`, jsonList(seqs), outcome)) > 0 {
		tx.fail(ErrNotMaster)
	}
}

// standing returns some entries of the log, in log order, with what the family knows of them.
func (x *exchange) standing(where string, args ...any) []ledger.Open {
	vectors := map[string]ledger.Seen{}
	list := query(x.Tx, func(rows *sql.Rows, o *ledger.Open) error {
		var seen string
		var hop int64
		o.Action = new(actions.Action)
		err := scanAction(rows, o.Action, &o.Shared, &o.Author, &seen, &o.Master, &o.Mine, &hop)
		if _, ok := vectors[seen]; !ok && o.Shared {
			var vector ledger.Seen
			x.decode([]byte(seen), &vector)
			vectors[seen] = vector
		}
		if o.Seen, o.Inherited = vectors[seen], (ledger.Mastery{Hop: hop}).Inherited(); !o.Shared {
			o.Author, o.Seen, o.Master, o.Mine = x.Self, x.Seen, x.Self, true
		}
		return err
	}, `SELECT `+actionColumns+`, id IS NOT NULL, coalesce(author, ''), coalesce(seen, ''), iif(undecided, master, ''),
			undecided IS TRUE AND`+ours+`, coalesce(hop, 0)
		FROM (SELECT * FROM log WHERE `+where+`)
		LEFT JOIN (SELECT id, seq, author, seen, master, hop, unpulled, outcome = 'pending' AS undecided FROM shared) USING (seq)`, args...)
	slices.SortFunc(list, func(a, b ledger.Open) int { return int(a.Seq - b.Seq) })
	return list
}

// ready is Pending for a paired device.
func (s *Store) ready() (pending []actions.Action, err error) {
	var open []ledger.Open
	err = s.Ledger().update(func(x *exchange) error {
		open = x.standing(`outcome = 'pending'`)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i, ready := range ledger.Ready(open) {
		if o := open[i]; ready {
			o.Progress.Sent = o.Progress.Sent || o.Inherited
			pending = append(pending, *o.Action)
		}
	}
	return pending, nil
}

// arbitrate looks at the messages and folders that some actions move or rename. Of concurrent choices the latest
// wins: the others are dropped, and listed for review, by their masters.
func (x *exchange) arbitrate(placings []actions.Action) {
	const rivals = placingKinds + ` AND +kind IN ('move', 'rename') AND +outcome <> 'dropped' AND message = ?1`
	for _, a := range placings {
		var all []ledger.Open
		switch a.Kind {
		case actions.Move:
			all = x.standing(rivals, int64(a.Message))
		case actions.RenameFolder:
			all = x.standing(rivals+` AND folder = ?2`, 0, int64(a.Folder))
		}
		if len(all) < 2 || x.Retired(x.Self) {
			continue
		}
		winner := slices.MaxFunc(all, func(a, b ledger.Open) int { return ledger.CompareTime(&a, &b) })
		if !x.stands(&winner) {
			continue
		}
		for _, o := range all {
			// What was logged here, and never told of, has seen all that came before it in the log.
			seen := winner.Shared && winner.Saw(&o) || !winner.Shared && o.Seq < winner.Seq
			agrees := o.Folder == winner.Folder && o.Parent == winner.Parent && o.Name == winner.Name
			if o.Shared && o.Mine && !o.Progress.Sent && !seen && !agrees {
				x.overrule(o.Action, winner.Action)
			}
		}
	}
}

// stands reports whether a move or rename is still in view, or else is how the server has things.
func (x *exchange) stands(o *ledger.Open) bool {
	if len(query(x.Tx, scanOne[int], `SELECT 1 FROM log WHERE seq = ? AND outcome = 'pending'`, int64(o.Seq))) > 0 {
		return true
	}
	if m, ok := x.message(o.Message); ok {
		return m.Folder == o.Folder
	}
	r := x.records[o.Folder]
	return o.Message == 0 && r.Exists && r.Parent == o.Parent && r.Name == o.Name
}

func (x *exchange) overrule(loser, winner *actions.Action) {
	cause, theirs := actions.MovedElsewhere, actions.Expectation{Folder: winner.Folder}
	if loser.Kind == actions.RenameFolder {
		cause, theirs = actions.RenamedElsewhere, actions.Expectation{Folder: winner.Parent, Name: winner.Name}
	}
	seqs := []actions.Seq{loser.Seq}
	x.Note(seqs, actions.Conflict{Causes: []actions.Cause{cause}, Theirs: theirs})
	item := Item{Outcome: actions.Dropped, Kind: loser.Kind, Cause: cause, Detail: winner.Ref.To}
	x.Settle(seqs, actions.Dropped, x.OpenItem(item, string(x.encode([]string{"overruled", loser.Replica, string(cause), loser.Ref.To, winner.Ref.To}))))
}
