package rmfstore

import (
	"database/sql"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"rmf/actions"
)

// ReviewFolder is the key of the folder that holds a notice, in the form of a message, for each open review
// item. It exists on this device only: nothing that is done to it is logged. Removing a notice dismisses its
// item. The folder is listed while it holds a notice; after that it can still be opened, because a running
// client does not list again.
const ReviewFolder actions.FolderKey = -1

const reviewFolderName = "RMF Review"

var errReviewFolder = fmt.Errorf("%w: that folder is rmf's own list of review items; delete a message in it to dismiss the item", ErrNotAllowed)

// placeReviewFolder gives the review folder a path that no other folder has.
func (t *tree) placeReviewFolder(db *database, server Server) error {
	t.reviewPath = server.Prefix + reviewFolderName
	for n := 2; t.byPath.get(t.reviewPath) != 0; n++ {
		t.reviewPath = fmt.Sprintf("%s%s (%d)", server.Prefix, reviewFolderName, n)
	}
	return db.row(`SELECT EXISTS (SELECT 1 FROM messages WHERE folder = ?)`, ReviewFolder).Scan(&t.reviewListed)
}

func (snap *snapshot) reviewFolder() Folder {
	r := snap.records.get(ReviewFolder)
	return Folder{Key: ReviewFolder, Path: snap.tree.reviewPath, Selectable: true, Subscribed: true,
		UIDValidity: r.uidValidity, UIDNext: r.uidNext, HighestModSeq: r.highestModSeq()}
}

// resolve is find, for those who may also be given the review folder.
func (snap *snapshot) resolve(path string) actions.FolderKey {
	if _, used := snap.records.lookup(ReviewFolder); used && snap.canonical(path) == snap.tree.reviewPath {
		return ReviewFolder
	}
	return snap.find(path)
}

// Unnoticed returns the open items that have no notice, or one that leaves out some of their entries.
// A Watch of ReviewFolder wakes when there may be more.
func (s *Store) Unnoticed() ([]ItemID, error) {
	return collect(&s.reader, scanOne[ItemID], `SELECT id FROM review WHERE closed = 0 AND noticed <> `+entriesOfItem+` ORDER BY id`)
}

// PostNotice puts a message of exactly size bytes in the review folder, in place of the case's earlier one.
// It returns ErrNoItem if the item has been closed meanwhile, or been given the same notice.
func (s *Store) PostNotice(c Case, r io.Reader, size int64) error {
	body, err := s.stage(r, size, Whole)
	if err != nil {
		return err
	}
	return s.keep([]*staged{body}, func(tx *Tx) error {
		var earlier actions.MessageKey
		err := tx.db.row(`SELECT notice FROM review WHERE id = ? AND closed = 0 AND noticed <> ?`, c.ID, c.Entries).Scan(&earlier)
		if errors.Is(err, sql.ErrNoRows) {
			return ErrNoItem
		} else if err != nil {
			return err
		}
		tx.removeNotice(earlier)
		tx.exec(`UPDATE review SET notice = ?, noticed = ? WHERE id = ?`, tx.addNotice(body.content, size), c.Entries, c.ID)
		return nil
	})
}

func (tx *Tx) addNotice(content ContentKey, size int64) actions.MessageKey {
	if _, ok := tx.records.lookup(ReviewFolder); !ok {
		tx.addRecord(ReviewFolder, 0, reviewFolderName)
	}
	m := messageRow{ServerMessage: ServerMessage{Date: tx.now.Truncate(time.Second), Size: size, Content: content, Cached: Whole}}
	m.flags = actions.NewFlags("$NotJunk", "NonJunk") // A junk filter that moved the notice would dismiss its item.
	tx.insert(&m, ReviewFolder)
	tx.treeStale = true
	return m.Key
}

func (tx *Tx) removeNotice(key actions.MessageKey) {
	if m, ok := tx.message(key); ok {
		tx.withdraw(&m)
		tx.exec(`DELETE FROM messages WHERE key = ?`, key)
	}
}

// actOnNotice is act for a message of the review folder.
func (tx *Tx) actOnNotice(m *messageRow, a actions.Action) {
	if a.Kind == actions.ChangeFlags {
		tx.show(m, a.OnMessage(actions.Message{Folder: m.folder, Flags: m.flags}))
		return
	}
	// An item that has outgrown its notice stays open, and gets a new one.
	tx.exec(`UPDATE review SET closed = ? WHERE notice = ? AND closed = 0 AND noticed = `+entriesOfItem, tx.now.Unix(), m.Key)
	tx.removeNotice(m.Key)
}

// copyNotices answers a request to copy notices. A client without MOVE deletes by copying to Trash first,
// so that seems to succeed; but a notice never leaves this device. A client's Trash need not be the account's.
func (tx *Tx) copyNotices(target actions.FolderKey) error {
	name := strings.ToLower(tx.tree.Folders[target].Name)
	namedSo := strings.Contains(name, "trash") || strings.HasPrefix(name, "deleted") || slices.Contains(usualNames[actions.Trash], name)
	if namedSo || slices.Contains(tx.store.foldersFor(&tx.snapshot, actions.Trash), target) {
		return nil
	}
	return fmt.Errorf("%w: a review notice stays on this device; copy its attachment instead", ErrNotAllowed)
}
