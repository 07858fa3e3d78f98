package rmfstore

import (
	"database/sql"

	"rmf/actions"
)

// Footprint is what the pending actions touch.
type Footprint struct {
	// Folders holds those acted on, in or into, and Created and Deleted those of them that are to be so.
	Folders, Created, Deleted map[actions.FolderKey]bool
	// Messages holds those acted on or copied, and Expunged those of them that are to be expunged.
	// Replaced holds the originals of moves whose copy has been made, and Spent those whose expunge may have been sent.
	Messages, Expunged, Replaced, Spent map[actions.MessageKey]bool
}

// Footprint returns what the pending actions touch.
func (s *Store) Footprint() (Footprint, error) {
	f := Footprint{map[actions.FolderKey]bool{}, map[actions.FolderKey]bool{}, map[actions.FolderKey]bool{},
		map[actions.MessageKey]bool{}, map[actions.MessageKey]bool{}, map[actions.MessageKey]bool{}, map[actions.MessageKey]bool{}}
	_, err := collect(&s.reader, func(rows *sql.Rows, _ *struct{}) error {
		var message, source, folder, from int64
		var kind sql.RawBytes
		var sent bool
		if err := rows.Scan(&message, &source, &folder, &from, &kind, &sent); err != nil {
			return err
		}
		f.Folders[actions.FolderKey(folder)] = true
		if message != 0 {
			f.Folders[actions.FolderKey(from)], f.Messages[actions.MessageKey(message)], f.Messages[actions.MessageKey(source)] = true, true, true
		}
		switch actions.Kind(kind) {
		case actions.Expunge:
			if f.Expunged[actions.MessageKey(message)] = true; source != 0 {
				f.Replaced[actions.MessageKey(message)] = true
			}
			if sent {
				f.Spent[actions.MessageKey(message)] = true
			}
		case actions.CreateFolder:
			f.Created[actions.FolderKey(folder)] = true
		case actions.DeleteFolder:
			f.Deleted[actions.FolderKey(folder)] = true
		}
		return nil
	}, `SELECT message, source, folder, expect_folder, kind, sent FROM log WHERE outcome = 'pending'`)
	delete(f.Folders, 0)
	delete(f.Messages, 0)
	return f, err
}

// CountPending returns Counts.Pending, without counting the messages.
func (s *Store) CountPending() (n int, err error) {
	err = s.reader.row(`SELECT coalesce(nullif(sum(NOT implied), 0), count(*)) FROM log WHERE outcome = 'pending' AND settled = 0`).Scan(&n)
	return n, explain(err)
}

// Uncopied returns the messages of which a copy was dropped, for as long as a review item that says so is open
// and no expunge of them has been dropped since.
func (s *Store) Uncopied() ([]actions.MessageKey, error) {
	return collect(&s.reader, scanOne[actions.MessageKey], `SELECT iif(kind = 'copy', source, message) AS original FROM log
		WHERE item <> 0 AND item IN (SELECT id FROM review WHERE closed = 0) AND +kind IN ('copy', 'expunge') AND +outcome = 'dropped'
		GROUP BY original HAVING max(iif(kind = 'copy', seq, 0)) > max(iif(kind = 'copy', 0, seq)) ORDER BY original`)
}
