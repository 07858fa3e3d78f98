package cache

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// miss is a message that the server did not send from the place that it is described at.
type miss struct {
	rmfstore.ServerMessage
	// refusal is set if the fault was with the folder.
	refusal *upstream.Refusal
}

func (m miss) isAt(now rmfstore.ServerMessage) bool {
	return m.Folder == now.Folder && m.UID == now.UID
}

// missedSet holds the misses until their messages are cached or gone.
type missedSet struct {
	mu     sync.Mutex
	misses map[actions.MessageKey]miss
}

func (s *missedSet) add(misses []miss) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.misses == nil {
		s.misses = map[actions.MessageKey]miss{}
	}
	for _, m := range misses {
		s.misses[m.Key] = m
	}
}

func (s *missedSet) forget(key actions.MessageKey) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.misses, key)
}

func (s *missedSet) all() (messages []rmfstore.ServerMessage) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range s.misses {
		messages = append(messages, m.ServerMessage)
	}
	return messages
}

func (s *missedSet) withheld(messages []rmfstore.ServerMessage) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !slices.ContainsFunc(messages, func(now rmfstore.ServerMessage) bool {
		m, missed := s.misses[now.Key]
		return !missed || m.refusal != nil || !m.isAt(now)
	})
}

// update lets go of the misses that a pull has explained, and returns those that it has found elsewhere.
func (s *missedSet) update(m *mirror.Mirror) (moved []rmfstore.ServerMessage, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, err := m.Messages(slices.Collect(maps.Keys(s.misses)))
	if err != nil {
		return nil, err
	}
	for key, missed := range s.misses {
		switch current := now[key]; {
		case current.Folder == 0 || current.Cached == rmfstore.Whole:
			delete(s.misses, key)
		case !missed.isAt(current):
			delete(s.misses, key)
			moved = append(moved, current)
		}
	}
	return moved, nil
}

func (s *missedSet) problems(m *mirror.Mirror) (problems []string) {
	const most = 20
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.misses) == 0 {
		return nil
	}
	tree := m.Tree()
	for _, key := range slices.Sorted(maps.Keys(s.misses))[:min(most, len(s.misses))] {
		missed := s.misses[key]
		problems = append(problems, fmt.Sprintf("the server does not send the message with UID %d in %q", missed.UID, tree.Path(missed.Folder)))
	}
	return problems
}
