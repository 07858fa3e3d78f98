package rmfstore

import (
	"io"

	"rmf/actions"
)

// A warning is a notice in the review folder that belongs to no item. A setting holds its message's key.
func warningSetting(topic string) string { return "warning " + topic }

// Warned reports whether a warning on a topic has been posted and not withdrawn, even if a client has deleted it.
func (s *Store) Warned(topic string) (bool, error) {
	key, err := s.Setting(warningSetting(topic))
	return key != "", err
}

// PostWarning puts a message of exactly size bytes in the review folder, in place of the topic's earlier one.
func (s *Store) PostWarning(topic string, r io.Reader, size int64) error {
	body, err := s.stage(r, size, Whole)
	if err != nil {
		return err
	}
	return s.keep([]*staged{body}, func(tx *Tx) error {
		tx.withdrawWarning(topic)
		tx.exec(`INSERT INTO settings (name, value) VALUES (?, ?)`, warningSetting(topic), tx.addNotice(body.content, size))
		return nil
	})
}

// WithdrawWarning removes the warning on a topic, if there is one.
func (s *Store) WithdrawWarning(topic string) error {
	return s.Update(func(tx *Tx) error {
		tx.withdrawWarning(topic)
		return nil
	})
}

func (tx *Tx) withdrawWarning(topic string) {
	var key actions.MessageKey
	tx.fail(tx.db.row(`SELECT coalesce((SELECT value FROM settings WHERE name = ?), 0)`, warningSetting(topic)).Scan(&key))
	tx.removeNotice(key)
	tx.exec(`DELETE FROM settings WHERE name = ?`, warningSetting(topic))
	tx.treeStale = true // The folder is listed only while it holds a notice.
}
