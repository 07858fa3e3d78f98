package rmfstore

import (
	"database/sql"
	"encoding/json"
	"errors"
	"time"

	"rmf/actions"
)

// allLive spares only a pack that holds nothing forgotten.
func allLive(live, size int64) bool { return live >= size }

// EraseDeleted removes deleted mail from the disk, with every copy of it that the history or a review item holds,
// and returns how many messages it has erased. It passes over what the account has again.
func (s *Store) EraseDeleted(keys []actions.MessageKey) (erased int, err error) {
	s.pruneMu.Lock()
	defer s.pruneMu.Unlock()
	err = s.Update(func(tx *Tx) error {
		rows, err := newRestorer(tx).stillAbsent(keys)
		if err != nil {
			return err
		}
		erased = len(rows)
		tx.erase(rows)
		return nil
	})
	if err != nil {
		return 0, err
	}
	if err := s.scrub(); err != nil {
		return 0, err
	}
	return erased, s.emptyWriteAheadLog()
}

// erase leaves nothing that refers to the content of some deleted messages, or to their headers alone.
func (tx *Tx) erase(rows []deletedRow) {
	keys := make([]actions.MessageKey, len(rows))
	for i, row := range rows {
		keys[i] = row.Key
	}
	const chosen = `FROM deleted WHERE key IN (SELECT value FROM json_each(?1))`
	const same = `(content IN (SELECT content ` + chosen + `) OR cached < 2 AND digest IN (SELECT digest ` + chosen + `))`
	list := jsonList(keys)
	tx.forgetSends(rows)
	// A notice quotes its item's mail, and may have it attached.
	notices, err := collect(tx.db, scanOne[actions.MessageKey], `UPDATE review SET noticed = -1 WHERE closed = 0
		AND id IN (SELECT item FROM log WHERE item <> 0 AND `+same+` UNION SELECT item FROM deleted WHERE `+same+`) RETURNING notice`, list)
	tx.fail(err)
	for _, notice := range notices {
		tx.removeNotice(notice)
	}
	tx.exec(`UPDATE log SET content = 0, cached = 0 WHERE content <> 0 AND `+same, list)
	tx.exec(`UPDATE messages SET content = 0, cached = 0 WHERE +folder = 0 AND key IN (SELECT key FROM deleted WHERE `+same+`)`, list)
	tx.exec(`DELETE FROM deleted WHERE `+same, list)
}

// forgetSends drops the text and the envelope that the history has of the sends of some deleted messages. Their bytes
// often differ from those in Sent. A send that waits, is listed for review or still has its copy in Sent keeps them.
func (tx *Tx) forgetSends(copies []deletedRow) {
	if len(query(tx, scanOne[int], `SELECT 1 FROM outbox LIMIT 1`)) == 0 {
		return
	}
	var keys []actions.MessageKey
	var contents []ContentKey
	var ids []string
	for _, row := range copies {
		keys = append(keys, row.Key)
		contents = append(contents, row.Content.Key)
		ids = append(ids, firstMessageID(tx.peekHeader(row.Content.Key)))
	}
	quotedIDs, err := json.Marshal(ids)
	tx.fail(err)
	sends := jsonList(query(tx, scanOne[actions.Seq], `SELECT seq FROM outbox CROSS JOIN log USING (seq)
		WHERE (saved`+inList+`OR content <> 0 AND content`+inList+`OR message_id <> '' AND message_id`+inList+`)
		AND outcome <> 'pending' AND NOT `+pinned+` AND NOT EXISTS (SELECT 1 FROM messages WHERE key = saved AND folder > 0)`,
		jsonList(keys), jsonList(contents), string(quotedIDs)))
	tx.exec(`UPDATE review SET detail = '' WHERE id IN (SELECT item FROM log WHERE seq`+inList+`)`, sends)
	tx.exec(`UPDATE log SET content = 0, cached = 0, refusal = '' WHERE seq`+inList, sends)
	tx.exec(`DELETE FROM outbox WHERE seq`+inList, sends)
}

// scrub removes from the disk all content that nothing refers to. It needs pruneMu.
func (s *Store) scrub() error {
	if err := s.forgetContents(); err != nil {
		return err
	}
	return s.compact(allLive)
}

