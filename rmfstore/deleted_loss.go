package rmfstore

import (
	"maps"
	"slices"
	"strconv"

	"rmf/actions"
)

// MassLoss is the cause of a review item that lists no actions, but mail that has vanished from the server. Its
// Outcome is "lost", and its Detail the number of messages.
const MassLoss actions.Cause = "mass-loss"

// massLossSize is how many messages have to vanish in one sync.
const massLossSize = 50

// SortDeleted ends a sync. It decides which of the messages that have left the view since the last one are deleted
// mail, and opens a review item if many have vanished from the server, other than from Trash and Junk; roles
// is as for Roles. It closes an item whose mail has all turned up again.
func (s *Store) SortDeleted(roles map[actions.Role]string) error {
	const openLoss = `closed = 0 AND cause = '` + string(MassLoss) + `'`
	const over = openLoss + ` AND NOT EXISTS (SELECT 1 FROM deleted WHERE item <> 0 AND item = review.id AND ` + absent + `)`
	var due bool
	err := s.reader.row(`SELECT EXISTS (SELECT 1 FROM deleted WHERE state = 'new') OR EXISTS (SELECT 1 FROM deleted_folders WHERE item = 0)
		OR EXISTS (SELECT 1 FROM review WHERE ` + over + `)`).Scan(&due)
	if err != nil || !due {
		return explain(err)
	}
	spared := jsonList(s.current.Load().discards(roles))
	return s.Update(func(tx *Tx) error {
		const vanished = `state = 'new' AND by_server`
		tx.exec(`UPDATE deleted SET state = 'elsewhere' WHERE state = 'new' AND NOT (` + absent + `)`)
		const listed = `key IN (SELECT message FROM log WHERE item <> 0 AND ` + pinned + `)`
		var count, all, untold int
		tx.fail(tx.db.row(`SELECT coalesce(sum(folder NOT`+inList+`), 0), count(*), coalesce(sum(NOT `+listed+`), 0)
			FROM deleted WHERE `+vanished, spared).Scan(&count, &all, &untold))
		if count >= massLossSize && untold > 0 { // Where a conflict's item tells of them all, that can restore them.
			item := tx.OpenItem(Item{Outcome: "lost", Kind: actions.Expunge, Cause: MassLoss, Detail: strconv.Itoa(all)}, "")
			tx.exec(`UPDATE review SET noticed = -1 WHERE id = ?`, item) // It has no entries, and yet needs a notice.
			tx.exec(`UPDATE deleted SET item = ? WHERE `+vanished, item)
			tx.exec(`UPDATE deleted_folders SET item = ? WHERE item = 0`, item)
		}
		tx.exec(`UPDATE deleted SET state = 'gone' WHERE state = 'new'`)
		tx.exec(`DELETE FROM deleted_folders WHERE item = 0`)
		ended, err := collect(tx.db, scanOne[ItemID], `SELECT id FROM review WHERE `+over)
		for _, id := range ended {
			tx.fail(tx.closeItem(id, 0))
		}
		return err
	})
}

// discards returns Trash and Junk, and the folders below them.
func (snap *snapshot) discards(settings map[actions.Role]string) (keys []actions.FolderKey) {
	for top, role := range snap.roles(settings) {
		for key := range snap.records.all() {
			if (role == actions.Trash || role == actions.Junk) && snap.tree.Within(key, top) {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

// Lost returns the messages of a mass loss that the account still lacks. Those that are cached whole can be restored.
func (s *Store) Lost(id ItemID) ([]DeletedMessage, error) {
	return s.listDeleted(`item <> 0 AND item = ? AND `+absent, id)
}

// finishLosses closes those items that have nothing left to restore, and brings back their folders that held no mail.
func (r *restorer) finishLosses(items map[ItemID]bool, withFolders bool) error {
	for _, id := range slices.Sorted(maps.Keys(items)) {
		if id == 0 {
			continue
		}
		var more, open bool
		err := r.db.row(`SELECT EXISTS (SELECT 1 FROM deleted WHERE item <> 0 AND item = ?1 AND cached = 2 AND `+absent+`),
			EXISTS (SELECT 1 FROM review WHERE id = ?1 AND closed = 0)`, id).Scan(&more, &open)
		if err != nil {
			return err
		} else if more {
			continue
		}
		if open {
			r.fail(r.closeItem(id, 0))
		}
		folders, err := collect(r.db, scanOne[actions.FolderKey], `DELETE FROM deleted_folders WHERE item = ? RETURNING key`, id)
		if err != nil {
			return err
		}
		for _, key := range folders {
			if withFolders {
				_, _ = r.ensureFolder(key) // An empty folder that cannot be had is no reason to leave the mail lost.
			}
		}
	}
	return nil
}
