package rmfstore

import (
	"database/sql"

	"rmf/actions"
)

// Footprint is what the pending actions touch.
type Footprint struct {
	// Folders holds those acted on, in or into, and Created and Deleted those of them that are to be so.
	Folders, Created, Deleted map[actions.FolderKey]bool
	// Renamed holds those for which a RENAME may have been sent.
	Renamed map[actions.FolderKey]bool
	// Messages holds those acted on or copied, and Expunged those of them that are to be expunged.
	// Replaced holds the originals of moves whose copy has been made, and Spent those whose expunge may have been sent.
	Messages, Expunged, Replaced, Spent map[actions.MessageKey]bool
	// Moved holds the target of each that is to be moved.
	Moved map[actions.MessageKey]actions.FolderKey
	// Copied holds the originals of copies that are to stay.
	Copied map[actions.MessageKey]bool
	// Tree says that some of the actions are on folders.
	Tree bool
}

// Footprint returns what the pending actions touch.
func (s *Store) Footprint() (Footprint, error) {
	f := Footprint{Moved: map[actions.MessageKey]actions.FolderKey{}}
	for _, set := range []*map[actions.FolderKey]bool{&f.Folders, &f.Created, &f.Deleted, &f.Renamed} {
		*set = map[actions.FolderKey]bool{}
	}
	for _, set := range []*map[actions.MessageKey]bool{&f.Messages, &f.Expunged, &f.Replaced, &f.Spent, &f.Copied} {
		*set = map[actions.MessageKey]bool{}
	}
	sourceOf := map[actions.MessageKey]actions.MessageKey{}
	_, err := collect(&s.reader, func(rows *sql.Rows, _ *struct{}) error {
		var a actions.Action
		err := rows.Scan((*int64)(&a.Message), (*int64)(&a.Source), (*int64)(&a.Folder), (*int64)(&a.Expect.Folder),
			(*string)(&a.Kind), &a.Progress.Sent)
		f.add(&a)
		if a.Kind == actions.Copy {
			sourceOf[a.Message] = a.Source
		}
		return err
	}, `SELECT message, source, folder, expect_folder, kind, sent FROM log WHERE outcome = 'pending'`)
	for made, source := range sourceOf {
		f.Copied[source] = f.Copied[source] || !f.Expunged[made]
	}
	delete(f.Folders, 0)
	delete(f.Messages, 0)
	return f, err
}

func (f *Footprint) add(a *actions.Action) {
	f.Folders[a.Folder] = true
	f.Tree = f.Tree || a.Message == 0
	if a.Message != 0 {
		f.Folders[a.Expect.Folder] = true
		f.Messages[a.Message] = true
		f.Messages[a.Source] = true
	}
	switch a.Kind {
	case actions.Move:
		f.Moved[a.Message] = a.Folder
	case actions.Expunge:
		f.Expunged[a.Message] = true
		if a.Source != 0 {
			f.Replaced[a.Message] = true
		}
		if a.Progress.Sent {
			f.Spent[a.Message] = true
		}
	case actions.CreateFolder:
		f.Created[a.Folder] = true
	case actions.DeleteFolder:
		f.Deleted[a.Folder] = true
	}
	if a.Progress.Sent && (a.Kind == actions.RenameFolder || a.Kind == actions.DeleteFolder) {
		f.Renamed[a.Folder] = true
	}
}

// CountPending returns Counts.Pending, without counting the messages.
func (s *Store) CountPending() (n int, err error) {
	err = s.reader.row(`SELECT coalesce(nullif(sum(NOT implied), 0), count(*)) FROM log WHERE outcome = 'pending' AND settled = 0`).Scan(&n)
	return n, explain(err)
}

// Uncopied returns the messages of which a copy was dropped, for as long as a review item that says so is open
// and no expunge of them has been dropped since.
func (s *Store) Uncopied() ([]actions.MessageKey, error) {
	return collect(&s.reader, scanOne[actions.MessageKey], `SELECT iif(kind = 'copy', source, message) AS original FROM log
		WHERE item <> 0 AND item IN (SELECT id FROM review WHERE closed = 0) AND +kind IN ('copy', 'expunge') AND +outcome = 'dropped'
		GROUP BY original HAVING max(iif(kind = 'copy', seq, 0)) > max(iif(kind = 'copy', 0, seq)) ORDER BY original`)
}