// emptyWriteAheadLog drops the old versions of the database's pages. Writers wait while it waits for readers.
func (s *Store) emptyWriteAheadLog() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	var busy, frames, moved int
	if err := s.writer.row(`PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, &frames, &moved); err != nil {
		return explain(err)
	} else if busy != 0 {
		return errors.New("the database's write-ahead log is in use, and could not be emptied; try again")
	}
	return nil
}

// evictable is a condition on a row of deleted: no open item lists it, and no pending expunge still holds it.
const evictable = `NOT ` + pinned + ` AND NOT EXISTS (SELECT 1 FROM messages WHERE key = deleted.key AND folder = 0)`

// forgetDeleted stops keeping the deleted mail that meets a condition, and reports whether there was any.
func (s *Store) forgetDeleted(where string, args ...any) (some bool, err error) {
	keys, err := collect(&s.reader, scanOne[actions.MessageKey], `SELECT key FROM deleted WHERE `+evictable+` AND `+where, args...)
	for start := 0; start < len(keys) && err == nil; start += pruneBatch {
		list := jsonList(keys[start:min(start+pruneBatch, len(keys))])
		err = s.Update(func(tx *Tx) error {
			rows, err := readDeleted(tx.db, `key`+inList+`AND `+evictable, list)
			tx.fail(err)
			tx.forgetSends(rows)
			contents, err := collect(tx.db, scanOne[ContentKey], `DELETE FROM deleted WHERE key`+inList+`AND `+evictable+` RETURNING content`, list)
			tx.exec(`UPDATE log SET content = 0, cached = 0 WHERE content <> 0 AND content`+inList+`AND NOT `+pinned+`
				AND NOT EXISTS (SELECT 1 FROM messages WHERE content <> 0 AND content = log.content)`, jsonList(contents))
			return err
		})
	}
	return len(keys) > 0, err
}

// expireDeleted forgets the mail that has been kept for long enough.
func (s *Store) expireDeleted(now time.Time) (some bool, err error) {
	return s.forgetDeleted(`state <> 'new' AND time < ?`, s.keptSince(now))
}

// TrimDeleted gives deleted mail only the room that the account's cached mail leaves of a total size, and forgets
// the oldest of it first. A total of zero is no limit. Where none is to be kept at all, it erases it.
func (s *Store) TrimDeleted(total int64) error {
	if s.keepDeleted.Load() != 0 && total == 0 {
		return nil
	}
	s.pruneMu.Lock()
	defer s.pruneMu.Unlock()
	if s.keepDeleted.Load() == 0 {
		if some, err := s.expireDeleted(time.Time{}); err != nil || !some {
			return err
		}
		return s.scrub()
	}
	excess, err := s.deletedBeyond(total)
	if err != nil || len(excess) == 0 {
		return err
	}
	if some, err := s.forgetDeleted(`content <> 0 AND content`+inList, jsonList(excess)); err != nil || !some {
		return err
	}
	if err := s.forgetContents(); err != nil {
		return err
	}
	return s.compact(mostlyLive)
}

// deletedBeyond returns the contents that only deleted mail holds, and for which a total size has no room.
func (s *Store) deletedBeyond(total int64) (excess []ContentKey, err error) {
	type kept struct {
		key    ContentKey
		length int64
	}
	all, err := collect(&s.reader, func(rows *sql.Rows, k *kept) error { return rows.Scan(&k.key, &k.length) },
		`SELECT content, length FROM deleted JOIN contents ON contents.key = content
		WHERE cached = 2 AND NOT EXISTS (SELECT 1 FROM messages WHERE content <> 0 AND content = deleted.content)
		GROUP BY content ORDER BY max(`+pinned+`) DESC, max(time) DESC, max(deleted.key) DESC`)
	if err != nil || len(all) == 0 {
		return nil, err
	}
	var used int64
	if err := s.reader.row(`SELECT coalesce(sum(size), 0) FROM messages WHERE cached = 2`).Scan(&used); err != nil {
		return nil, explain(err)
	}
	for _, k := range all {
		used += k.length
		if used > total {
			excess = append(excess, k.key)
		}
	}
	return excess, nil
}
