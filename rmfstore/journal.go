package rmfstore

import (
	"database/sql"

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
}

// Journal returns the promises that no pull has looked for yet, in turn.
func (s *Store) Journal() ([]Promise, error) {
	return collect(&s.reader, func(rows *sql.Rows, p *Promise) error {
		return rows.Scan((*int64)(&p.Message), (*int64)(&p.Replaces), &p.Keep, &p.Upload, (*int64)(&p.Folder), &p.MinUID, &p.Hint, &p.Answered, &p.Turn)
	}, `SELECT message, replaces, keep, upload, folder, min_uid, hint, answered, turn FROM journal ORDER BY turn`)
}

// Promise writes or replaces a journal entry.
func (tx *Tx) Promise(p Promise) {
	tx.exec(`REPLACE INTO journal VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 0)`, int64(p.Message), int64(p.Replaces), p.Keep, p.Upload,
		int64(p.Folder), int64(p.MinUID), int64(p.Hint), p.Answered, p.Turn)
}

// Discharge removes journal entries.
func (tx *Tx) Discharge(keys []actions.MessageKey) {
	if len(keys) > 0 {
		tx.exec(`DELETE FROM journal WHERE message`+inList, jsonList(keys))
	}
}
