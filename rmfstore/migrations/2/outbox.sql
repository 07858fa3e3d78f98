-- What the log lacks about each of its sends.
CREATE TABLE outbox (
	seq        INTEGER PRIMARY KEY,
	queued     INTEGER NOT NULL, -- Unix seconds
	sender     TEXT NOT NULL,
	recipients TEXT NOT NULL,    -- a JSON list of Recipient
	message_id TEXT NOT NULL,
	ticket     TEXT NOT NULL,
	newer_from INTEGER NOT NULL, -- the lowest key that the server's own copy can have
	saved      INTEGER NOT NULL DEFAULT 0 -- the client's copy in Sent
);
CREATE INDEX outbox_queued ON outbox (queued);
CREATE INDEX outbox_message_id ON outbox (message_id);
CREATE INDEX outbox_saved ON outbox (saved) WHERE saved <> 0;
CREATE TRIGGER outbox_forgotten AFTER DELETE ON log WHEN old.kind = 'send' BEGIN
	DELETE FROM outbox WHERE seq = old.seq;
END;

ALTER TABLE log ADD COLUMN follows INTEGER NOT NULL DEFAULT 0;
CREATE INDEX log_follows ON log (follows) WHERE follows <> 0;
CREATE INDEX log_held ON log (message) WHERE follows <> 0 AND outcome = 'pending';
CREATE INDEX log_sends ON log (seq) WHERE kind = 'send' AND outcome = 'pending';
