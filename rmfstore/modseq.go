package rmfstore

import (
	"slices"

	"rmf/actions"
)

// ModSeq is a mod-sequence that rmf gave out (RFC 7162). Each transaction that changes a folder's messages
// in the tentative view raises the folder's by one, and gives that to the messages.
type ModSeq uint64

// vanishedWindow is for how many of a folder's mod-sequences the store remembers which UIDs left it.
const vanishedWindow = 10_000

func (r folderRecord) highestModSeq() ModSeq { return max(r.modSeq, 1) }

// announce gives a message that has changed in the tentative view its mod-sequence, and queues the change for
// the watchers. Every such change passes through here, before its row is written.
func (tx *Tx) announce(m *messageRow, removed bool) {
	m.modSeq = tx.before.records.get(m.folder).highestModSeq() + 1
	tx.changes[m.folder] = append(tx.changes[m.folder], Change{Entry: m.entry(), Removed: removed})
}

// raiseModSeqs records what announce gave out. It is committed with the changes, so a mod-sequence that a client
// has seen is never given out again.
func (tx *Tx) raiseModSeqs() {
	for folder, changes := range tx.changes {
		r, known := tx.records.lookup(folder)
		if !known {
			continue
		}
		r.modSeq = changes[0].ModSeq
		tx.putRecord(r)

		var removed []UID
		for _, c := range changes {
			if c.Removed {
				removed = append(removed, c.UID)
			}
		}
		if len(removed) == 0 {
			continue
		}
		tx.exec(`INSERT INTO vanished (folder, modseq, uids) VALUES (?, ?, ?)`, int64(folder), int64(r.modSeq), jsonList(removed))
		if r.modSeq > vanishedWindow {
			tx.exec(`DELETE FROM vanished WHERE folder = ? AND modseq < ?`, int64(folder), int64(r.modSeq-vanishedWindow))
		}
	}
}

// Vanished returns, in ascending order, the UIDs that have left a folder after a mod-sequence. If that is too
// long ago, complete is false.
func (s *Store) Vanished(folder actions.FolderKey, since ModSeq) (uids []UID, complete bool, err error) {
	uids, err = collect(&s.reader, scanOne[UID], `SELECT value FROM vanished, json_each(uids) WHERE folder = ? AND modseq > ?`,
		int64(folder), int64(since))
	slices.Sort(uids)
	highest := s.current.Load().records.get(folder).highestModSeq()
	// A store of format 1 forgot its removals, which all count as older than mod-sequence 1.
	return uids, since >= 1 && since+vanishedWindow >= highest, err
}
