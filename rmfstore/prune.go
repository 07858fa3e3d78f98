package rmfstore

import (
	"database/sql"
	"errors"
	"maps"
	"slices"
	"time"

	"rmf/actions"
	"rmf/rmfstore/internal/packs"
)

const (
	historyAge = 180 * 24 * time.Hour
	// historyContentAge is how long the history keeps the content of a message that is gone.
	historyContentAge = 7 * 24 * time.Hour
)

// Prune forgets old history and the content that nothing refers to, and gives the space back.
// What a pending action or an open review item needs is kept, however old.
func (s *Store) Prune(now time.Time) error {
	s.contentMu.Lock()
	defer s.contentMu.Unlock()
	const unpinned = `outcome <> 'pending' AND settled < ?1 AND item NOT IN (SELECT id FROM review WHERE closed = 0 OR closed >= ?1)`
	err := s.Update(func(tx *Tx) error {
		tx.exec(`DELETE FROM log WHERE `+unpinned, now.Add(-historyAge).Unix())
		tx.exec(`UPDATE log SET content = 0, cached = 0 WHERE content <> 0 AND `+unpinned+`
			AND content NOT IN (SELECT content FROM messages)`, now.Add(-historyContentAge).Unix())
		tx.exec(`DELETE FROM review WHERE closed <> 0 AND id NOT IN (SELECT item FROM log WHERE item <> 0)`)
		// History is no reason to keep the body of a message that the cache limits have reduced to its header.
		tx.exec(`UPDATE log SET (content, cached) = (m.content, m.cached) FROM messages AS m
			WHERE m.key = log.message AND m.cached < log.cached AND item NOT IN (SELECT id FROM review WHERE closed = 0)`)
		tx.exec(`DELETE FROM contents WHERE key NOT IN (SELECT content FROM messages UNION SELECT content FROM log)`)
		tx.pruneFolders()
		return tx.pruneLedger(now.Add(-historyAge))
	})
	if err != nil {
		return err
	}
	return explain(s.compact())
}

func (tx *Tx) pruneFolders() {
	unused, err := collect(tx.db, scanOne[actions.FolderKey], `SELECT key FROM folders WHERE key > 0 AND NOT on_server AND key NOT IN (
		SELECT folder FROM log UNION SELECT parent FROM log UNION SELECT expect_folder FROM log UNION SELECT their_folder FROM log
		UNION SELECT parent FROM folders UNION SELECT folder FROM journal)`)
	tx.fail(err)
	for _, key := range unused {
		tx.putRecord(tx.records[key])
		delete(tx.records, key)
		tx.treeStale = true
	}
}

// compact removes the packs that are empty, and rewrites those that are mostly so.
func (s *Store) compact() error {
	sizes, err := s.packs.Sizes()
	if err != nil {
		return err
	}
	live := map[packs.ID]int64{}
	_, err = collect(&s.reader, func(rows *sql.Rows, at *packs.Location) error {
		err := rows.Scan(&at.Pack, &at.Length)
		live[at.Pack] = at.Length
		return err
	}, `SELECT pack, sum(length) FROM contents GROUP BY pack`)
	if err != nil {
		return err
	}
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(sizes)), func(id packs.ID) bool {
		bytes, used := live[id]
		return used && bytes*4 >= sizes[id]*3
	})
	for _, id := range ids {
		s.packs.Retire(id)
	}
	for _, id := range ids {
		if _, used := live[id]; used {
			if err := s.evacuate(id); err != nil {
				return err
			}
		}
		if err := s.packs.Remove(id); err != nil {
			return err
		}
	}
	return nil
}

// evacuate copies a pack's live content to other packs. The copies are durable before the index points at them.
func (s *Store) evacuate(id packs.ID) error {
	rows, err := readContents(&s.reader, `pack = ?`, id)
	if err != nil {
		return err
	}
	for len(rows) > 0 {
		n := 0
		for size := int64(0); n < len(rows) && size < 4<<20; n++ {
			size += rows[n].at.Length
		}
		if err := s.relocate(rows[:n]); err != nil {
			return err
		}
		rows = rows[n:]
	}
	return nil
}

func (s *Store) relocate(rows []contentRow) error {
	var bodies []*packs.Staged
	for _, c := range rows {
		body, err := s.Open(c.Content)
		if err != nil {
			return err
		}
		copied, err := s.packs.Stage(body, c.at.Length)
		if err = errors.Join(err, body.Close()); err != nil {
			return err
		}
		defer copied.Discard()
		bodies = append(bodies, copied)
	}
	locations, err := s.packs.Add(bodies)
	if err != nil {
		return err
	}
	return s.Update(func(tx *Tx) error {
		for i, at := range locations {
			tx.exec(`UPDATE contents SET pack = ?, start = ? WHERE key = ?`, at.Pack, at.Offset, rows[i].Key)
		}
		tx.notePacks(locations)
		return nil
	})
}
