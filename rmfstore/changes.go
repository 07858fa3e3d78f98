package rmfstore

import (
	"database/sql"
	"errors"

	"rmf/actions"
)

// LogChange is what a person would call one step: the entries of one command, or of the COPY, STORE and EXPUNGE
// with which a client moves or deletes.
type LogChange struct {
	// ID is the Seq of its first entry.
	ID actions.Seq
	// Undoes is the change that this one takes back, or 0.
	Undoes actions.Seq
	Undone bool
	// Parts sums its entries up, in log order, without those that only complete others.
	Parts []Alike
}

// Alike stands for entries of the log that differ only in their message, and is the first of them.
type Alike struct {
	Record
	Count int
}

// command is the entries that one transaction logged, here or on another device. They have consecutive times,
// and log leaves a gap between transactions.
type command struct {
	first, last actions.Seq
	time        actions.Clock // of the last
	device      string
	// lead is the first entry that is not implied.
	lead *actions.Action
}

// group adds an entry to the last command, or begins another.
func (tx *Tx) group(a *actions.Action, mayContinue bool) {
	n := len(tx.commands)
	if n == 0 || !mayContinue || tx.commands[n-1].time+1 != a.Time || tx.commands[n-1].device != a.Replica {
		tx.commands = append(tx.commands, command{first: a.Seq, device: a.Replica})
	}
	c := &tx.commands[len(tx.commands)-1]
	c.last, c.time = a.Seq, a.Time
	if c.lead == nil && !a.Implied {
		lead := *a
		c.lead = &lead
	}
}

// saveChanges makes each of the transaction's commands a change, or the end of the one before.
func (tx *Tx) saveChanges() {
	for _, c := range tx.commands {
		if c.lead == nil {
			continue
		}
		if previous := tx.continued(c); previous != 0 {
			tx.exec(`UPDATE changes SET last_seq = ? WHERE id = ?`, int64(c.last), int64(previous))
		} else {
			tx.exec(`INSERT INTO changes (id, last_seq, undoes) VALUES (?, ?, ?)`, int64(c.first), int64(c.last), int64(tx.undoing))
		}
	}
}

// continued returns the latest change if c is its next step, on the same messages, or else 0.
func (tx *Tx) continued(c command) (previous actions.Seq) {
	var stepBefore string
	switch {
	case tx.undoing != 0 || tx.err != nil:
		return 0
	case c.lead.Kind == actions.ChangeFlags && c.lead.Add.Has(actions.Deleted):
		stepBefore = `kind IN ('copy', 'append')` // The copy of an upload is logged as an upload.
	case c.lead.Kind == actions.Expunge && !c.lead.WithFolder:
		stepBefore = `kind = 'flags' AND instr(add_flags, '\Deleted')`
	default:
		return 0
	}
	const messages = `SELECT from_path, date, size FROM log WHERE NOT implied AND seq BETWEEN `
	const theirs, ours = messages + `id AND last_seq`, messages + `?1 AND ?2`
	err := tx.db.row(`SELECT id FROM changes WHERE id = (SELECT max(id) FROM changes) AND NOT undone AND NOT undoes
		AND (SELECT device = ?3 AND `+stepBefore+` FROM log WHERE NOT implied AND seq BETWEEN id AND last_seq ORDER BY seq DESC LIMIT 1)
		AND NOT EXISTS (`+theirs+` EXCEPT `+ours+`) AND NOT EXISTS (`+ours+` EXCEPT `+theirs+`)`,
		int64(c.first), int64(c.last), c.device).Scan(&previous)
	if !errors.Is(err, sql.ErrNoRows) {
		tx.fail(err)
	}
	return previous
}

// groupOldLog completes the migration from format 1, which knew no changes.
func (s *Store) groupOldLog() error {
	var due bool
	err := s.reader.row(`SELECT NOT EXISTS (SELECT 1 FROM changes) AND EXISTS (SELECT 1 FROM log WHERE NOT implied)`).Scan(&due)
	if err != nil || !due {
		return err
	}
	return s.Update(func(tx *Tx) error {
		var previous actions.Action
		for {
			entries, err := readActions(tx.db, `seq > ? ORDER BY seq LIMIT ?`, previous.Seq, checkBatch)
			if err != nil || len(entries) == 0 {
				return err
			}
			for _, a := range entries {
				tx.group(&a, mayShareCommand(&previous, &a))
				previous = a
			}
		}
	})
}

