package rmfstore

import (
	"database/sql"
	"embed"
	"fmt"
	"io/fs"
	"time"

	"rmf/rmfstore/internal/stored"
)

// applicationID marks the database as ours: "rmfs".
const applicationID = 0x726d6673

// migrations[i] takes the schema from version i to version i+1. A released one never changes.
var migrations = []string{`
CREATE TABLE account (
	replica      TEXT NOT NULL DEFAULT '', -- empty unless the device is paired
	retired      INTEGER NOT NULL DEFAULT 0,
	imports      INTEGER NOT NULL DEFAULT 0,
	clock        INTEGER NOT NULL DEFAULT 0,
	last_seq     INTEGER NOT NULL DEFAULT 0,
	last_message INTEGER NOT NULL DEFAULT 0,
	last_folder  INTEGER NOT NULL DEFAULT 0,
	last_content INTEGER NOT NULL DEFAULT 0,
	uidvalidity  INTEGER NOT NULL,
	delimiter    TEXT NOT NULL DEFAULT '/',
	prefix       TEXT NOT NULL DEFAULT '',
	labels       INTEGER NOT NULL DEFAULT 0,
	append_limit INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

-- The committed tree. The tentative tree is derived from it and the log; only its UIDs are stored.
CREATE TABLE folders (
	key                INTEGER PRIMARY KEY,
	parent             INTEGER NOT NULL,
	name               TEXT NOT NULL,
	on_server          INTEGER NOT NULL,
	selectable         INTEGER NOT NULL,
	subscribed         INTEGER NOT NULL,
	special_use        TEXT NOT NULL,
	excluded           INTEGER NOT NULL,
	read_only          INTEGER NOT NULL,
	permanent_flags    TEXT NOT NULL,
	server_uidvalidity INTEGER NOT NULL,
	server_uidnext     INTEGER NOT NULL,
	server_modseq      INTEGER NOT NULL,
	known              INTEGER NOT NULL,
	disturbed          INTEGER NOT NULL,
	renaming_to        TEXT NOT NULL,
	uidvalidity        INTEGER NOT NULL,
	uidnext            INTEGER NOT NULL
);

-- Subscribed names that have no folder.
CREATE TABLE subscriptions (path TEXT PRIMARY KEY) WITHOUT ROWID;

-- folder, uid and flags are the tentative view, server_* the committed one. Folder 0 is "not there".
CREATE TABLE messages (
	key           INTEGER PRIMARY KEY,
	folder        INTEGER NOT NULL,
	uid           INTEGER NOT NULL,
	flags         TEXT NOT NULL,
	server_folder INTEGER NOT NULL,
	server_uid    INTEGER NOT NULL,
	server_flags  TEXT NOT NULL,
	local_flags   TEXT NOT NULL DEFAULT '',
	date          INTEGER NOT NULL,
	zone          INTEGER NOT NULL,
	size          INTEGER NOT NULL,
	digest        BLOB,
	content       INTEGER NOT NULL DEFAULT 0,
	cached        INTEGER NOT NULL DEFAULT 0,
	ours          INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX messages_tentative ON messages (folder, uid, flags);
CREATE INDEX messages_committed ON messages (server_folder, server_uid);
CREATE INDEX messages_uncached ON messages (key) WHERE cached < 2;

CREATE TABLE contents (
	key    INTEGER PRIMARY KEY,
	slot   INTEGER NOT NULL, -- see slotOf
	hash   BLOB NOT NULL,    -- SHA-256
	pack   INTEGER NOT NULL,
	start  INTEGER NOT NULL,
	length INTEGER NOT NULL
);
CREATE INDEX contents_slot ON contents (slot);
CREATE TABLE last_pack (pack INTEGER NOT NULL, length INTEGER NOT NULL);
INSERT INTO last_pack VALUES (0, 0);

CREATE TABLE log (
	seq           INTEGER PRIMARY KEY,
	device        TEXT NOT NULL, -- empty for this one
	clock         INTEGER NOT NULL,
	kind          TEXT NOT NULL,
	message       INTEGER NOT NULL,
	source        INTEGER NOT NULL,
	folder        INTEGER NOT NULL,
	parent        INTEGER NOT NULL,
	name          TEXT NOT NULL,
	placeholder   INTEGER NOT NULL,
	add_flags     TEXT NOT NULL,
	remove_flags  TEXT NOT NULL,
	with_folder   INTEGER NOT NULL,
	implied       INTEGER NOT NULL,
	expect_folder INTEGER NOT NULL,
	expect_name   TEXT NOT NULL,
	expect_flags  TEXT NOT NULL,
	horizon       INTEGER NOT NULL,
	digest        BLOB,
	date          INTEGER NOT NULL,
	size          INTEGER NOT NULL,
	from_path     TEXT NOT NULL,
	to_path       TEXT NOT NULL,
	sent          INTEGER NOT NULL DEFAULT 0,
	strikes       INTEGER NOT NULL DEFAULT 0,
	refusal       TEXT NOT NULL DEFAULT '',
	causes        TEXT NOT NULL DEFAULT '',
	their_folder  INTEGER NOT NULL DEFAULT 0,
	their_name    TEXT NOT NULL DEFAULT '',
	their_flags   TEXT NOT NULL DEFAULT '',
	force         INTEGER NOT NULL DEFAULT 0,
	outcome       TEXT NOT NULL DEFAULT 'pending',
	settled       INTEGER NOT NULL DEFAULT 0,
	item          INTEGER NOT NULL DEFAULT 0,
	content       INTEGER NOT NULL DEFAULT 0,
	cached        INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX log_pending ON log (message) WHERE outcome = 'pending';
CREATE INDEX log_copies ON log (source) WHERE outcome = 'pending' AND kind = 'copy';
CREATE INDEX log_item ON log (item) WHERE item <> 0;

-- Steps that are not idempotent, written before they are sent.
CREATE TABLE journal (
	message  INTEGER PRIMARY KEY,
	replaces INTEGER NOT NULL,
	keep     INTEGER NOT NULL,
	upload   INTEGER NOT NULL,
	folder   INTEGER NOT NULL,
	min_uid  INTEGER NOT NULL,
	hint     INTEGER NOT NULL,
	answered INTEGER NOT NULL,
	turn     INTEGER NOT NULL
);

CREATE TABLE review (
	id        INTEGER PRIMARY KEY AUTOINCREMENT,
	outcome   TEXT NOT NULL,
	kind      TEXT NOT NULL,
	cause     TEXT NOT NULL,
	detail    TEXT NOT NULL,
	grouping  TEXT NOT NULL,
	opened    INTEGER NOT NULL,
	closed    INTEGER NOT NULL DEFAULT 0,
	notice    INTEGER NOT NULL DEFAULT 0, -- its message in the review folder
	noticed   INTEGER NOT NULL DEFAULT 0  -- how many entries of the log that message tells of
);

-- The rest stays empty until the device is paired, which also adds pairedIndexes.
CREATE TABLE family (state BLOB NOT NULL);

-- Every replica's entries, byte for byte, in an order that respects cause and effect.
CREATE TABLE ledger (
	position   INTEGER PRIMARY KEY,
	replica    TEXT NOT NULL,
	epoch      INTEGER NOT NULL,
	tag        TEXT NOT NULL,
	membership INTEGER NOT NULL,
	action     TEXT NOT NULL,
	stored     INTEGER NOT NULL,
	entry      BLOB NOT NULL
);

-- The actions that other devices know of. A row outlives its entry in the log, as a tombstone with seq 0.
-- A decided action stays pending in the log, and so in view, until a pull has shown its effect.
CREATE TABLE shared (
	id       TEXT NOT NULL,
	seq      INTEGER NOT NULL,
	author   TEXT NOT NULL,
	seen     TEXT NOT NULL,
	master   TEXT NOT NULL,
	hop      INTEGER NOT NULL,
	outcome  TEXT NOT NULL,
	untold   INTEGER NOT NULL DEFAULT 0, -- its outcome is still to be put in the ledger
	unpulled INTEGER NOT NULL DEFAULT 0, -- the import that a pull must follow
	action   BLOB,
	result   BLOB
);

-- What other devices call our messages and folders. One that is not firm is a guess, until the next pull.
CREATE TABLE aliases (
	id     TEXT PRIMARY KEY,
	folder INTEGER NOT NULL,
	key    INTEGER NOT NULL,
	firm   INTEGER NOT NULL,
	stored INTEGER NOT NULL
) WITHOUT ROWID;
`, migrationTo(2)}

