package rmfstore

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"rmf/actions"
)

// Entry is a message in a folder of the tentative view.
type Entry struct {
	UID    UID
	Key    actions.MessageKey
	Flags  actions.Flags
	ModSeq ModSeq
}

// Change is the latest state of one UID. It is a new message if the UID is above all that the watcher has
// seen; an unknown UID below those is to be ignored.
type Change struct {
	Entry
	Removed bool
}

// Watch collects the changes to one folder. Writers never wait for it.
type Watch struct {
	store   *Store
	folder  actions.FolderKey
	wake    chan struct{}
	changes map[UID]Change
	start   ModSeq
}

// Watch returns a folder's messages by ascending UID, and a Watch for all that happens to them afterwards.
func (s *Store) Watch(folder actions.FolderKey) (*Watch, []Entry, error) {
	if f, ok := s.Folder(folder); !ok || !f.Selectable {
		return nil, nil, actions.ErrNoFolder
	}
	// Watch first, then read: a change that falls between the two is repeated, which is harmless.
	w := &Watch{store: s, folder: folder, wake: make(chan struct{}, 1)}
	s.watchMu.Lock()
	s.watches[w] = struct{}{}
	s.interest.note(folder, s.interest.opened)
	s.watchMu.Unlock()
	w.start = s.current.Load().records.get(folder).highestModSeq()
	entries, err := s.Entries(folder)
	if err != nil {
		w.Close()
		return nil, nil, err
	}
	return w, entries, nil
}

// Start returns a mod-sequence up to which all changes show in the entries that came with the Watch.
func (w *Watch) Start() ModSeq { return w.start }

// Wake receives when there may be something new for Changes, or the folder tree has changed.
func (w *Watch) Wake() <-chan struct{} { return w.wake }

// Changes returns, by ascending UID, what has changed since the last call.
func (w *Watch) Changes() []Change {
	w.store.watchMu.Lock()
	changes := w.changes
	w.changes = nil
	w.store.watchMu.Unlock()
	return slices.SortedFunc(maps.Values(changes), func(a, b Change) int { return cmp.Compare(a.UID, b.UID) })
}

// Close ends the watch.
func (w *Watch) Close() {
	w.store.watchMu.Lock()
	defer w.store.watchMu.Unlock()
	delete(w.store.watches, w)
	signal(w.store.interest.changed)
}

// Logged receives when actions have been added to the log. It is meant for one receiver, the reconciler.
func (s *Store) Logged() <-chan struct{} { return s.logged }

// publish makes a committed transaction known.
func (s *Store) publish(tx *Tx) {
	s.outlines.forget(tx.refreshed)
	s.notifyWatches(tx)
	if tx.lastSeq != tx.before.lastSeq {
		signal(s.logged)
	}
	if tx.lastContent != tx.before.lastContent {
		s.index.noteContent(tx.before.lastContent, tx.lastContent)
	}
}

// notifyWatches installs the new snapshot under the watches' lock, so that whoever has seen a folder's
// mod-sequence also gets the changes up to it.
func (s *Store) notifyWatches(tx *Tx) {
	s.watchMu.Lock()
	defer s.watchMu.Unlock()
	after := tx.snapshot
	s.current.Store(&after)
	for w := range s.watches {
		changes := tx.changes[w.folder]
		if w.changes == nil && len(changes) > 0 {
			w.changes = make(map[UID]Change, len(changes))
		}
		for _, c := range changes {
			w.changes[c.UID] = c
		}
		if len(changes) > 0 || tx.tree != tx.before.tree {
			signal(w.wake)
		}
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Entries returns a folder's messages by ascending UID.
func (s *Store) Entries(folder actions.FolderKey) ([]Entry, error) {
	var uids, keys, modSeqs, flags joined
	err := s.reader.row(`SELECT group_concat(uid), group_concat(key), group_concat(modseq), group_concat(flags, char(10))
		FROM messages WHERE folder = ?`, folder).Scan(&uids, &keys, &modSeqs, &flags)
	if err != nil {
		return nil, explain(err)
	}
	entries := make([]Entry, uids.numbers())
	var sets flagSets
	ascending := true // SQLite reads them in that order, but does not promise to.
	for i := range entries {
		entries[i] = Entry{
			UID: UID(uids.number()), Key: actions.MessageKey(keys.number()),
			Flags: sets.share(flags.line()), ModSeq: ModSeq(modSeqs.number()),
		}
		ascending = ascending && (i == 0 || entries[i-1].UID < entries[i].UID)
	}
	if !ascending {
		slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.UID, b.UID) })
	}
	return entries, nil
}

// flagSets lets the messages that have the same flags share one copy of them.
type flagSets struct {
	known map[string]actions.Flags
	last  actions.Flags
}

func (s *flagSets) share(text string) actions.Flags {
	switch text {
	case "":
		return ""
	case string(s.last):
		return s.last
	}
	if s.known == nil {
		s.known = map[string]actions.Flags{}
	}
	if s.known[text] == "" {
		s.known[text] = actions.Flags(strings.Clone(text))
	}
	s.last = s.known[text]
	return s.last
}

// Count returns how many messages a folder holds, and how many of them lack \Seen.
func (s *Store) Count(folder actions.FolderKey) (messages, unseen int, err error) {
	err = s.reader.row(`SELECT count(*), coalesce(sum(instr(flags || ' ', '\Seen ') = 0), 0)
		FROM messages WHERE folder = ?`, folder).Scan(&messages, &unseen)
	return messages, unseen, explain(err)
}

// SetAlert leaves a notice for the next client that can show it.
func (s *Store) SetAlert(text string) { s.alert.Store(&text) }

// TakeAlert returns the waiting notice, once, or "".
func (s *Store) TakeAlert() string {
	if text := s.alert.Swap(nil); text != nil {
		return *text
	}
	return ""
}
