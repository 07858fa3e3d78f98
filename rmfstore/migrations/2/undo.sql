-- What a person would call one step: the entries of the log from id to last_seq. groupOldLog fills it.
CREATE TABLE changes (
	id       INTEGER PRIMARY KEY,
	last_seq INTEGER NOT NULL,
	undoes   INTEGER NOT NULL DEFAULT 0, -- the change that this one takes back
	undone   INTEGER NOT NULL DEFAULT 0,
	passed   INTEGER NOT NULL DEFAULT 0  -- a person has been told that it cannot be undone
);

-- Each message as clients last saw it, before it left the tentative view.
CREATE TABLE deleted (
	key       INTEGER PRIMARY KEY,
	folder    INTEGER NOT NULL,
	flags     TEXT NOT NULL,
	date      INTEGER NOT NULL,
	zone      INTEGER NOT NULL,
	digest    BLOB,
	content   INTEGER NOT NULL,
	cached    INTEGER NOT NULL,
	time      INTEGER NOT NULL,
	by_server INTEGER NOT NULL,
	horizon   INTEGER NOT NULL,            -- the first message key that did not exist yet
	state     TEXT NOT NULL DEFAULT 'new', -- after the next sync 'gone', or 'elsewhere' if the account still has it
	item      INTEGER NOT NULL DEFAULT 0   -- the review item of a mass loss
);
CREATE INDEX deleted_content ON deleted (content) WHERE content <> 0;
CREATE INDEX deleted_new ON deleted (key) WHERE state = 'new';
CREATE INDEX deleted_item ON deleted (item) WHERE item <> 0;

-- The folders that the server has lost. They stay listed only as part of a mass loss.
CREATE TABLE deleted_folders (key INTEGER PRIMARY KEY, item INTEGER NOT NULL DEFAULT 0);

-- The key under which a message lives on, after it was restored or found to be another.
CREATE TABLE successors (key INTEGER PRIMARY KEY, successor INTEGER NOT NULL, time INTEGER NOT NULL);
CREATE INDEX successors_successor ON successors (successor);

-- Format 1 kept what was expunged here in the log alone.
REPLACE INTO deleted (key, folder, flags, date, zone, digest, content, cached, time, by_server, horizon)
SELECT message, expect_folder, expect_flags, log.date, coalesce(m.zone, 0), log.digest, coalesce(m.content, log.content),
	coalesce(m.cached, log.cached), clock / 65536 / 1000, FALSE, horizon
FROM log LEFT JOIN messages AS m ON m.key = message
WHERE kind = 'expunge' AND outcome <> 'dropped' AND NOT implied AND coalesce(m.folder, 0) = 0
	AND coalesce(m.content, log.content) <> 0
ORDER BY seq;
