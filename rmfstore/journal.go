package rmfstore

import (
	"database/sql"
	"time"

	"rmf/actions"
)

// Promise is a journal entry: a message that we are about to make arrive in a folder of the server. It is
// durable before the command is sent, so that the arrival is recognised even if the reply is lost.
type Promise struct {
	// Message is the key that the arrival gets.
	Message actions.MessageKey
	// Replaces is the server's message that the arrival takes the place of, or 0.
	Replaces actions.MessageKey
	// Keep says that a message which Replaces names is meant to stay as well.
	Keep bool
	// Upload says that the server may alter the bytes on the way.
	Upload bool
	Folder actions.FolderKey
	// MinUID is the folder's UIDNEXT before the command. Hint is the UID that the reply named, or 0.
	MinUID, Hint ServerUID
	Answered     bool
	// Turn orders the promises as their messages are sent, which is the order in which twins arrive.
	Turn int64
	// Accepted says that the answer was OK.
	Accepted bool
	// Missed is when a pull first looked for the arrival in vain, or zero.
	Missed time.Time
}

const promiseColumns = `message, replaces, keep, upload, folder, min_uid, hint, answered, turn, accepted, missed`

// Journal returns the promises that are not yet known to be kept or void, in turn.
func (s *Store) Journal() ([]Promise, error) {
	return collect(&s.reader, func(rows *sql.Rows, p *Promise) error {
		var missed int64
		err := rows.Scan((*int64)(&p.Message), (*int64)(&p.Replaces), &p.Keep, &p.Upload, (*int64)(&p.Folder),
			&p.MinUID, &p.Hint, &p.Answered, &p.Turn, &p.Accepted, &missed)
		if missed != 0 {
			p.Missed = time.UnixMilli(missed)
		}
		return err
	}, `SELECT `+promiseColumns+` FROM journal ORDER BY turn`)
}

// Promise writes or replaces a journal entry.
func (tx *Tx) Promise(p Promise) {
	var missed int64
	if !p.Missed.IsZero() {
		missed = p.Missed.UnixMilli()
	}
	tx.exec(`REPLACE INTO journal (`+promiseColumns+`) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		int64(p.Message), int64(p.Replaces), p.Keep, p.Upload, int64(p.Folder),
		int64(p.MinUID), int64(p.Hint), p.Answered, p.Turn, p.Accepted, missed)
}

// Answer adds the server's reply to a journal entry, unless that has been discharged meanwhile.
func (tx *Tx) Answer(key actions.MessageKey, accepted bool, hint ServerUID) {
	tx.exec(`UPDATE journal SET answered = 1, accepted = ?, hint = ? WHERE message = ?`, accepted, int64(hint), int64(key))
}

// Discharge removes journal entries.
func (tx *Tx) Discharge(keys []actions.MessageKey) {
	if len(keys) > 0 {
		tx.exec(`DELETE FROM journal WHERE message`+inList, jsonList(keys))
	}
}

// Aside is a journal entry for a folder that we are about to rename in order to delete it. It is durable
// before the RENAME is sent, so that the folder gets its name back unless the deletion follows.
type Aside struct {
	Folder actions.FolderKey
	// From is the folder's path, and To the one under which it waits.
	From, To string
}

// Asides returns the folders that may still be set aside.
func (s *Store) Asides() ([]Aside, error) {
	return collect(&s.reader, func(rows *sql.Rows, a *Aside) error {
		return rows.Scan((*int64)(&a.Folder), &a.From, &a.To)
	}, `SELECT folder, path, aside FROM set_aside ORDER BY folder`)
}

// PutAside writes a folder's journal entry, or removes it if To is empty.
func (tx *Tx) PutAside(a Aside) {
	if a.To == "" {
		tx.exec(`DELETE FROM set_aside WHERE folder = ?`, int64(a.Folder))
		return
	}
	tx.exec(`REPLACE INTO set_aside (folder, path, aside) VALUES (?, ?, ?)`, int64(a.Folder), a.From, a.To)
}
