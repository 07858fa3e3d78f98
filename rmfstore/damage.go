package rmfstore

import (
	"database/sql"
	"errors"
	"fmt"
	"io"

	"rmf/actions"
	"rmf/rmfstore/internal/packs"
)

// Damaged content counts as not cached, so it is downloaded again like any other, and an action that has to upload
// it is dropped. What is left of its bytes stays for as long as anything refers to it. If the same bytes arrive
// again, or Repair finds them sound, it is healed wherever it is used.

type damagedContentError struct{}

func (damagedContentError) Error() string { return "rmf's copy of the message is damaged" }
func (damagedContentError) Unwrap() error { return ErrNotCached }

// Damaged reports whether the content was found damaged. Its Level is then Nothing.
func (c Content) Damaged() bool { return c.Key != 0 && c.Level == Nothing }

// readFailed records any damage that err tells of, and returns the error for the reader. It looks at the whole
// pack, since a file that is missing or cut short would otherwise cost a transaction for each message.
func (s *Store) readFailed(c Content, err error) error {
	if !errors.Is(err, packs.ErrDamaged) {
		return explain(err)
	}
	rows, err := readContents(&s.reader, `pack = ? AND NOT damaged`, c.at.Pack)
	if err == nil {
		err = s.recheck(rows)
	}
	return errors.Join(damagedContentError{}, err)
}

// verify reads content back, compares it with its hash, and returns the checksums that it should have.
func (s *Store) verify(c contentRow) (packs.Sums, error) {
	r, err := s.packs.Open(c.at)
	if err != nil {
		return "", err
	}
	defer r.Close()
	hasher := packs.NewHasher()
	buffer := make([]byte, min(c.at.Length+1, 64<<10))
	if _, err := io.CopyBuffer(hasher, io.NewSectionReader(r, 0, c.at.Length), buffer); err != nil {
		return "", err
	}
	hash, sums := hasher.Finish()
	if hash != c.hash {
		return "", fmt.Errorf("%w: its hash does not match", packs.ErrDamaged)
	}
	return sums, nil
}

// recheck verifies contents, and records those that are not as the database says, for better or worse.
func (s *Store) recheck(rows []contentRow) error {
	var changed []contentRow
	for _, c := range rows {
		sums, err := s.verify(c)
		if err != nil && !errors.Is(err, packs.ErrDamaged) {
			return explain(err)
		}
		found := c
		found.sums = sums
		found.damaged = err != nil
		if found != c {
			changed = append(changed, found)
		}
	}
	if len(changed) == 0 {
		return nil
	}
	defer signal(s.logged) // The reconciler has something to download, or an upload to drop.
	return s.Update(func(tx *Tx) error {
		for _, c := range changed {
			if c.damaged {
				tx.markDamaged(c.Content)
			} else {
				tx.markSound(c.Content)
			}
		}
		return nil
	})
}

// markDamaged does nothing if the content has been moved since it was read.
func (tx *Tx) markDamaged(c Content) {
	var level Level
	err := tx.db.row(`UPDATE contents SET sums = x'' WHERE key = ? AND pack = ? AND start = ? RETURNING damaged`,
		c.Key, c.at.Pack, c.at.Offset).Scan(&level)
	if errors.Is(err, sql.ErrNoRows) {
		return
	}
	tx.fail(err)
	for _, table := range contentUsers {
		levels, err := collect(tx.db, scanOne[Level], `SELECT coalesce(max(cached), 0) FROM `+table+` WHERE content <> 0 AND content = ?`, c.Key)
		if err != nil {
			tx.fail(err)
			return
		}
		level = max(level, levels[0])
		tx.exec(`UPDATE `+table+` SET cached = 0 WHERE content <> 0 AND content = ?`, c.Key)
	}
	tx.exec(`UPDATE contents SET damaged = ? WHERE key = ?`, max(level, HeaderOnly), c.Key)
}

