package exchange

import (
	"cmp"
	"database/sql"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// standingRow is what the table shared says of an entry of the log. Many entries have the same.
type standingRow struct {
	shared, undecided, pulled bool
	author, seen              string
	ledger.Mastery
}

// WithStanding returns some entries of the log, in log order.
func (x *Tx) WithStanding(where string, args ...any) []actions.Action {
	standings := map[standingRow]*actions.Standing{}
	list := query(x, func(rows *sql.Rows, a *actions.Action) error {
		var row standingRow
		err := stored.ScanAction(rows, a, &row.shared, &row.undecided, &row.pulled, &row.author, &row.Master, &row.seen, &row.Hop)
		if standings[row] == nil {
			standings[row] = x.standing(row)
		}
		a.Standing = standings[row]
		return err
	}, `SELECT `+stored.ActionColumns+`, id IS NOT NULL, undecided IS TRUE, unpulled IS 0,
			coalesce(author, ''), coalesce(master, ''), coalesce(seen, ''), coalesce(hop, 0)
		FROM (SELECT * FROM log WHERE `+where+`)
		LEFT JOIN (SELECT id, seq, author, seen, master, hop, unpulled, outcome = 'pending' AS undecided FROM shared) USING (seq)`, args...)
	slices.SortFunc(list, func(a, b actions.Action) int { return cmp.Compare(a.Seq, b.Seq) })
	return list
}

func (x *Tx) standing(row standingRow) *actions.Standing {
	if !row.shared {
		return &actions.Standing{Author: x.Self, Master: x.Self}
	}
	s := &actions.Standing{Author: row.author, Master: row.Master, Shared: true, Inherited: row.Inherited()}
	x.db.Decode([]byte(row.seen), &s.Seen)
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
