package rmfstore

import (
	"errors"
	"slices"

	"rmf/actions"
	"rmf/rmfstore/internal/exchange"
	"rmf/rmfstore/internal/stored"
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
	err = s.Ledger().update(func(x *exchange.Tx) error {
		log = x.WithStanding(`outcome = 'pending'`)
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
	const carriedOut = stored.PlacingKinds + ` AND +outcome NOT IN ('pending', 'dropped') AND `
	err = l.update(func(x *exchange.Tx) error {
		placings = append(
			x.WithStanding(carriedOut+`+kind = 'move' AND message`+inList, jsonList(messages)),
			x.WithStanding(carriedOut+`+kind = 'rename' AND message = 0 AND folder`+inList, jsonList(folders))...)
		return nil
	})
	return placings, err
}

// madeElsewhere reports whether a message that has arrived in a folder may be another device's upload or copy.
func (tx *Tx) madeElsewhere(digest actions.Digest, folder actions.FolderKey) bool {
	return len(query(tx, scanOne[int], `SELECT 1 FROM log INDEXED BY log_pending CROSS JOIN messages ON key = message
		WHERE outcome = 'pending' AND kind IN ('append', 'copy') AND log.digest = ? AND log.folder = ? AND server_uid = 0
		AND`+masteredElsewhere+`LIMIT 1`, stored.Digest(digest), int64(folder))) > 0
}

// renamed notes that all actions on one message or folder have gone over to another key.
func (tx *Tx) renamed(folder bool, old, key int64) {
	if tx.replica == "" {
		return
	}
	tx.exec(`UPDATE aliases SET key = ? WHERE folder = ? AND key = ?`, key, folder, old)
	if folder {
		tx.exec(`UPDATE former_places SET folder = ? WHERE folder = ?`, key, old)
	}
}

// noteFormerPlace remembers how a folder was, since paired devices describe it so until they have seen the change.
func (tx *Tx) noteFormerPlace(was, now ServerFolder) {
	stays := now.Exists && now.Parent == was.Parent && now.Name == was.Name && now.UIDValidity == was.UIDValidity
	if tx.replica != "" && was.Exists && !stays {
		tx.exec(`REPLACE INTO former_places (parent, name, uidvalidity, folder) VALUES (?, ?, ?, ?)`,
			int64(was.Parent), was.Name, int64(was.UIDValidity), int64(was.Key))
	}
}
