package rmfstore

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"rmf/actions"
	"rmf/rmfstore/internal/stored"
)

// DefaultKeepDeleted is for how long mail is kept after it has left the account.
const DefaultKeepDeleted = 30 * 24 * time.Hour

// DeletedMessage is mail that has left the account.
type DeletedMessage struct {
	Key actions.MessageKey
	// Folder is the path of the folder that it was in.
	Folder  string
	Date    time.Time
	Content Content
	Deleted time.Time
	// ByServer is false if an action of this device, or of a paired one, removed it.
	ByServer bool
}

type deletedRow struct {
	DeletedMessage
	folder  actions.FolderKey
	flags   actions.Flags
	digest  actions.Digest
	horizon actions.MessageKey
	item    ItemID
}

// Conditions on a row of deleted, but for the first.
const (
	isSuccessor = `EXISTS (SELECT 1 FROM successors WHERE successor = messages.key)`
	// absent says that the account no longer has the message. A twin counts, unless that was restored in its own
	// right later. One that is not downloaded yet is known by its header.
	absent = `state <> 'elsewhere' AND NOT EXISTS (SELECT 1 FROM successors WHERE key = deleted.key)
		AND NOT EXISTS (SELECT 1 FROM messages WHERE key = deleted.key AND folder > 0)
		AND NOT EXISTS (SELECT 1 FROM messages WHERE content <> 0 AND content = deleted.content AND +folder > 0
			AND NOT (key >= deleted.horizon AND ` + isSuccessor + `))
		AND (deleted.digest, deleted.date) IN (SELECT digest, date FROM messages INDEXED BY messages_uncached
			WHERE cached < 2 AND folder > 0 AND digest IS NOT NULL) IS NOT TRUE`
	pinned = `item IN (SELECT id FROM review WHERE closed = 0)`
	// stillKept takes the result of keptSince.
	stillKept = `(time >= ? OR ` + pinned + `)`
)

// KeepDeleted sets for how long mail is kept after it has left the account, while the store is open.
func (s *Store) KeepDeleted(keep time.Duration) { s.keepDeleted.Store(int64(keep)) }

// keptSince returns the Unix time from which on deleted mail is kept.
func (s *Store) keptSince(now time.Time) int64 {
	keep := time.Duration(s.keepDeleted.Load())
	if keep == 0 {
		return 1 << 62
	}
	return now.Add(-keep).Unix()
}

