package rmfstore

import (
	"errors"
	"io"
	"time"

	"rmf/actions"
)

// maxWaiting is how many bytes of an Upload wait before they are put in the cache.
const maxWaiting = 4 << 20

// Upload gathers new messages for a folder, which gets all of them or none. It is for one goroutine.
type Upload struct {
	store    *Store
	folder   actions.FolderKey
	messages []messageRow
	// waiting holds the bodies of the last messages, which are not in the cache yet.
	waiting     []*staged
	waitingSize int64
}

// NewUpload returns an empty Upload, which must be ended with Commit or Discard.
func (s *Store) NewUpload(folder actions.FolderKey) (*Upload, error) {
	if err := s.current.Load().receptive(folder); err != nil {
		return nil, err
	}
	return &Upload{store: s, folder: folder}, nil
}

// Append stores one new message, as an Upload does.
func (s *Store) Append(folder actions.FolderKey, flags actions.Flags, date time.Time, r io.Reader, size int64) (UID, error) {
	upload, err := s.NewUpload(folder)
	if err != nil {
		return 0, err
	}
	if err := upload.Add(flags, date, r, size); err != nil {
		return 0, err
	}
	uids, err := upload.Commit()
	if err != nil {
		return 0, err
	}
	return uids[0], nil
}

// Add reads a message of exactly size bytes. A zero date stands for now. No lock is held while r is read.
func (u *Upload) Add(flags actions.Flags, date time.Time, r io.Reader, size int64) error {
	if u.waitingSize >= maxWaiting {
		if err := u.keep(func(*Tx) error { return nil }); err != nil {
			return err
		}
	}
	body, err := u.store.stage(r, size, Whole)
	if err != nil {
		return err
	}
	if date.IsZero() {
		date = time.Now()
	}
	server := ServerMessage{Date: date, Size: size, Digest: body.digest, Cached: Whole, Ours: true}
	u.messages = append(u.messages, messageRow{flags: flags, ServerMessage: server})
	u.waiting = append(u.waiting, body)
	u.waitingSize += size
	return nil
}

// keep puts the waiting bodies in the cache, and runs then in the same transaction.
func (u *Upload) keep(then func(*Tx) error) error {
	bodies := u.waiting
	u.waiting, u.waitingSize = nil, 0
	return u.store.keep(bodies, func(tx *Tx) error {
		for i, body := range bodies {
			u.messages[len(u.messages)-len(bodies)+i].Content = body.content
		}
		return then(tx)
	})
}

// Commit logs the messages, and returns their UIDs.
func (u *Upload) Commit() (uids []UID, err error) {
	early := u.messages[:len(u.messages)-len(u.waiting)]
	err = u.keep(func(tx *Tx) error {
		if _, err := tx.writable(u.folder); err != nil {
			return err
		}
		if err := tx.stillCached(early); err != nil {
			return err
		}
		for i := range u.messages {
			m := &u.messages[i]
			a := actions.Action{Kind: actions.Append, Folder: u.folder}
			tx.describe(&a, m)
			tx.create(m, a)
			uids = append(uids, m.uid)
		}
		return nil
	})
	return uids, err
}

// stillCached fails if pruning has taken content that nothing referred to yet.
func (tx *Tx) stillCached(messages []messageRow) error {
	for _, m := range messages {
		var cached bool
		if err := tx.db.row(`SELECT EXISTS (SELECT 1 FROM contents WHERE key = ?)`, m.Content).Scan(&cached); err != nil {
			return err
		}
		if !cached {
			return errors.New("the cache was pruned during the upload, so nothing was stored; send it again")
		}
	}
	return nil
}

// Discard gives up the messages, unless they have been committed.
func (u *Upload) Discard() {
	discard(u.waiting)
	u.waiting = nil
}
