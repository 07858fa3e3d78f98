package rmfstore

import (
	"database/sql"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
)

// To cancel an entry is to settle it before the server can have seen it.

// cancelled is a condition on a row of log: a person has cancelled it. 2 is actions.ForceOut.
const cancelled = `+outcome = 'cleaned' AND force = 2`

// cancellable returns those entries that meet a condition and can be cancelled: this device masters them, and has
// sent neither them nor the deletion of a folder that would carry them out. The expunge of an upload that has
// been erased stays, since there is nothing to bring back.
func (tx *Tx) cancellable(where string, args ...any) []actions.Seq {
	var seqs []actions.Seq
	_, err := collect(tx.db, func(rows *sql.Rows, m *ledger.Mastery) error {
		var seq actions.Seq
		err := rows.Scan(&seq, &m.Hop)
		if !m.Inherited() {
			seqs = append(seqs, seq)
		}
		return err
	}, `SELECT seq, coalesce((SELECT hop FROM shared WHERE shared.seq = log.seq), 0) FROM log
		WHERE `+where+` AND outcome = 'pending' AND settled = 0 AND NOT sent AND`+masteredHere+`
		AND NOT (with_folder AND expect_folder IN (SELECT folder FROM log WHERE outcome = 'pending' AND message = 0 AND kind = 'delete' AND sent))
		AND NOT (kind = 'expunge' AND EXISTS (SELECT 1 FROM messages JOIN log AS made ON made.message = key
			WHERE key = log.message AND messages.content = 0 AND made.outcome = 'pending' AND +made.kind = 'append'))`, args...)
	tx.fail(err)
	slices.Sort(seqs)
	return seqs
}

// cancel settles entries, and takes their effect out of the tentative view.
func (tx *Tx) cancel(seqs []actions.Seq) {
	if len(seqs) == 0 {
		return
	}
	tx.Settle(seqs, actions.Cleaned, 0)
	tx.Force(seqs, actions.ForceOut)
	tx.treeStale = true
	tx.refresh()
}

// refuseCancelled fails the transaction if any of the entries was cancelled after a plan was made from it.
func (tx *Tx) refuseCancelled(seqs []actions.Seq) {
	if tx.err != nil {
		return
	}
	var some bool
	tx.err = tx.db.row(`SELECT EXISTS (SELECT 1 FROM log WHERE `+cancelled+` AND seq`+inList+`)`, jsonList(seqs)).Scan(&some)
	if some {
		tx.fail(ErrNotMaster)
	}
}

// builtOn reports whether anything may rely on the entries from first to last: a later pending entry, or mail that
// they have not put in a folder that they create. Any entry that is about a folder may, through the names that it takes or frees.
func (tx *Tx) builtOn(first, last actions.Seq) (relied bool) {
	const messages = ` IN (SELECT message FROM log WHERE seq BETWEEN ?1 AND ?2 AND message <> 0)`
	const placed = ` IN (SELECT message FROM log WHERE seq BETWEEN ?1 AND ?2 AND +kind IN ('append', 'copy', 'move'))`
	const folders = ` IN (SELECT folder FROM log WHERE seq BETWEEN ?1 AND ?2 AND +message = 0)`
	const created = ` IN (SELECT folder FROM log WHERE seq BETWEEN ?1 AND ?2 AND +kind = 'create')`
	tx.fail(tx.db.row(`SELECT EXISTS (SELECT 1 FROM log WHERE seq > ?2 AND +outcome = 'pending' AND (message = 0
			OR message`+messages+` OR source`+messages+` OR folder`+folders+` OR expect_folder`+folders+`))
		OR EXISTS (SELECT 1 FROM messages WHERE folder`+created+` AND key NOT`+placed+`)`, first, last).Scan(&relied))
	return relied
}
