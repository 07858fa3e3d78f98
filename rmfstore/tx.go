package rmfstore

import (
	"time"

	"rmf/actions"
)

// Tx is a change in progress. Its methods do not return errors: the first one is kept, the rest of the
// change is skipped, and Update returns it.
type Tx struct {
	store *Store
	db    *database
	now   time.Time
	err   error

	before *snapshot
	snapshot
	changedFolders map[actions.FolderKey]bool
	// treeStale and stale mark what the tentative view must be derived again for.
	treeStale bool
	stale     []actions.MessageKey
	refreshed []actions.MessageKey // those that have been stale
	changes   map[actions.FolderKey][]Change

	outboxChanged bool

	// commands groups what has been logged, and undoing is the change that it takes back.
	commands  []command
	undoing   actions.Seq
	elsewhere []actions.MessageKey
	dropped   []actions.Seq
}

// Update runs change in a transaction, brings the tentative view up to date, makes all of it durable,
// and only then tells the watchers. Other writers wait meanwhile, so change must not wait for a network.
func (s *Store) Update(change func(*Tx) error) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.closed() {
		return ErrClosed
	}
	before := s.current.Load()
	tx := &Tx{store: s, db: &s.writer, now: before.wall(), before: before, snapshot: *before,
		changes: map[actions.FolderKey][]Change{}}
	committed := false
	defer func() {
		if !committed {
			_, _ = s.writer.db.Exec("ROLLBACK") // SQLite may have rolled back by itself.
		}
	}()
	tx.exec("BEGIN IMMEDIATE")
	tx.fail(change(tx))
	tx.followSends()
	tx.removeSpares()
	tx.refresh()
	tx.saveChanges()
	tx.saveDepartures()
	tx.save()
	tx.exec("COMMIT")
	if tx.err != nil {
		return explain(tx.err)
	}
	committed = true
	s.publish(tx)
	if tx.outboxChanged {
		signal(s.outboxChanged)
		signal(s.logged) // Successors may have been released.
	}
	return nil
}

// SetClock replaces the clock that changes are timed by, for as long as the store is open.
func (s *Store) SetClock(now func() time.Time) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	snap := *s.current.Load()
	snap.wall = now
	s.current.Store(&snap)
}

func (tx *Tx) fail(err error) {
	if tx.err == nil {
		tx.err = err
	}
}

func (tx *Tx) exec(query string, args ...any) {
	if tx.err == nil {
		_, tx.err = tx.db.db.Exec(query, args...)
	}
}

// refresh derives the tentative view again where the committed view or the log has changed.
func (tx *Tx) refresh() {
	tx.refreshMessages()
	tx.refreshTree()
}

func (tx *Tx) refreshTree() {
	if tx.treeStale && tx.err == nil {
		tx.treeStale = false
		tx.fail(tx.deriveTree(tx.db))
	}
}

// putRecord changes a folder, leaving the snapshot that readers hold as it is.
func (tx *Tx) putRecord(r folderRecord) {
	if tx.changedFolders == nil {
		tx.changedFolders = map[actions.FolderKey]bool{}
		tx.records = tx.records.fork()
	}
	tx.changedFolders[r.Key] = true
	tx.records.set(r.Key, r)
}

func (tx *Tx) save() {
	tx.raiseModSeqs()
	for key := range tx.changedFolders {
		if r, ok := tx.records.lookup(key); ok {
			tx.exec(saveFolder, r.fields()...)
		} else {
			tx.exec(`DELETE FROM folders WHERE key = ?`, key)
			tx.exec(`DELETE FROM vanished WHERE folder = ?`, key)
		}
	}
	if tx.account != tx.before.account {
		tx.exec(saveAccount, tx.fields()...)
	}
}