//go:embed migrations
var migrationFiles embed.FS

// migrationTo joins the files of migrations/VERSION, in the order of their names.
func migrationTo(version int) string {
	names, _ := fs.Glob(migrationFiles, fmt.Sprintf("migrations/%d/*.sql", version)) // The pattern is well formed.
	var statements []byte
	for _, name := range names {
		text, _ := migrationFiles.ReadFile(name) // It has just been listed.
		statements = append(statements, text...)
	}
	return string(statements)
}

// pairedIndexes serve exchanges alone, so a device that is never paired does not keep them up.
const pairedIndexes = `
CREATE INDEX messages_identity ON messages (digest, date);
CREATE INDEX log_placings ON log (message, folder) WHERE ` + stored.PlacingKinds + `;
CREATE UNIQUE INDEX ledger_epoch ON ledger (replica, epoch);
CREATE UNIQUE INDEX shared_id ON shared (id);
CREATE INDEX shared_seq ON shared (seq);
CREATE INDEX shared_undecided ON shared (master) WHERE outcome = 'pending';
CREATE INDEX shared_untold ON shared (seq) WHERE untold;
CREATE INDEX shared_unpulled ON shared (unpulled) WHERE unpulled > 0;
CREATE INDEX aliases_key ON aliases (folder, key);
`

