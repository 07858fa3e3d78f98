-- Why the engine settled the item's conflict as it did. It is empty for an item of format 1.
ALTER TABLE review ADD COLUMN reason TEXT NOT NULL DEFAULT '';

-- See actions.Arrival.
CREATE TABLE arrivals (folder INTEGER PRIMARY KEY, made INTEGER NOT NULL DEFAULT 0, moved INTEGER NOT NULL DEFAULT 0);
