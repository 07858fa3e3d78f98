package rmfstore

import (
	"cmp"
	"maps"
	"slices"

	"rmf/actions"
)

// Interest is which folders clients look at.
type Interest struct {
	// Open holds the folders that are being watched, the one that was last opened or polled first.
	Open []actions.FolderKey
	// Opened and Polled hold those that a client has opened, or asked for news of, since the last TakeInterest.
	Opened, Polled []actions.FolderKey
}

// interest is guarded by the store's watchMu.
type interest struct {
	changed chan struct{}
	// latest numbers the folders in the order in which clients last showed interest.
	latest         map[actions.FolderKey]int
	count          int
	opened, polled map[actions.FolderKey]bool
}

func newInterest() interest {
	return interest{
		changed: make(chan struct{}, 1), latest: map[actions.FolderKey]int{},
		opened: map[actions.FolderKey]bool{}, polled: map[actions.FolderKey]bool{},
	}
}

func (in *interest) note(folder actions.FolderKey, set map[actions.FolderKey]bool) {
	in.count++
	in.latest[folder] = in.count
	set[folder] = true
	signal(in.changed)
}

// NotePoll records that a client has asked for news of a folder. It does not wait for anything.
func (s *Store) NotePoll(folder actions.FolderKey) {
	s.watchMu.Lock()
	defer s.watchMu.Unlock()
	s.interest.note(folder, s.interest.polled)
}

// InterestChanged receives when TakeInterest has something new. It is meant for one receiver, the reconciler.
func (s *Store) InterestChanged() <-chan struct{} { return s.interest.changed }

// TakeInterest returns which folders clients look at.
func (s *Store) TakeInterest() Interest {
	s.watchMu.Lock()
	defer s.watchMu.Unlock()
	in := &s.interest
	open := map[actions.FolderKey]bool{}
	for w := range s.watches {
		open[w.folder] = true
	}
	latestFirst := func(a, b actions.FolderKey) int { return cmp.Compare(in.latest[b], in.latest[a]) }
	taken := Interest{
		Open:   slices.SortedFunc(maps.Keys(open), latestFirst),
		Opened: slices.Sorted(maps.Keys(in.opened)),
		Polled: slices.Sorted(maps.Keys(in.polled)),
	}
	clear(in.opened)
	clear(in.polled)
	return taken
}
