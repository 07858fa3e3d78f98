-- The server's own IDs: a hash of EMAILID or X-GM-MSGID, and MAILBOXID.
ALTER TABLE messages ADD COLUMN server_id INTEGER NOT NULL DEFAULT 0;
ALTER TABLE folders ADD COLUMN server_id TEXT NOT NULL DEFAULT '';

ALTER TABLE folders ADD COLUMN surplus INTEGER NOT NULL DEFAULT 0;
ALTER TABLE folders ADD COLUMN skipped INTEGER NOT NULL DEFAULT 0;

ALTER TABLE journal ADD COLUMN accepted INTEGER NOT NULL DEFAULT 0;
ALTER TABLE journal ADD COLUMN missed INTEGER NOT NULL DEFAULT 0; -- Unix milliseconds

-- Folders that were renamed in order to be deleted, written before the RENAME is sent.
CREATE TABLE set_aside (folder INTEGER PRIMARY KEY, path TEXT NOT NULL, aside TEXT NOT NULL);

-- Messages and folders that a pull has missed. The id is a message's key, or minus a folder's.
CREATE TABLE absences (
	id          INTEGER PRIMARY KEY,
	folder      INTEGER NOT NULL,
	path        TEXT NOT NULL,
	uidvalidity INTEGER NOT NULL,
	uid         INTEGER NOT NULL,
	flags       TEXT NOT NULL,
	date        INTEGER NOT NULL,
	size        INTEGER NOT NULL,
	digest      BLOB,
	server_id   INTEGER NOT NULL,
	noticed     INTEGER NOT NULL, -- Unix milliseconds
	syncs       INTEGER NOT NULL,
	concluded   INTEGER NOT NULL,
	filed_in    INTEGER NOT NULL, -- a folder that is left out, or 0
	unread      TEXT NOT NULL,    -- a JSON list of folder keys
	seqs        TEXT NOT NULL     -- a JSON list of the entries of the log that were pending on it
);
