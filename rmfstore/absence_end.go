package rmfstore

import (
	"database/sql"
	"slices"

	"rmf/actions"
	"rmf/rmfstore/internal/stored"
)

// EndAbsences withdraws the conclusion about what has turned up again. Found holds, by key, where each of those messages is now.
// The intents that were given up are logged again, a message that was restored ends up there once, and review
// no longer lists any of it.
func (tx *Tx) EndAbsences(absences []Absence, found map[actions.MessageKey]ServerMessage) {
	if len(absences) == 0 {
		return
	}
	var moot, again []actions.Seq
	returned := map[actions.MessageKey]bool{}
	for i := range absences {
		a := &absences[i]
		seqs := tx.endAbsence(a)
		moot = append(moot, seqs...)
		if a.Restored {
			tx.removeSpare(a, found[a.Key])
			continue
		}
		again = append(again, seqs...)
		if a.Key != 0 {
			tx.Remember(found[a.Key])
			tx.PutMessage(found[a.Key])
			returned[a.Key] = true
		}
	}
	tx.refresh()
	tx.takeUp(again, returned)
	tx.unlist(moot)
}

// endAbsence forgets an absence, and returns the entries of the log that it has affected. What another device
// masters is for that one to take up again.
func (tx *Tx) endAbsence(a *Absence) []actions.Seq {
	affected := `?1 IN (message, source)` // Others have gone over to a twin.
	if a.Key == 0 {
		affected = `message = 0 AND kind <> 'create' AND NOT sent OR outcome = 'dropped' AND kind IN ('move', 'create')`
	}
	seqs, err := collect(tx.db, scanOne[actions.Seq], `SELECT seq FROM json_each((SELECT seqs FROM absences WHERE id = ?1))
		CROSS JOIN log ON seq = value WHERE (`+affected+`) AND NOT`+masteredElsewhere, a.id())
	tx.fail(err)
	tx.exec(`DELETE FROM absences WHERE id = ?`, a.id())
	return seqs
}

// Supersede hands a message's pending actions to a successor with other bytes. Its pending copies get new keys
// too, so that clients never see the bytes of a UID change.
func (tx *Tx) Supersede(old, successor actions.MessageKey) {
	copies := tx.messages(`server_uid = 0 AND key IN (SELECT message FROM log WHERE outcome = 'pending' AND kind = 'copy' AND source = ?)`, int64(old))
	tx.Join(actions.Join{Message: old, Twin: successor})
	original, _ := tx.message(successor)
	for _, stale := range copies {
		fresh := messageRow{ServerMessage: original.ServerMessage}
		fresh.Folder, fresh.UID = 0, 0
		fresh.Flags = stale.Flags
		tx.insert(&fresh, 0)
		tx.Join(actions.Join{Message: stale.Key, Twin: fresh.Key})
	}
}

// removeSpare logs the removal of an original beside which a restored copy lies. That is how a move ends where
// it begins as a copy, so the original goes only while the copy exists, and hands on its new flags first.
func (tx *Tx) removeSpare(a *Absence, original ServerMessage) {
	key := tx.AddMessage(original)
	if tx.madeElsewhere(a.Digest, original.Folder) {
		return
	}
	expect := actions.Expectation{Folder: original.Folder, Flags: a.Flags, Horizon: key + 1}
	tx.Imply(actions.Action{Kind: actions.Expunge, Message: key, Source: a.Key, Expect: expect})
}

// Remember lets PutMessage use a message's key again. The store forgets one that is gone, and that no action is on.
func (tx *Tx) Remember(m ServerMessage) {
	if _, remembered := tx.message(m.Key); !remembered {
		row := messageRow{ServerMessage: ServerMessage{Date: m.Date, Size: m.Size}}
		tx.insert(&row, 0)
		tx.exec(`UPDATE messages SET key = ? WHERE key = ?`, int64(m.Key), int64(row.Key))
	}
}

// takeUp logs settled entries again, as they were asked for.
func (tx *Tx) takeUp(seqs []actions.Seq, returned map[actions.MessageKey]bool) {
	scan := func(rows *sql.Rows, r *Record) error { return stored.ScanAction(rows, &r.Action, &r.Outcome) }
	settled, err := collect(tx.db, scan, `SELECT `+stored.ActionColumns+`, outcome FROM log
		WHERE +outcome <> 'pending' AND seq`+inList+`ORDER BY seq`, jsonList(seqs))
	tx.fail(err)
	for _, r := range settled {
		a := r.Action
		a.Progress = actions.Progress{}
		_, remembered := tx.message(a.Message)
		switch {
		case a.Kind == actions.Copy && returned[a.Source]:
			if original, ok := tx.message(a.Source); ok && r.Outcome == actions.Dropped {
				tx.copy(original, a.Folder)
			}
		case a.Message == 0:
			tx.log(&a)
			tx.treeStale = true
		case remembered:
			tx.log(&a)
			tx.stale = append(tx.stale, a.Message)
		}
	}
}

// unlist takes entries out of review, and closes the items that then list nothing.
func (tx *Tx) unlist(seqs []actions.Seq) {
	list := jsonList(seqs)
	tx.exec(`UPDATE log SET causes = '' WHERE +outcome = 'pending' AND causes = ? AND seq`+inList, string(actions.MessageGone), list)
	items, err := collect(tx.db, scanOne[ItemID], `SELECT id FROM review WHERE closed = 0 AND id IN (SELECT item FROM log WHERE seq`+inList+`)`, list)
	tx.fail(err)
	tx.exec(`UPDATE log SET item = 0, causes = '', outcome = iif(outcome = 'adjusted', 'done', 'cleaned')
		WHERE +outcome IN ('adjusted', 'dropped') AND seq`+inList, list)
	listing, err := collect(tx.db, scanOne[ItemID], `SELECT DISTINCT item FROM log WHERE item <> 0 AND item`+inList, jsonList(items))
	tx.fail(err)
	for _, id := range items {
		tx.treeStale = true // An item that has shrunk gets a new notice.
		if !slices.Contains(listing, id) {
			tx.fail(tx.closeItem(id, 0))
		}
	}
}
