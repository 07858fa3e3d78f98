package rmfstore

import (
	"time"

	"rmf/actions"
)

const (
	historyAge = 180 * 24 * time.Hour
	// historyContentAge is how long the history keeps the content of a message that is gone.
	historyContentAge = 7 * 24 * time.Hour
)

// contentUsers are the tables that refer to contents. Each has the columns content and cached, and an index of
// the rows WHERE content <> 0.
var contentUsers = []string{"messages", "log", "deleted"}

// pruneBatch is how many rows one transaction of pruning looks at. A client's change waits for one at most.
const pruneBatch = 1000

// Prune forgets old history, deleted mail that is due and the content that nothing refers to, and gives the space back.
// What a pending action or an open review item needs is kept, however old. Clients go on meanwhile.
func (s *Store) Prune(now time.Time) error {
	s.pruneMu.Lock()
	defer s.pruneMu.Unlock()
	expired, err := s.expireDeleted(now)
	if err != nil {
		return err
	}
	if err := s.pruneHistory(now); err != nil {
		return err
	}
	if expired {
		return s.scrub()
	}
	if err := s.forgetContents(); err != nil {
		return err
	}
	return s.compact(mostlyLive)
}

// inBatches calls change for successive ranges of a table's row IDs, first to last inclusive.
func (s *Store) inBatches(table string, change func(first, last int64) error) error {
	for first := int64(0); ; {
		var last int64
		err := s.reader.row(`SELECT coalesce(max(id), -1) FROM (SELECT rowid AS id FROM `+table+` WHERE rowid >= ? ORDER BY rowid LIMIT ?)`,
			first, pruneBatch).Scan(&last)
		if err != nil || last < 0 {
			return explain(err)
		}
		if err := change(first, last); err != nil {
			return err
		}
		first = last + 1
	}
}

func (s *Store) pruneHistory(now time.Time) error {
	const unpinned = `seq BETWEEN ?1 AND ?2 AND +outcome <> 'pending' AND settled < ?3
		AND NOT EXISTS (SELECT 1 FROM review WHERE id = item AND (closed = 0 OR closed >= ?3))`
	err := s.inBatches("log", func(first, last int64) error {
		return s.Update(func(tx *Tx) error {
			tx.exec(`DELETE FROM log WHERE `+unpinned, first, last, now.Add(-historyAge).Unix())
			tx.exec(`DELETE FROM changes WHERE id BETWEEN ? AND ? AND NOT EXISTS (SELECT 1 FROM log WHERE seq BETWEEN id AND last_seq)`, first, last)
			tx.exec(`UPDATE log SET content = 0, cached = 0 WHERE +content <> 0 AND `+unpinned+`
				AND NOT EXISTS (SELECT 1 FROM messages WHERE content <> 0 AND content = log.content)`, first, last, now.Add(-historyContentAge).Unix())
			// History is no reason to keep the body of a message that the cache limits have reduced to its header.
			tx.exec(`UPDATE log SET (content, cached) = (m.content, m.cached) FROM messages AS m WHERE seq BETWEEN ? AND ?
				AND m.key = +log.message AND m.cached < log.cached AND item NOT IN (SELECT id FROM review WHERE closed = 0)`, first, last)
			return nil
		})
	})
	if err != nil {
		return err
	}
	// Finding these takes a pass over the log, so that is done under the write lock only if there are any.
	unused, err := unusedFolders(&s.reader)
	if err != nil {
		return err
	}
	return s.Update(func(tx *Tx) error {
		tx.exec(`DELETE FROM review WHERE closed <> 0 AND NOT EXISTS (SELECT 1 FROM log WHERE item <> 0 AND item = review.id)`)
		tx.exec(`DELETE FROM deleted_folders WHERE item <> 0 AND NOT ` + pinned + `
			AND NOT EXISTS (SELECT 1 FROM deleted WHERE item <> 0 AND item = deleted_folders.item)`)
		tx.exec(`DELETE FROM successors WHERE time < ? AND key NOT IN (SELECT key FROM deleted)`, now.Add(-historyAge).Unix())
		if len(unused) > 0 {
			tx.pruneFolders()
		}
		return tx.pruneLedger(now.Add(-historyAge))
	})
}

func unusedFolders(db *database) ([]actions.FolderKey, error) {
	return collect(db, scanOne[actions.FolderKey], `SELECT key FROM folders WHERE key > 0 AND NOT on_server AND key NOT IN (
		SELECT folder FROM log UNION SELECT parent FROM log UNION SELECT expect_folder FROM log UNION SELECT their_folder FROM log
		UNION SELECT parent FROM folders UNION SELECT folder FROM journal UNION SELECT folder FROM deleted UNION SELECT key FROM deleted_folders)`)
}

func (tx *Tx) pruneFolders() {
	unused, err := unusedFolders(tx.db)
	tx.fail(err)
	for _, key := range unused {
		tx.putRecord(tx.records.get(key))
	}
	if len(unused) > 0 {
		tx.records = tx.records.without(unused)
		tx.treeStale = true
	}
}

// forgetContents deletes the rows of contents that nothing refers to, and what the search index has of them.
// Their bytes stay until compact.
func (s *Store) forgetContents() error {
	statement := `DELETE FROM contents WHERE key BETWEEN ? AND ?`
	for _, table := range contentUsers {
		statement += ` AND NOT EXISTS (SELECT 1 FROM ` + table + ` WHERE content <> 0 AND content = contents.key)`
	}
	err := s.inBatches("contents", func(first, last int64) error {
		s.contentMu.Lock()
		defer s.contentMu.Unlock()
		return s.Update(func(tx *Tx) error {
			tx.exec(statement, first, last)
			return nil
		})
	})
	if err != nil {
		return err
	}
	return s.pruneIndex()
}
