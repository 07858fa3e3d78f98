package rmfstore

import (
	"database/sql"
	"encoding/json"
	"time"

	"rmf/actions"
	"rmf/rmfstore/internal/stored"
)

// absenceAge is how long what was taken for gone is still recognised if it turns up.
const absenceAge = 30 * 24 * time.Hour

// Absence is a message that pending actions name, or a folder, which a pull has missed. It is in doubt at first,
// and those actions wait. Once it is concluded to be gone it is remembered, so that this can be withdrawn.
type Absence struct {
	// ServerMessage is the message as it was last seen. One that was uploaded and never seen has UID 0.
	// For a folder, only Folder is set, and UID to its UIDNEXT.
	ServerMessage
	// Path and UIDValidity are those of the folder.
	Path        string
	UIDValidity uint32
	Noticed     time.Time
	// Syncs counts the thorough pulls that have missed it.
	Syncs     int
	Concluded bool
	// FiledIn is the folder in which the message was found, if that is left out. UID is then its UID there.
	FiledIn actions.FolderKey
	// Unread lists the folders that could not be read when it was concluded to be gone.
	Unread []actions.FolderKey
	// Restored says that the message's key is on the server again, or may be: it was uploaded from the cache.
	// Expunged and Copied say what the pending actions were to do with it. The store fills all three in.
	Restored, Expunged, Copied bool
	// CachedAs is the message that has its content: itself, or a pending copy if the store has forgotten the original.
	// It is 0 if there is neither. The store fills it in.
	CachedAs actions.MessageKey
}

func (a *Absence) id() int64 {
	if a.Key == 0 {
		return -int64(a.Folder)
	}
	return int64(a.Key)
}

const absenceColumns = `id, folder, path, uidvalidity, uid, flags, date, size, digest, server_id, noticed, syncs, concluded, filed_in, unread`

func (s *Store) absences(where string, args ...any) ([]Absence, error) {
	scan := func(rows *sql.Rows, a *Absence) error {
		var id, date, noticed int64
		var digest, unread sql.RawBytes
		err := rows.Scan(&id, &a.Folder, &a.Path, &a.UIDValidity, &a.UID, &a.Flags, &date, &a.Size, &digest, &a.ServerID,
			&noticed, &a.Syncs, &a.Concluded, &a.FiledIn, &unread, &a.Restored, &a.Expunged, &a.Copied, &a.CachedAs)
		if err != nil {
			return err
		}
		a.Key = actions.MessageKey(max(id, 0))
		a.Date = stored.Date(date, 0)
		a.Noticed = time.UnixMilli(noticed)
		copy(a.Digest[:], digest)
		return json.Unmarshal(unread, &a.Unread)
	}
	const restored = `EXISTS (SELECT 1 FROM messages WHERE key = id AND server_folder <> 0) OR EXISTS (SELECT 1 FROM journal WHERE message = id AND upload)`
	const hasEntry = `EXISTS (SELECT 1 FROM json_each(seqs) CROSS JOIN log ON seq = value WHERE kind = `
	const cachedAs = `coalesce((SELECT key FROM messages WHERE key = id),
		(SELECT message FROM log INDEXED BY log_copies WHERE outcome = 'pending' AND kind = 'copy' AND source = id), 0)`
	const derived = restored + `, ` + hasEntry + `'expunge'), ` + hasEntry + `'copy'), ` + cachedAs
	return collect(&s.reader, scan, `SELECT `+absenceColumns+`, `+derived+` FROM absences WHERE `+where+` ORDER BY id`, args...)
}

// Absences returns the absences of folders, and those of messages that are still in doubt.
func (s *Store) Absences() ([]Absence, error) { return s.absences(`id < 0 OR NOT concluded`) }

// ConcludedAbsences returns the messages that were taken for gone, and that have one of the Unix times which
// dates returns. That is not called if there are none at all.
func (s *Store) ConcludedAbsences(dates func() []int64) ([]Absence, error) {
	var some bool
	err := s.reader.row(`SELECT EXISTS (SELECT 1 FROM absences WHERE id > 0 AND concluded)`).Scan(&some)
	if !some {
		return nil, explain(err)
	}
	return s.absences(`id > 0 AND concluded AND filed_in = 0 AND date`+inList, jsonList(dates()))
}

// FoundLeftOut returns the messages that pulls have found in folders which are left out.
func (s *Store) FoundLeftOut() ([]Absence, error) { return s.absences(`filed_in <> 0`) }

// FiledAway returns those of them that pending actions name.
func (s *Store) FiledAway() ([]Absence, error) {
	return s.absences(`filed_in <> 0 AND EXISTS (SELECT 1 FROM messages WHERE key = id AND server_folder = 0)`)
}

// PutAbsences writes or replaces absences, each with the entries of the log that are now pending on it.
func (tx *Tx) PutAbsences(absences []Absence) {
	const onMessage = `SELECT seq FROM log WHERE outcome = 'pending' AND message = ?1
		UNION SELECT seq FROM log WHERE outcome = 'pending' AND kind = 'copy' AND source = ?1`
	const onFolder = `SELECT seq FROM log INDEXED BY log_pending WHERE outcome = 'pending' AND (folder = -?1 OR parent = -?1)`
	if len(absences) > 0 {
		tx.exec(`DELETE FROM absences WHERE concluded AND noticed < ?`, tx.now.Add(-absenceAge).UnixMilli())
	}
	for i := range absences {
		a := &absences[i]
		entries := onMessage
		if a.Key == 0 {
			entries = onFolder
		}
		tx.exec(`REPLACE INTO absences (`+absenceColumns+`, seqs)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, (SELECT json_group_array(seq) FROM (`+entries+`)))`,
			a.id(), int64(a.Folder), a.Path, a.UIDValidity, int64(a.UID), string(a.Flags), a.Date.Unix(), a.Size, stored.Digest(a.Digest),
			a.ServerID, a.Noticed.UnixMilli(), a.Syncs, a.Concluded, int64(a.FiledIn), jsonList(a.Unread))
	}
}

// ForgetAbsences forgets the absences of messages that were found before anything was done about them.
func (tx *Tx) ForgetAbsences(keys []actions.MessageKey) {
	if len(keys) > 0 {
		tx.exec(`DELETE FROM absences WHERE id`+inList, jsonList(keys))
	}
}

// Named returns those of some messages that pending actions name.
func (tx *Tx) Named(keys []actions.MessageKey) []actions.MessageKey {
	if len(keys) == 0 {
		return nil
	}
	named, err := collect(tx.db, scanOne[actions.MessageKey], `SELECT value FROM json_each(?) WHERE
		EXISTS (SELECT 1 FROM log WHERE outcome = 'pending' AND message = value) OR
		EXISTS (SELECT 1 FROM log WHERE outcome = 'pending' AND kind = 'copy' AND source = value)`, jsonList(keys))
	tx.fail(err)
	return named
}

// StrikeMessage is Strike for a message's pending actions of some kinds.
func (tx *Tx) StrikeMessage(key actions.MessageKey, strikes int, words string, kinds ...actions.Kind) {
	for _, kind := range kinds {
		tx.exec(`UPDATE log SET strikes = strikes + ?, refusal = ? WHERE outcome = 'pending' AND message = ? AND +kind = ?`,
			strikes, words, int64(key), string(kind))
	}
}