// depart keeps a message that is about to leave the tentative view.
func (tx *Tx) depart(m *messageRow) {
	if m.folder <= 0 || tx.records.get(m.folder).Excluded {
		return
	}
	_, zone := m.Date.Zone()
	tx.exec(`REPLACE INTO deleted (key, folder, flags, date, zone, digest, content, cached, time, by_server, horizon)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, int64(m.Key), int64(m.folder), string(m.flags), m.Date.Unix(), int64(zone),
		stored.Digest(m.Digest), int64(m.Content), int64(m.Cached), tx.now.Unix(), m.Folder == 0 && m.UID != 0, int64(tx.lastMessage+1))
}

// departSettled is depart for a message whose last pending action has been settled. An upload that was dropped is
// not deleted mail: its review item has it, and if it was to restore something, that counts as deleted again.
func (tx *Tx) departSettled(m *messageRow) {
	if m.UID != 0 || tx.undoing != 0 {
		tx.depart(m)
	} else if m.folder > 0 {
		tx.exec(`DELETE FROM successors WHERE successor = ?1 AND NOT EXISTS (SELECT 1 FROM successors WHERE key = ?1)`, int64(m.Key))
	}
}

// Elsewhere says that a message which this transaction takes for gone is still in the account, out of rmf's sight.
func (tx *Tx) Elsewhere(key actions.MessageKey) { tx.elsewhere = append(tx.elsewhere, key) }

// saveDepartures completes what depart has recorded, and adds the folders that the server has lost.
func (tx *Tx) saveDepartures() {
	if len(tx.elsewhere) > 0 {
		tx.exec(`UPDATE deleted SET state = 'elsewhere' WHERE key`+inList, jsonList(tx.elsewhere))
	}
	for key := range tx.changedFolders {
		was, now := tx.before.records.get(key), tx.records.get(key)
		if was.Exists && was.Selectable && tx.before.tree.Folders[key].Selectable && !was.Excluded && !now.Exists {
			tx.exec(`REPLACE INTO deleted_folders (key) VALUES (?)`, key)
		}
	}
}

func readDeleted(db *database, where string, args ...any) ([]deletedRow, error) {
	scan := func(rows *sql.Rows, d *deletedRow) error {
		var date, zone, deleted int64
		var digest sql.RawBytes
		err := rows.Scan(append([]any{&d.Key, &d.folder, &d.flags, &date, &zone, &digest, &deleted, &d.ByServer, &d.horizon,
			&d.item, &d.Content.Level}, d.Content.fields()...)...)
		d.Date = stored.Date(date, zone)
		d.Deleted = time.Unix(deleted, 0)
		copy(d.digest[:], digest)
		return err
	}
	return collect(db, scan, `SELECT d.key, folder, flags, date, zone, digest, time, by_server, horizon, item, cached, `+contentColumns+`
		FROM (SELECT * FROM deleted WHERE `+where+`) AS d LEFT JOIN contents ON contents.key = content ORDER BY time DESC, d.key DESC`, args...)
}

func (s *Store) listDeleted(where string, args ...any) ([]DeletedMessage, error) {
	rows, err := readDeleted(&s.reader, where, args...)
	snap := s.current.Load()
	list := make([]DeletedMessage, len(rows))
	for i, row := range rows {
		list[i] = row.DeletedMessage
		list[i].Folder = snap.lastPath(row.folder)
	}
	return list, err
}

// Deleted returns the mail that has left the account and can be restored, the latest to leave first.
func (s *Store) Deleted() ([]DeletedMessage, error) {
	return s.listDeleted(`cached = 2 AND `+stillKept+` AND `+absent, s.keptSince(s.current.Load().wall()))
}

// ErrNotKept says that a key is not that of deleted mail which rmf keeps.
var ErrNotKept = errors.New("rmf keeps no such deleted message")

// RestoreDeleted puts deleted mail back with its flags and date: in the folder into, or else in its own. It passes
// over what the account has again, and returns how many messages it has restored. All are, or none.
func (s *Store) RestoreDeleted(keys []actions.MessageKey, into string) (restored int, err error) {
	err = s.Update(func(tx *Tx) error {
		r := newRestorer(tx)
		rows, err := r.stillAbsent(keys)
		if err != nil {
			return err
		}
		restored = len(rows)
		return r.restore(rows, into)
	})
	return restored, err
}

// stillAbsent returns what is kept of some messages, or of what they have become, but for those that are back.
func (r *restorer) stillAbsent(keys []actions.MessageKey) ([]deletedRow, error) {
	var latest []actions.MessageKey
	for _, key := range keys {
		m, shown := r.follow(key)
		if shown && m.Key != key {
			continue
		}
		if _, err := r.restorable(m.Key); err != nil {
			return nil, fmt.Errorf("%w: %d", ErrNotKept, key)
		}
		latest = append(latest, m.Key)
	}
	return readDeleted(r.db, `key`+inList+`AND `+absent, jsonList(latest))
}

func (r *restorer) restore(rows []deletedRow, into string) error {
	keys := make([]actions.MessageKey, len(rows))
	for i, row := range rows {
		keys[i] = row.Key
	}
	r.cancel(r.cancellable(`kind = 'expunge' AND NOT implied AND message`+inList, jsonList(keys)))
	items := map[ItemID]bool{}
	for i := len(rows) - 1; i >= 0; i-- { // oldest first
		row := rows[i]
		target := func() (actions.FolderKey, error) {
			if into != "" {
				return r.ensurePath(into)
			}
			return r.ensureFolder(row.folder)
		}
		if err := r.restoreTo(row.Key, target); err != nil {
			return err
		}
		items[row.item] = true
	}
	return r.finishLosses(items, into == "")
}

// restoreTo also moves a message that has come back where it was, because its expunge was cancelled.
func (r *restorer) restoreTo(key actions.MessageKey, target func() (actions.FolderKey, error)) error {
	made, err := r.bringBack(key, actions.Deleted, target)
	if made || err != nil {
		return err
	}
	folder, err := target()
	if err != nil {
		return err
	}
	m, _ := r.follow(key)
	return r.move(&m, folder)
}

// ensurePath returns the folder at path, which it creates if need be. Many clients show only subscribed folders.
func (tx *Tx) ensurePath(path string) (key actions.FolderKey, err error) {
	path = strings.TrimSuffix(path, tx.server.Delimiter)
	key = tx.find(path)
	if !tx.tree.Folders[key].Selectable {
		key, err = tx.createFolder(path)
		if err == nil && !tx.tree.Folders[key].Subscribed {
			tx.actOnFolder(actions.Action{Kind: actions.Subscribe, Folder: key, Implied: true}, "")
		}
	}
	if err == nil {
		_, err = tx.writable(key)
	}
	if err != nil {
		return 0, fmt.Errorf("cannot use the folder %q: %w", path, err)
	}
	return key, nil
}
