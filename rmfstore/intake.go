package rmfstore

import (
	"bytes"
	"errors"
	"io"

	"rmf/actions"
)

// Intake gathers downloaded messages, so that many share one fsync. It is for one goroutine.
type Intake struct {
	store  *Store
	keys   []actions.MessageKey
	bodies []*staged
	size   int64
}

// NewIntake returns an empty Intake.
func (s *Store) NewIntake() *Intake { return &Intake{store: s} }

// Add reads exactly size bytes of a message, and returns the digest of its header. If want is not zero
// and differs from that, the bytes belong to another message and are left out.
func (in *Intake) Add(key actions.MessageKey, want actions.Digest, level Level, r io.Reader, size int64) (actions.Digest, error) {
	body, err := in.store.stage(r, size, level)
	if err != nil {
		return actions.Digest{}, err
	}
	if want != (actions.Digest{}) && want != body.digest {
		body.Discard()
		return body.digest, nil
	}
	in.keys = append(in.keys, key)
	in.bodies = append(in.bodies, body)
	in.size += size
	return body.digest, nil
}

// Full reports whether it is time to commit.
func (in *Intake) Full() bool { return len(in.keys) >= 1000 || in.size >= 6<<20 }

// Commit puts the messages in the cache, and empties the Intake.
func (in *Intake) Commit() error {
	return in.commit(`cached < column3`)
}

func (in *Intake) commit(condition string) error {
	keys, bodies := in.keys, in.bodies
	*in = Intake{store: in.store}
	if len(keys) == 0 {
		return nil
	}
	return in.store.keep(bodies, func(tx *Tx) error {
		rows := tx.newBulk(`UPDATE messages SET content = column2, cached = column3, digest = coalesce(digest, column4)
			FROM (VALUES %s) WHERE key = column1 AND `+condition, 4)
		for i, body := range bodies {
			rows.add(int64(keys[i]), int64(body.content), int64(body.level), body.digest[:])
		}
		rows.flush()
		// A copy that is not on the server yet shares its original's content.
		tx.exec(`UPDATE messages SET (content, cached, digest) = (copies.content, copies.cached, copies.digest)
			FROM (SELECT message, o.content, o.cached, o.digest FROM log INDEXED BY log_copies CROSS JOIN messages AS o ON o.key = source
				WHERE outcome = 'pending' AND kind = 'copy' AND source`+inList+`) AS copies
			WHERE key = copies.message AND messages.cached < copies.cached`, jsonList(keys))
		return nil
	})
}

// ShareContent gives a message the cached content of another, which is known to be the same.
func (tx *Tx) ShareContent(key, from actions.MessageKey) {
	tx.exec(`UPDATE messages SET content = o.content, cached = o.cached FROM messages AS o
		WHERE messages.key = ? AND o.key = ? AND o.cached > messages.cached`, key, from)
}

// Evict reduces cached messages to their headers. Those that are not on the server, or that a pending
// action needs, are spared.
func (s *Store) Evict(keys []actions.MessageKey) error {
	const evictable = `server_folder <> 0 AND NOT EXISTS (SELECT 1 FROM log WHERE outcome = 'pending' AND message = key)`
	messages, err := s.Messages(keys)
	if err != nil {
		return err
	}
	in := s.NewIntake()
	for _, m := range messages {
		if m.Content.Level != Whole {
			continue
		}
		header, err := s.Header(m.Content)
		if errors.Is(err, ErrNotCached) {
			continue
		} else if err != nil {
			return err
		}
		if _, err := in.Add(m.Key, actions.Digest{}, HeaderOnly, bytes.NewReader(header), int64(len(header))); err != nil {
			return err
		}
		if in.Full() {
			if err := in.commit(evictable); err != nil {
				return err
			}
		}
	}
	return in.commit(evictable)
}
