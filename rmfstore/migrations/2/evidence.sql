-- When a promise was sent, in Unix milliseconds.
ALTER TABLE journal ADD COLUMN sent INTEGER NOT NULL DEFAULT 0;