// inspect returns the schema version of a database that is ours and not too new. It changes nothing.
func inspect(db *sql.DB) (int, error) {
	var id, version, tables int
	err := db.QueryRow(`SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`).Scan(&id, &version, &tables)
	switch {
	case err != nil:
		return 0, err
	case version > len(migrations):
		return 0, fmt.Errorf("%w (format %d; this rmf reads up to %d): upgrade rmf", ErrNewer, version, len(migrations))
	case tables > 0 && (id != applicationID || version == 0):
		return 0, damaged("the database is not an rmf store")
	}
	return version, nil
}

// migrate brings the schema up to date in one transaction, so that a failure leaves it as it was.
func migrate(db *sql.DB, version int) error {
	if version == len(migrations) {
		return nil
	}
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	for _, step := range migrations[version:] {
		if _, err := tx.Exec(step); err != nil {
			return err
		}
	}
	if version == 0 {
		if err := seed(tx); err != nil {
			return err
		}
	}
	if _, err := tx.Exec(fmt.Sprintf("PRAGMA application_id = %d; PRAGMA user_version = %d", applicationID, len(migrations))); err != nil {
		return err
	}
	return tx.Commit()
}

// seed gives a new store its INBOX. UIDVALIDITY starts from the clock, so that a client
// notices when a store has been replaced.
func seed(tx *sql.Tx) error {
	validity := uint32(time.Now().Unix())
	_, err := tx.Exec(`INSERT INTO account (last_folder, uidvalidity) VALUES (?, ?)`, Inbox, validity)
	if err != nil {
		return err
	}
	inbox := folderRecord{uidValidity: validity, uidNext: 1}
	inbox.Key = Inbox
	inbox.Name = "INBOX"
	inbox.Exists = true
	inbox.Selectable = true
	_, err = tx.Exec(saveFolder, inbox.fields()...)
	return err
}
