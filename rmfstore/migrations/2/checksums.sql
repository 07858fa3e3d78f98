-- See packs.Sums. They are NULL until addChecksums has read the content.
ALTER TABLE contents ADD COLUMN sums BLOB;
-- Once its bytes are found damaged, the level at which it was cached. What refers to it then has cached = 0.
ALTER TABLE contents ADD COLUMN damaged INTEGER NOT NULL DEFAULT 0;
UPDATE contents SET sums = x'' WHERE length = 0;
CREATE INDEX contents_unsummed ON contents (key) WHERE sums IS NULL;
CREATE INDEX messages_content ON messages (content) WHERE content <> 0;
CREATE INDEX log_content ON log (content) WHERE content <> 0;
