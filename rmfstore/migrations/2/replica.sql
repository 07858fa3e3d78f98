-- Where the server has had a folder, for the actions of paired devices that still know it there.
CREATE TABLE former_places (
	parent      INTEGER NOT NULL,
	name        TEXT NOT NULL,
	uidvalidity INTEGER NOT NULL,
	folder      INTEGER NOT NULL, -- the last one to leave
	PRIMARY KEY (parent, name, uidvalidity)
) WITHOUT ROWID;
