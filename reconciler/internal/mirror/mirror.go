// Package mirror holds what the stages of a round share: the store, the connection, the translation
// between their terms, and the doubts that one stage leaves for the next pull.
package mirror

import (
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/rmfstore"
)

// BodyTries is how often a body that is to be compared is asked for. A server may pass over a message without a word,
// and weaker evidence would then have to do.
const BodyTries = 3

// Mirror is one account's store, seen as a copy of its server.
type Mirror struct {
	Store *rmfstore.Store
	Log   *slog.Logger
	// Signs belongs to whoever pulls. It outlives a connection.
	Signs map[actions.FolderKey]Signs

	mu     sync.Mutex
	doubts map[actions.FolderKey]Doubt
}

// Doubt is a reason to look at a folder even if its status has not changed.
type Doubt struct {
	// Identity says that a UID was found to name another message, so every header has to be compared.
	Identity bool
	// Flags says that flags differ from the committed ones, though MODSEQ may not show it.
	Flags bool
	// Removed lists UIDs that we have asked the server to move or expunge.
	Removed []upstream.UID
	// Expunged lists those that it has said it expunged.
	Expunged []upstream.UID
	// Stored lists those whose flags we have asked it to change.
	Stored []upstream.UID
}

// Signs are what a server without CONDSTORE last showed of a folder's flags. A change in them is cheap to see.
type Signs struct {
	// Compared is when all flags were last compared.
	Compared time.Time
	Unseen   uint32
	// Flagged lists the messages with \Flagged, unless there are Many.
	Flagged []upstream.UID
	Many    bool
}

// Commit makes one durable change to the store.
func (m *Mirror) Commit(change func(*rmfstore.Tx)) error {
	m.Log.Debug("commit")
	return m.Store.Update(func(tx *rmfstore.Tx) error {
		change(tx)
		return nil
	})
}

// Doubt has the next pull look at a folder, or with 0 list them all.
func (m *Mirror) Doubt(folder actions.FolderKey, d Doubt) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.doubts == nil {
		m.doubts = map[actions.FolderKey]Doubt{}
	}
	old := m.doubts[folder]
	m.doubts[folder] = Doubt{
		Identity: old.Identity || d.Identity,
		Flags:    old.Flags || d.Flags,
		Removed:  append(old.Removed, d.Removed...),
		Expunged: append(old.Expunged, d.Expunged...),
		Stored:   append(old.Stored, d.Stored...),
	}
}

// TakeDoubts returns the doubts, in a map that is the caller's to change, and forgets them.
func (m *Mirror) TakeDoubts() map[actions.FolderKey]Doubt {
	m.mu.Lock()
	defer m.mu.Unlock()
	doubts := m.doubts
	m.doubts = nil
	if doubts == nil {
		return map[actions.FolderKey]Doubt{}
	}
	return doubts
}

// Messages returns the committed view of some messages, by key.
func (m *Mirror) Messages(keys []actions.MessageKey) (map[actions.MessageKey]rmfstore.ServerMessage, error) {
	slices.Sort(keys)
	found := make(map[actions.MessageKey]rmfstore.ServerMessage, len(keys))
	for part := range slices.Chunk(slices.Compact(keys), 10000) {
		list, err := m.Store.ServerMessages(part)
		if err != nil {
			return nil, err
		}
		for _, message := range list {
			found[message.Key] = message
		}
	}
	return found, nil
}

// MessagesAt returns the committed messages of a folder that have the given UIDs.
func (m *Mirror) MessagesAt(folder actions.FolderKey, uids []upstream.UID) ([]rmfstore.ServerMessage, error) {
	if len(uids) == 0 {
		return nil, nil
	}
	list := make([]rmfstore.ServerUID, len(uids))
	for i, uid := range uids {
		list[i] = rmfstore.ServerUID(uid)
	}
	return m.Store.ServerMessagesAt(folder, list)
}

// Digest is the digest of a header, in the form that a fetch wants.
func Digest(header []byte) upstream.Digest { return upstream.Digest(rmfstore.DigestHeader(header)) }

// Known returns what the store knows of a message's identity.
func Known(m rmfstore.ServerMessage) identity.Message {
	return identity.Message{Folder: m.Folder, UID: uint32(m.UID), Flags: m.Flags, ServerID: m.ServerID, Date: m.Date.Unix(), Size: m.Size, Header: m.Digest}
}

// Seen returns what a row tells of a message's identity.
func Seen(row upstream.Message) identity.Message {
	return identity.Message{UID: uint32(row.UID), ServerID: identity.ServerID(row.ID), Date: row.Date.Unix(), Size: row.Size, Header: actions.Digest(row.Digest)}
}

// Contradicts reports whether the row of a known message's UID may be another message.
func Contradicts(m rmfstore.ServerMessage, row upstream.Message) bool {
	known, seen := Known(m), Seen(row)
	return known.Contradicts(&seen)
}

// Refusal returns the server's refusal within err, or nil.
func Refusal(err error) *upstream.Refusal {
	var refusal *upstream.Refusal
	errors.As(err, &refusal)
	return refusal
}
