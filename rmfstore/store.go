// Package rmfstore holds one account: its folders and messages, the action log and the review items in
// SQLite, and the message bodies in a cache beside it.
//
// The committed view is the server as last seen. The tentative view is that plus the pending log, and is
// all that clients see. Every method that changes something returns only when the change is on disk.
package rmfstore

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/gofrs/flock"

	"rmf/actions"
	"rmf/internal/disk"
	"rmf/rmfstore/internal/packs"
	"rmf/rmfstore/internal/ticket"
)

// Store is one account's data. Its methods are safe for concurrent use.
type Store struct {
	lock   *flock.Flock
	reader database
	writer database
	packs  *packs.Dir

	index    searchIndex
	outlines outlineCache

	// pruneMu is held while content is forgotten or moved. Take it before contentMu.
	pruneMu sync.Mutex
	// contentMu orders additions to the body cache against pruning. Take it before writeMu.
	contentMu sync.Mutex
	writeMu   sync.Mutex
	current   atomic.Pointer[snapshot]
	// keepDeleted is a time.Duration.
	keepDeleted atomic.Int64

	watchMu  sync.Mutex
	watches  map[*Watch]struct{}
	interest interest
	alert    atomic.Pointer[string]
	logged   chan struct{}
	done     chan struct{}

	tickets       ticket.Dir
	outboxChanged chan struct{}
	roleSettings  atomic.Pointer[map[actions.Role]string]
}

// Open opens the store in dir, creating it if there is none. A damaged or newer store is left untouched.
func Open(dir string) (*Store, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	s := &Store{
		lock:     flock.New(filepath.Join(dir, "lock")),
		index:    searchIndex{dir: filepath.Join(dir, "index"), added: make(chan struct{}, 1), asked: make(chan struct{}, 1)},
		watches:  map[*Watch]struct{}{},
		interest: newInterest(),
		logged:   make(chan struct{}, 1),
		done:     make(chan struct{}),

		tickets:       ticket.Dir(filepath.Join(dir, "tickets")),
		outboxChanged: make(chan struct{}, 1),
	}
	s.KeepDeleted(DefaultKeepDeleted)
	if err := s.open(dir); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", dir, explain(err)), s.release())
	}
	return s, nil
}

func (s *Store) open(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	locked, err := s.lock.TryLock()
	if err != nil {
		return err
	} else if !locked {
		return ErrLocked
	}
	file := filepath.Join(dir, "store.db")
	bodies := filepath.Join(dir, "bodies")
	if err := s.writer.open(file, "_synchronous=FULL&_cache_size=-8000", 1); err != nil {
		return err
	}
	version, err := inspect(s.writer.db)
	if err != nil {
		return err
	}
	if kept, _ := os.ReadDir(bodies); version == 0 && len(kept) > 0 {
		return damaged("store.db is missing or empty, but message bodies remain")
	}
	const settings = `PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16777216; PRAGMA fullfsync = ON;
		PRAGMA secure_delete = ON` // Erasing must leave nothing of an envelope.
	if _, err := s.writer.db.Exec(settings); err != nil {
		return err
	}
	if err := migrate(s.writer.db, version); err != nil {
		return err
	}
	s.packs, err = packs.OpenDir(bodies)
	if err != nil {
		return err
	}
	if version == 0 {
		if err := errors.Join(disk.SyncDir(dir), disk.SyncDir(filepath.Dir(dir))); err != nil {
			return err
		}
	}
	if err := s.reader.open(file, "_query_only=1", 4); err != nil {
		return err
	}
	return s.load()
}

func (s *Store) load() error {
	var last packs.Location
	if err := s.writer.row(`SELECT pack, length FROM last_pack`).Scan(&last.Pack, &last.Length); err != nil {
		return err
	}
	s.packs.Resume(last.Pack, last.Length)
	snap, err := loadSnapshot(&s.writer)
	if err != nil {
		return err
	}
	s.current.Store(snap)
	if err := s.addChecksums(); err != nil {
		return err
	}
	return s.groupOldLog()
}

// Close waits for the change in progress and releases the store.
func (s *Store) Close() error {
	s.pruneMu.Lock()
	defer s.pruneMu.Unlock()
	s.contentMu.Lock()
	defer s.contentMu.Unlock()
	s.index.writeMu.Lock()
	defer s.index.writeMu.Unlock()
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.closed() {
		return nil
	}
	close(s.done)
	return s.release()
}

func (s *Store) release() error {
	if s.packs != nil {
		s.packs.Close()
	}
	return errors.Join(s.reader.close(), s.writer.close(), s.lock.Close())
}

// PartialDir names the folder, which may not exist yet, for messages whose download has begun.
func (s *Store) PartialDir() string { return filepath.Join(filepath.Dir(s.lock.Path()), "partial") }

// Done is closed when the store is.
func (s *Store) Done() <-chan struct{} { return s.done }

func (s *Store) closed() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

// Setting returns a value saved with SetSetting, or "".
func (s *Store) Setting(name string) (string, error) {
	var value string
	err := s.reader.row(`SELECT coalesce((SELECT value FROM settings WHERE name = ?), '')`, name).Scan(&value)
	return value, explain(err)
}

// SetSetting saves a small piece of state that must survive a restart.
func (s *Store) SetSetting(name, value string) error {
	return s.Update(func(tx *Tx) error {
		tx.exec(`REPLACE INTO settings VALUES (?, ?)`, name, value)
		return nil
	})
}
