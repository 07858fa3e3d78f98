package rmfstore

import (
	"database/sql"

	"rmf/actions"
)

// Arrivals returns the folders that someone else has made or moved.
func (s *Store) Arrivals() (map[actions.FolderKey]actions.Arrival, error) {
	arrivals := map[actions.FolderKey]actions.Arrival{}
	_, err := collect(&s.reader, func(rows *sql.Rows, key *actions.FolderKey) error {
		var arrival actions.Arrival
		err := rows.Scan(key, &arrival.Made, &arrival.Moved)
		arrivals[*key] = arrival
		return err
	}, `SELECT folder, made, moved FROM arrivals`)
	return arrivals, err
}

// noteMade records that a pull has found a new folder. Before the first entry of the log, that is of no interest.
func (tx *Tx) noteMade(key actions.FolderKey) {
	if tx.lastSeq > 0 {
		tx.exec(`INSERT INTO arrivals (folder, made) VALUES (?, ?)`, key, tx.lastSeq+1)
	}
}

// noteMoved records who has given a folder of the server another parent.
func (tx *Tx) noteMoved(key actions.FolderKey, byUs bool) {
	moved := tx.lastSeq + 1
	if byUs {
		moved = 0
	}
	tx.exec(`INSERT INTO arrivals (folder, moved) VALUES (?1, ?2) ON CONFLICT DO UPDATE SET moved = ?2`, key, moved)
}

// retarget makes an entry put its message or folder in the folder at path. One that is not there counts as
// deleted on the server.
func (tx *Tx) retarget(j actions.Join) {
	var key actions.FolderKey
	for _, name := range tx.split(j.Former) {
		key = tx.formerFolder(key, name)
	}
	tx.treeStale = true
	if j.Message == 0 {
		tx.exec(`UPDATE log SET parent = ? WHERE seq = ?`, key, j.Entry)
		return
	}
	tx.exec(`UPDATE log SET folder = ? WHERE seq = ?`, key, j.Entry)
	tx.stale = append(tx.stale, j.Message)
}

// formerFolder returns the folder that clients see in a place, or else one that is gone from there.
func (tx *Tx) formerFolder(parent actions.FolderKey, name string) actions.FolderKey {
	for _, child := range tx.tree.children.get(parent) {
		if tx.tree.Folders[child].Name == name {
			return child
		}
	}
	for key := tx.before.lastFolder + 1; key <= tx.lastFolder; key++ { // The tree does not show these yet.
		if r := tx.records.get(key); r.Parent == parent && r.Name == name {
			return key
		}
	}
	r := tx.records.get(tx.newFolder(parent, name))
	r.Selectable = true
	tx.putRecord(r)
	return r.Key
}
