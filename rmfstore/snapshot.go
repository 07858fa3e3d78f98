package rmfstore

import (
	"database/sql"
	"strings"
	"time"

	"rmf/actions"
	"rmf/rmfstore/internal/stored"
)

// Inbox is the key of INBOX, which always exists.
const Inbox actions.FolderKey = stored.Inbox

// UID is a UID that rmf gave out. It is never reused or renumbered.
type UID uint32

// ServerUID is a UID that the server gave out.
type ServerUID uint32

// Server is what the store knows of the server as a whole.
type Server struct {
	// Delimiter separates the levels of a path. It is empty on a server with no hierarchy.
	Delimiter string
	// Prefix starts every personal folder's path, such as "INBOX."; most servers have none.
	Prefix string
	// Labels says that folders are labels on one pool of messages, as on Gmail.
	Labels bool
	// AppendLimit is the largest upload in bytes, or 0 if the server does not say.
	AppendLimit int64
}

// ServerFolder is a folder in the committed view. Exists is false for one that is gone, or not created yet.
type ServerFolder struct {
	Key actions.FolderKey
	actions.Folder
	SpecialUse string
	// Excluded says that the settings leave the folder out. Clients do not see it.
	Excluded bool
	ReadOnly bool
	// PermanentFlags is empty where the server allows all flags, or has not said.
	PermanentFlags actions.Flags
	// UIDValidity, UIDNext and ModSeq say how far the folder has been pulled.
	UIDValidity uint32
	UIDNext     ServerUID
	ModSeq      uint64
	// Known counts the folder's committed messages. The store maintains it.
	Known int
	// Disturbed is the end of the log when someone else last renamed the folder or renumbered its messages.
	Disturbed actions.Seq
	// RenamingTo is the path in a CREATE or RENAME that was sent and not answered.
	RenamingTo string
	// ServerID is the server's MAILBOXID, or empty.
	ServerID string
	// Surplus is by how many messages the server's count exceeds those that it describes.
	Surplus int
	// Skipped says that the folder is left out and not pulled. UIDNext then tells where its newer mail starts.
	Skipped bool
}

type folderRecord struct {
	ServerFolder
	uidValidity uint32
	uidNext     UID
	modSeq      ModSeq
}

const folderColumns = `key, parent, name, on_server, selectable, subscribed, special_use, excluded,
	read_only, permanent_flags, server_uidvalidity, server_uidnext, server_modseq, known, disturbed,
	renaming_to, uidvalidity, uidnext, modseq, server_id, surplus, skipped`

var saveFolder = `REPLACE INTO folders (` + folderColumns + `) VALUES ` + placeholders(folderColumns)

// placeholders returns a row of parameters for a list of columns.
func placeholders(columns string) string {
	return "(?" + strings.Repeat(", ?", strings.Count(columns, ",")) + ")"
}

func (r *folderRecord) fields() []any {
	return []any{&r.Key, &r.Parent, &r.Name, &r.Exists, &r.Selectable, &r.Subscribed, &r.SpecialUse, &r.Excluded,
		&r.ReadOnly, &r.PermanentFlags, &r.UIDValidity, &r.UIDNext, &r.ModSeq, &r.Known, &r.Disturbed,
		&r.RenamingTo, &r.uidValidity, &r.uidNext, &r.modSeq, &r.ServerID, &r.Surplus, &r.Skipped}
}

type account struct {
	replica     string
	retired     bool
	imports     Mark
	clock       actions.Clock
	lastSeq     actions.Seq
	lastMessage actions.MessageKey
	lastFolder  actions.FolderKey
	lastContent ContentKey
	uidValidity uint32
	server      Server
}

const accountColumns = `replica, retired, imports, clock, last_seq, last_message, last_folder, last_content, uidvalidity,
	delimiter, prefix, labels, append_limit`

var saveAccount = `UPDATE account SET (` + accountColumns + `) = ` + placeholders(accountColumns)

func (a *account) fields() []any {
	return []any{&a.replica, &a.retired, &a.imports, &a.clock, &a.lastSeq, &a.lastMessage, &a.lastFolder, &a.lastContent,
		&a.uidValidity, &a.server.Delimiter, &a.server.Prefix, &a.server.Labels, &a.server.AppendLimit}
}

// snapshot is the part of the store that stays in memory. Once published, it is never changed.
type snapshot struct {
	account
	records layered[actions.FolderKey, folderRecord]
	tree    *tree
	wall    func() time.Time
}

func loadSnapshot(db *database) (*snapshot, error) {
	snap := &snapshot{wall: time.Now}
	if err := db.row(`SELECT ` + accountColumns + ` FROM account`).Scan(snap.fields()...); err != nil {
		return nil, damaged("its account record cannot be read: %v", err)
	}
	scan := func(rows *sql.Rows, r *folderRecord) error { return rows.Scan(r.fields()...) }
	records, err := collect(db, scan, `SELECT `+folderColumns+` FROM folders`)
	if err != nil {
		return nil, err
	}
	for _, r := range records {
		snap.records.set(r.Key, r)
	}
	return snap, snap.deriveTree(db)
}

// Server returns what is known of the server.
func (s *Store) Server() Server { return s.current.Load().server }

// ServerFolders returns the committed view of every folder that the store remembers.
func (s *Store) ServerFolders() map[actions.FolderKey]ServerFolder {
	records := s.current.Load().records
	folders := make(map[actions.FolderKey]ServerFolder, records.len())
	for key, r := range records.all() {
		if key > 0 {
			folders[key] = r.ServerFolder
		}
	}
	return folders
}
