package rmfstore

import (
	"database/sql"
	"slices"
	"time"

	"rmf/actions"
	"rmf/rmfstore/internal/stored"
)

// Level says how much of a message is in the cache. The values are stored.
type Level int

// The levels.
const (
	Nothing    Level = stored.Nothing
	HeaderOnly Level = stored.HeaderOnly
	Whole      Level = stored.Whole
)

// ServerMessage is a message in the committed view.
type ServerMessage struct {
	Key actions.MessageKey
	// Folder is zero if the message is gone, or not uploaded yet; UID is zero only in the second case.
	Folder actions.FolderKey
	UID    ServerUID
	Flags  actions.Flags
	// Date, Size and Digest identify the message. Size is the server's figure, which may be an estimate.
	Date    time.Time
	Size    int64
	Digest  actions.Digest
	Content ContentKey
	Cached  Level
	// Ours says that one of our own actions made the message.
	Ours bool
	// ServerID is a hash of the server's own ID for the content, or 0.
	ServerID int64
}

// messageRow is a message in both views.
type messageRow struct {
	ServerMessage
	folder     actions.FolderKey
	uid        UID
	flags      actions.Flags
	localFlags actions.Flags
	modSeq     ModSeq
}

func (m *messageRow) entry() Entry {
	return Entry{UID: m.uid, Key: m.Key, Flags: m.flags, ModSeq: m.modSeq}
}

const messageColumns = `key, folder, uid, flags, server_folder, server_uid, server_flags, local_flags,
	date, zone, size, digest, content, cached, ours, modseq, server_id`

func scanMessage(rows *sql.Rows, m *messageRow) error {
	var uid, serverUID, date, zone, cached, ours, modSeq int64
	var digest sql.RawBytes
	err := rows.Scan((*int64)(&m.Key), (*int64)(&m.folder), &uid, (*string)(&m.flags), (*int64)(&m.Folder), &serverUID,
		(*string)(&m.Flags), (*string)(&m.localFlags), &date, &zone, &m.Size, &digest, (*int64)(&m.Content), &cached, &ours, &modSeq,
		&m.ServerID)
	m.uid = UID(uid)
	m.modSeq = ModSeq(modSeq)
	m.UID = ServerUID(serverUID)
	m.Date = stored.Date(date, zone)
	m.Cached = Level(cached)
	m.Ours = ours != 0
	copy(m.Digest[:], digest)
	return err
}

func readMessages(db *database, where string, args ...any) ([]messageRow, error) {
	return collect(db, scanMessage, `SELECT `+messageColumns+` FROM messages WHERE `+where, args...)
}

func (tx *Tx) messages(where string, args ...any) []messageRow {
	if tx.err != nil {
		return nil
	}
	rows, err := readMessages(tx.db, where, args...)
	tx.fail(err)
	return rows
}

func (tx *Tx) message(key actions.MessageKey) (messageRow, bool) {
	if rows := tx.messages(`key = ?`, int64(key)); len(rows) == 1 {
		return rows[0], true
	}
	return messageRow{}, false
}

// insert adds a message under a new key, and shows it in a folder unless that is zero.
func (tx *Tx) insert(m *messageRow, folder actions.FolderKey) {
	tx.lastMessage++
	m.Key = tx.lastMessage
	m.folder, m.uid = folder, 0
	if folder != 0 {
		m.uid = tx.nextUID(folder)
		tx.announce(m, false)
	}
	_, zone := m.Date.Zone()
	tx.exec(`INSERT INTO messages (`+messageColumns+`) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		int64(m.Key), int64(m.folder), int64(m.uid), string(m.flags), int64(m.Folder), int64(m.UID), string(m.Flags),
		string(m.localFlags), m.Date.Unix(), int64(zone), m.Size, stored.Digest(m.Digest), int64(m.Content), int64(m.Cached),
		m.Ours, int64(m.modSeq), m.ServerID)
}

func (tx *Tx) nextUID(folder actions.FolderKey) UID {
	r := tx.records.get(folder)
	r.uidNext++
	tx.putRecord(r)
	return r.uidNext - 1
}

// show changes a message in the tentative view. Whenever it enters a folder, it gets a fresh UID.
func (tx *Tx) show(m *messageRow, want actions.Message) {
	if m.folder == want.Folder && m.flags == want.Flags {
		return
	}
	if want.Folder == 0 {
		tx.depart(m)
	}
	if m.folder != want.Folder {
		tx.withdraw(m)
		m.folder = want.Folder
		if m.folder != 0 {
			m.uid = tx.nextUID(m.folder)
		}
	}
	m.flags = want.Flags
	if m.folder != 0 {
		tx.announce(m, false)
	}
	tx.exec(`UPDATE messages SET folder = ?, uid = ?, flags = ?, modseq = ? WHERE key = ?`,
		int64(m.folder), int64(m.uid), string(m.flags), int64(m.modSeq), int64(m.Key))
}

func (tx *Tx) withdraw(m *messageRow) {
	if m.folder != 0 {
		tx.announce(m, true)
		if r := tx.records.get(m.folder); !r.Exists || !r.Selectable {
			tx.treeStale = true
		}
	}
	m.folder, m.uid = 0, 0
}

// tentative derives a message's tentative state from its committed one and its pending actions.
func (m *messageRow) tentative(pending []actions.Action) actions.Message {
	state := actions.Message{Folder: m.Folder, Flags: m.Flags.With(m.localFlags)}
	for i := range pending {
		state = pending[i].OnMessage(state)
	}
	return state
}

// refreshMessages brings the stale messages up to date, in the order in which they were touched,
// and forgets those that are in neither view nor in the pending log.
func (tx *Tx) refreshMessages() {
	stale := tx.stale
	tx.stale = nil
	tx.refreshed = append(tx.refreshed, stale...)
	for keys := range slices.Chunk(stale, 2000) {
		found := tx.messages(`key`+inList, jsonList(keys))
		rows := make(map[actions.MessageKey]*messageRow, len(found))
		for i := range found {
			rows[found[i].Key] = &found[i]
		}
		pending, err := readEffects(tx.db, keys)
		tx.fail(err)
		for _, key := range keys {
			m, ok := rows[key]
			if !ok {
				continue
			}
			delete(rows, key)
			if m.Folder == 0 && len(pending[key]) == 0 {
				tx.departSettled(m)
				tx.withdraw(m)
				tx.exec(`DELETE FROM messages WHERE key = ?`, int64(key))
			} else {
				tx.show(m, m.tentative(pending[key]))
			}
		}
	}
}

// readEffects returns the pending actions of some messages, with only the fields that have an effect.
func readEffects(db *database, keys []actions.MessageKey) (map[actions.MessageKey][]actions.Action, error) {
	scan := func(rows *sql.Rows, a *actions.Action) error {
		return rows.Scan((*int64)(&a.Message), (*string)(&a.Kind), (*int64)(&a.Folder), (*string)(&a.Add), (*string)(&a.Remove))
	}
	list, err := collectInto(make([]actions.Action, 0, len(keys)), db, scan, `SELECT message, kind, folder, add_flags, remove_flags FROM log
		WHERE outcome = 'pending' AND message`+inList+`ORDER BY message, clock, seq`, jsonList(keys))
	pending := map[actions.MessageKey][]actions.Action{}
	for start, end := 0, 0; start < len(list); start = end {
		for end < len(list) && list[end].Message == list[start].Message {
			end++
		}
		pending[list[start].Message] = list[start:end]
	}
	return pending, err
}