// mayShareCommand tells commands apart that format 1 logged within one millisecond, and so with no gap.
func mayShareCommand(a, next *actions.Action) bool {
	switch {
	case next.Implied:
		return next.Kind != actions.CreateFolder || a.Placeholder
	case a.Implied:
		return a.Kind == actions.CreateFolder || next.Kind == actions.Copy && a.Message != 0
	case a.WithFolder:
		return next.WithFolder || next.Kind == actions.DeleteFolder
	}
	return a.Message != 0 && a.Kind == next.Kind && a.Ref.From == next.Ref.From && a.Ref.To == next.Ref.To &&
		a.Add == next.Add && a.Remove == next.Remove
}

// changeOfSeq is the change that an entry of the log belongs to, in SQL.
const changeOfSeq = `coalesce((SELECT iif(last_seq >= seq, id, 0) FROM changes WHERE id <= seq ORDER BY id DESC LIMIT 1), 0)`

// pendingChanges selects the changes that are still pending, if only in part.
const pendingChanges = `SELECT DISTINCT ` + changeOfSeq + ` FROM log INDEXED BY log_pending WHERE outcome = 'pending' AND settled = 0 AND NOT implied`

// CountChanges returns how many changes are still pending, if only in part.
func (s *Store) CountChanges() (n int, err error) {
	err = s.reader.row(`SELECT count(*) FROM (` + pendingChanges + `)`).Scan(&n)
	return n, explain(err)
}

// Changes returns the newest changes that are still pending, if only in part, and the newest of the others: up to
// limit of each, newest first. A negative limit is none.
func (s *Store) Changes(limit int) (pending, settled []LogChange, err error) {
	pending, err = s.changes(`id IN (`+pendingChanges+`) ORDER BY id DESC LIMIT ?`, limit)
	if err != nil {
		return nil, nil, err
	}
	settled, err = s.changes(`id NOT IN (`+pendingChanges+`) ORDER BY id DESC LIMIT ?`, limit)
	return pending, settled, err
}

// ChangeAt returns the change that an entry of the log belongs to. It can fail with ErrNoChange.
func (s *Store) ChangeAt(seq actions.Seq) (LogChange, error) {
	return s.oneChange(`id = (SELECT `+changeOfSeq+` FROM (SELECT ? AS seq))`, seq)
}

// LastChange returns the latest change that has had an effect, is not undone or passed over, and is no undo
// itself. A send stands for the changes that wait for it. It can fail with ErrNoChange.
func (s *Store) LastChange() (LogChange, error) {
	return s.oneChange(`NOT undone AND NOT passed AND NOT undoes AND EXISTS (SELECT 1 FROM log WHERE seq BETWEEN id AND last_seq
		AND NOT implied AND +outcome <> 'dropped' AND NOT (` + cancelled + `) AND NOT (follows <> 0 AND +outcome = 'pending')) ORDER BY id DESC LIMIT 1`)
}

// PassOver has LastChange leave a change out from now on.
func (s *Store) PassOver(id actions.Seq) error {
	return s.Update(func(tx *Tx) error {
		tx.exec(`UPDATE changes SET passed = 1 WHERE id = ?`, id)
		return nil
	})
}

func (s *Store) oneChange(where string, args ...any) (LogChange, error) {
	found, err := s.changes(where, args...)
	if err != nil {
		return LogChange{}, err
	} else if len(found) == 0 {
		return LogChange{}, ErrNoChange
	}
	return found[0], nil
}

func (s *Store) changes(where string, args ...any) ([]LogChange, error) {
	var list []LogChange
	var firsts []actions.Seq
	counts := map[actions.Seq]int{}
	_, err := collect(&s.reader, func(rows *sql.Rows, c *LogChange) error {
		var first actions.Seq
		var count int
		err := rows.Scan(&c.ID, &c.Undoes, &c.Undone, &first, &count)
		if len(list) == 0 || list[len(list)-1].ID != c.ID {
			list = append(list, *c)
		}
		firsts = append(firsts, first)
		counts[first] = count
		return err
	}, `SELECT id, undoes, undone, min(seq), count(*) FROM (SELECT id, last_seq, undoes, undone FROM changes WHERE `+where+`)
		CROSS JOIN log ON seq BETWEEN id AND last_seq WHERE NOT implied
		GROUP BY id, kind, outcome, settled <> 0, from_path, to_path, add_flags, remove_flags, item, causes ORDER BY id DESC`, args...)
	if err != nil {
		return nil, err
	}
	records, err := s.Records(firsts)
	parts := map[actions.Seq][]Alike{}
	for _, r := range records {
		parts[r.Change] = append(parts[r.Change], Alike{r, counts[r.Seq]})
	}
	whole := list[:0]
	for _, c := range list {
		c.Parts = parts[c.ID]
		if len(c.Parts) > 0 { // Others were pruned meanwhile.
			whole = append(whole, c)
		}
	}
	return whole, err
}
