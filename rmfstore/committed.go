package rmfstore

import (
	"database/sql"
	"slices"

	"rmf/actions"
	"rmf/rmfstore/internal/stored"
)

func (s *Store) serverMessages(where string, args ...any) ([]ServerMessage, error) {
	return collect(&s.reader, func(rows *sql.Rows, m *ServerMessage) error {
		var row messageRow
		err := scanMessage(rows, &row)
		*m = row.ServerMessage
		return err
	}, `SELECT `+messageColumns+` FROM messages WHERE `+where, args...)
}

// ServerMessages returns the committed view of some messages, in no order.
func (s *Store) ServerMessages(keys []actions.MessageKey) ([]ServerMessage, error) {
	return s.serverMessages(`key`+inList, jsonList(keys))
}

// ServerMessagesAt returns the committed messages with the given UIDs.
func (s *Store) ServerMessagesAt(folder actions.FolderKey, uids []ServerUID) ([]ServerMessage, error) {
	return s.serverMessages(`server_folder = ? AND server_uid`+inList, folder, jsonList(uids))
}

// ServerMessagesIn returns a folder's committed messages, newest first, up to limit. A negative limit is none.
func (s *Store) ServerMessagesIn(folder actions.FolderKey, limit int) ([]ServerMessage, error) {
	return s.serverMessages(`server_folder = ? ORDER BY server_uid DESC LIMIT ?`, folder, limit)
}

// ServerMessagesDated returns the committed messages from key first on that have one of the given Unix times.
func (s *Store) ServerMessagesDated(first actions.MessageKey, times []int64) ([]ServerMessage, error) {
	return s.serverMessages(`key >= ? AND +server_folder <> 0 AND date`+inList, first, jsonList(times))
}

// ServerMessagesSized returns the committed messages from key first on that have one of the given sizes.
func (s *Store) ServerMessagesSized(first actions.MessageKey, sizes []int64) ([]ServerMessage, error) {
	return s.serverMessages(`key >= ? AND +server_folder <> 0 AND size`+inList, first, jsonList(sizes))
}

// ServerMessagesBelow returns committed messages of which less than level is cached, by descending key,
// from just below key before, up to limit.
func (s *Store) ServerMessagesBelow(level Level, before actions.MessageKey, limit int) ([]ServerMessage, error) {
	return s.ServerMessagesBetween(level, 0, before, limit)
}

// ServerMessagesBetween is ServerMessagesBelow for keys above after.
func (s *Store) ServerMessagesBetween(level Level, after, before actions.MessageKey, limit int) ([]ServerMessage, error) {
	const rest = `key > ? AND key < ? AND +cached < ? AND +server_folder <> 0 ORDER BY key DESC LIMIT ?`
	if level > Whole {
		return s.serverMessages(rest, after, before, level, limit)
	}
	return s.serverMessages(`cached < 2 AND `+rest, after, before, level, limit)
}

// ServerUIDs returns the UIDs of a folder's committed messages, ascending.
func (s *Store) ServerUIDs(folder actions.FolderKey) ([]ServerUID, error) {
	var list joined
	err := s.reader.row(`SELECT group_concat(server_uid) FROM messages WHERE server_folder = ?`, folder).Scan(&list)
	var uids []ServerUID
	for range list.numbers() {
		uids = append(uids, ServerUID(list.number()))
	}
	slices.Sort(uids)
	return uids, explain(err)
}

// Downloadable returns the server's messages whose download would cache that much of the given ones:
// themselves, or the originals of copies that are not on the server yet.
func (s *Store) Downloadable(keys []actions.MessageKey, level Level) ([]ServerMessage, error) {
	return s.serverMessages(`+server_folder <> 0 AND key IN (SELECT iif(server_uid <> 0, key,
		(SELECT source FROM log WHERE outcome = 'pending' AND message = key AND +kind = 'copy'))
		FROM messages WHERE +cached < ? AND key`+inList+`)`, level, jsonList(keys))
}

// SetServer records what the server offers.
func (tx *Tx) SetServer(server Server) {
	tx.treeStale = tx.treeStale || server.Delimiter != tx.server.Delimiter
	if server.Labels && !tx.server.Labels { // There a message's twins are looked up all the time.
		tx.exec(`CREATE INDEX IF NOT EXISTS messages_dated ON messages (date)`)
	}
	tx.server = server
}