// markSound records that content matches its hash, and heals it if it was damaged.
func (tx *Tx) markSound(c Content) {
	for _, table := range contentUsers {
		tx.exec(`UPDATE `+table+` SET cached = damaged FROM contents
			WHERE contents.key = ? AND damaged AND content <> 0 AND content = contents.key`, c.Key)
	}
	tx.exec(`UPDATE contents SET damaged = 0, sums = ? WHERE key = ?`, []byte(c.sums), c.Key)
}

// eachContents calls visit with batches of the contents that meet a condition.
func (s *Store) eachContents(where string, visit func([]contentRow) error) error {
	for after := ContentKey(0); ; {
		rows, err := readContents(&s.reader, where+` AND key > ? ORDER BY key LIMIT ?`, after, checkBatch)
		if err != nil || len(rows) == 0 {
			return err
		}
		if err := visit(rows); err != nil {
			return err
		}
		after = rows[len(rows)-1].Key
	}
}

// addChecksums completes the migration from format 1, which had none.
func (s *Store) addChecksums() error { return s.eachContents(`sums IS NULL`, s.recheck) }

// Damage is a message whose content is damaged.
type Damage struct {
	Key     actions.MessageKey
	Content Content
	// Was says how much of it was cached.
	Was Level
	// Folder is the path of the folder that it is in. It is empty for mail that rmf kept after it had left the account.
	Folder string
	// OnServer says that it can be downloaded again.
	OnServer bool
}

// Repair verifies all cached content, and records the damage that it finds. Damages then lists that.
func (s *Store) Repair() error {
	s.packs.Close() // A file that is held open would hide that it is missing.
	err := s.Update(func(tx *Tx) error {
		for _, table := range contentUsers {
			tx.exec(`UPDATE ` + table + ` SET content = 0, cached = 0 WHERE content <> 0 AND content NOT IN (SELECT key FROM contents)`)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.eachContents(`TRUE`, s.recheck)
}

// Damages returns the messages that are known to be damaged, of those that clients see or that rmf keeps.
func (s *Store) Damages() ([]Damage, error) {
	paths := s.current.Load().tree.paths
	return collect(&s.reader, func(rows *sql.Rows, d *Damage) error {
		var folder actions.FolderKey
		err := rows.Scan(append([]any{&d.Key, &folder, &d.OnServer, &d.Was}, d.Content.fields()...)...)
		d.Folder = paths.get(folder)
		return err
	}, `SELECT message, max(folder), max(on_server), damaged, `+contentColumns+` FROM (
			SELECT key AS message, folder, content, server_folder <> 0 OR EXISTS (SELECT 1 FROM log JOIN messages AS o ON o.key = source
				WHERE outcome = 'pending' AND message = m.key AND +kind = 'copy' AND o.server_folder <> 0) AS on_server
			FROM messages AS m WHERE cached = 0 AND content <> 0 AND folder > 0
			UNION ALL SELECT message, 0, content, FALSE FROM log WHERE cached = 0 AND item <> 0
				AND item IN (SELECT id FROM review WHERE closed = 0) AND message NOT IN (SELECT key FROM messages)
			UNION ALL SELECT key, 0, content, FALSE FROM deleted WHERE cached = 0 AND `+absent+`
		) JOIN contents ON contents.key = content WHERE damaged GROUP BY message`)
}

// Salvage opens what is left of content, unchecked. Zeros stand for the bytes that are missing.
func (s *Store) Salvage(c Content) (Body, error) {
	r, err := s.packs.Open(c.at)
	if err != nil {
		return Body{}, explain(err)
	}
	return Body{io.NewSectionReader(zeroFilled{r}, 0, c.at.Length), r}, nil
}

type zeroFilled struct{ *packs.Reader }

func (r zeroFilled) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.Reader.ReadAt(p, offset)
	if errors.Is(err, packs.ErrDamaged) {
		clear(p[n:])
		return len(p), nil
	}
	return n, err
}
