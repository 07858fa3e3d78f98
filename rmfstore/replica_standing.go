package rmfstore

import (
	"cmp"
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
	// masteredElsewhere is a condition on a row of log, settled or not: another device has the last word on it.
	masteredElsewhere = ` EXISTS (SELECT 1 FROM shared WHERE shared.seq = log.seq AND NOT` + ours + `) `
)

// insist fails the transaction unless each action is ours to decide, or we have given it this outcome already.
func (tx *Tx) insist(seqs []actions.Seq, outcome actions.Outcome) {
	if tx.replica != "" && len(query(tx, scanOne[int], `SELECT 1 FROM shared WHERE seq <> 0 AND seq`+inList+`
		AND NOT (outcome IN ('pending', ?) AND`+ours+`) LIMIT 1`, jsonList(seqs), outcome)) > 0 {
		tx.fail(ErrNotMaster)
	}
}

// Unsettled returns all pending actions in log order. On a paired device each has its Standing, and those that
// other devices master are among them.
func (s *Store) Unsettled() (log []actions.Action, err error) {
	if s.current.Load().replica == "" {
		return readPending(&s.reader)
	}
	err = s.Ledger().update(func(x *exchange) error {
		log = x.withStanding(`outcome = 'pending'`)
		return nil
	})
	return log, err
}

// mastered is Pending for a paired device.
func (s *Store) mastered() ([]actions.Action, error) {
	log, err := s.Unsettled()
	return slices.DeleteFunc(log, func(a actions.Action) bool { return a.Custody() != actions.Here }), err
}

// Placings returns the moves of some messages and the renames of some folders that have been carried out, by this
// device or a paired one, each with its Standing.
func (l Ledger) Placings(messages []actions.MessageKey, folders []actions.FolderKey) (placings []actions.Action, err error) {
	const carriedOut = placingKinds + ` AND +outcome NOT IN ('pending', 'dropped') AND `
	err = l.update(func(x *exchange) error {
		placings = append(
			x.withStanding(carriedOut+`+kind = 'move' AND message`+inList, jsonList(messages)),
			x.withStanding(carriedOut+`+kind = 'rename' AND message = 0 AND folder`+inList, jsonList(folders))...)
		return nil
	})
	return placings, err
}

// standingRow is what the table shared says of an entry of the log. Many entries have the same.
type standingRow struct {
	shared, undecided, pulled bool
	author, seen              string
	ledger.Mastery
}

// withStanding returns some entries of the log, in log order.
func (x *exchange) withStanding(where string, args ...any) []actions.Action {
	standings := map[standingRow]*actions.Standing{}
	list := query(x.Tx, func(rows *sql.Rows, a *actions.Action) error {
		var row standingRow
		err := scanAction(rows, a, &row.shared, &row.undecided, &row.pulled, &row.author, &row.Master, &row.seen, &row.Hop)
		if standings[row] == nil {
			standings[row] = x.standing(row)
		}
		a.Standing = standings[row]
		return err
	}, `SELECT `+actionColumns+`, id IS NOT NULL, undecided IS TRUE, unpulled IS 0,
			coalesce(author, ''), coalesce(master, ''), coalesce(seen, ''), coalesce(hop, 0)
		FROM (SELECT * FROM log WHERE `+where+`)
		LEFT JOIN (SELECT id, seq, author, seen, master, hop, unpulled, outcome = 'pending' AS undecided FROM shared) USING (seq)`, args...)
	slices.SortFunc(list, func(a, b actions.Action) int { return cmp.Compare(a.Seq, b.Seq) })
	return list
}

func (x *exchange) standing(row standingRow) *actions.Standing {
	if !row.shared {
		return &actions.Standing{Author: x.Self, Master: x.Self}
	}
	s := &actions.Standing{Author: row.author, Master: row.Master, Shared: true, Inherited: row.Inherited()}
	x.decode([]byte(row.seen), &s.Seen)
	switch {
	case !row.undecided:
		s.Custody = actions.Decided
	case !row.pulled:
		s.Custody = actions.Unpulled
	case row.Master != x.Self || x.Retired(x.Self):
		s.Custody = actions.Elsewhere
	}
	return s
}