// LastSeq returns the end of the log.
func (tx *Tx) LastSeq() actions.Seq { return tx.lastSeq }

// NewFolder returns the key for a folder that PutFolder is about to add.
func (tx *Tx) NewFolder() actions.FolderKey {
	key := tx.newFolder(0, "")
	tx.noteMade(key)
	return key
}

// ServerFolder returns a folder's committed state.
func (tx *Tx) ServerFolder(key actions.FolderKey) ServerFolder {
	return tx.records.get(key).ServerFolder
}

// PutFolder changes a folder's committed state.
func (tx *Tx) PutFolder(f ServerFolder) {
	r := tx.records.get(f.Key)
	f.Known = r.Known
	if f == r.ServerFolder {
		return
	}
	tx.treeStale = tx.treeStale || f.Folder != r.Folder || f.Excluded != r.Excluded
	if r.Exists && f.Exists && f.Parent != r.Parent {
		tx.noteMoved(f.Key, r.RenamingTo != "")
	}
	tx.noteFormerPlace(r.ServerFolder, f)
	r.ServerFolder = f
	tx.putRecord(r)
}

// AddMessage commits a message that the store did not know, and returns its key.
func (tx *Tx) AddMessage(m ServerMessage) actions.MessageKey {
	row := messageRow{ServerMessage: m, flags: m.Flags}
	tx.insert(&row, m.Folder)
	tx.count(m.Folder, 1)
	return row.Key
}

// AddMessages commits new messages of which nothing is cached, with one statement for many.
func (tx *Tx) AddMessages(messages []ServerMessage) {
	rows := tx.newBulk(`INSERT INTO messages (key, folder, server_folder, uid, server_uid, flags, server_flags, date, zone, size, digest, modseq, server_id)
		SELECT column1, column2, column2, column3, column4, column5, column5, column6, 0, column7, column8, column9, column10
		FROM (VALUES %s)`, 10)
	for _, m := range messages {
		tx.lastMessage++
		row := messageRow{ServerMessage: m, folder: m.Folder, uid: tx.nextUID(m.Folder), flags: m.Flags}
		row.Key = tx.lastMessage
		tx.announce(&row, false)
		tx.count(m.Folder, 1)
		rows.add(int64(row.Key), int64(m.Folder), int64(row.uid), int64(m.UID), string(m.Flags), m.Date.Unix(), m.Size,
			stored.Digest(m.Digest), int64(row.modSeq), m.ServerID)
	}
	rows.flush()
}

// PutMessage changes a message's committed place, flags and identity. Folder zero means that it is gone.
func (tx *Tx) PutMessage(m ServerMessage) {
	var old int64
	if tx.err == nil {
		tx.err = tx.db.row(`SELECT coalesce((SELECT server_folder FROM messages WHERE key = ?), -1)`, int64(m.Key)).Scan(&old)
	}
	if old < 0 {
		return
	}
	if from := actions.FolderKey(old); from != m.Folder {
		tx.count(from, -1)
		tx.count(m.Folder, 1)
	}
	_, zone := m.Date.Zone()
	tx.exec(`UPDATE messages SET server_folder = ?, server_uid = ?, server_flags = ?, date = ?, zone = ?, size = ?,
		digest = coalesce(?, digest), server_id = ? WHERE key = ?`, int64(m.Folder), int64(m.UID), string(m.Flags), m.Date.Unix(), int64(zone),
		m.Size, stored.Digest(m.Digest), m.ServerID, int64(m.Key))
	tx.stale = append(tx.stale, m.Key)
}

func (tx *Tx) count(folder actions.FolderKey, change int) {
	if folder != 0 {
		r := tx.records.get(folder)
		r.Known += change
		tx.putRecord(r)
	}
}

// KeepLocal changes the flags that a message has on this device only.
func (tx *Tx) KeepLocal(key actions.MessageKey, add, remove actions.Flags) {
	if m, ok := tx.message(key); ok && m.localFlags.Without(remove).With(add) != m.localFlags {
		tx.exec(`UPDATE messages SET local_flags = ? WHERE key = ?`, m.localFlags.Without(remove).With(add), key)
		tx.stale = append(tx.stale, key)
	}
}
