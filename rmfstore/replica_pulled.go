package rmfstore

import (
	"errors"

	"rmf/actions"
)

// ErrNotMaster fails a change that would send or settle an action which another device has taken over
// since it was planned. Nothing has changed; plan again.
var ErrNotMaster = errors.New("another device has taken the action over")

// Mark is a point in the series of imports from other devices.
type Mark int64

// BeforePull returns the mark to give to AfterPull.
func (s *Store) BeforePull() Mark { return s.current.Load().imports }

// AfterPull says that the committed view is no older than the mark, but for the folders that could not be read.
func (s *Store) AfterPull(mark Mark, unread map[actions.FolderKey]bool) error {
	return nil
}

// Unidentified returns the messages whose headers AfterPull needs.
func (s *Store) Unidentified() ([]actions.MessageKey, error) { return nil, nil }

// renamed notes that all actions on one message or folder have gone over to another key.
func (tx *Tx) renamed(folder bool, old, key int64) {
	if tx.replica != "" {
		tx.exec(`UPDATE aliases SET key = ? WHERE folder = ? AND key = ?`, key, folder, old)
	}
}

// masteredHere is a condition on a row of log: this device is the one to settle it.
const masteredHere = ` NOT EXISTS (SELECT 1 FROM shared WHERE shared.seq = log.seq
	AND (master <> (SELECT replica FROM account) OR shared.outcome <> 'pending' OR unpulled > 0)) `
