-- rmf's own mod-sequences (RFC 7162). Those of a folder and its messages start at 1.
ALTER TABLE folders ADD COLUMN modseq INTEGER NOT NULL DEFAULT 1;
ALTER TABLE messages ADD COLUMN modseq INTEGER NOT NULL DEFAULT 1;
DROP INDEX messages_tentative;
CREATE INDEX messages_tentative ON messages (folder, uid, flags, modseq);

-- The UIDs that a change took out of a folder, as a JSON array.
CREATE TABLE vanished (
	folder INTEGER NOT NULL,
	modseq INTEGER NOT NULL,
	uids   TEXT NOT NULL,
	PRIMARY KEY (folder, modseq)
) WITHOUT ROWID;
