package situation

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/rmfstore"
)

// addTwins finds, for each message that the server lacks, the server's messages with the same content.
// Where folders are labels it does so for every message.
func (l Loader) addTwins(s actions.Situation, messages map[actions.MessageKey]rmfstore.ServerMessage) error {
	var known, appended, sent []rmfstore.ServerMessage
	horizon, seen := actions.MessageKey(math.MaxInt64), map[actions.MessageKey]bool{}
	var sentFolders []actions.FolderKey
	for i := range s.Log {
		a := &s.Log[i]
		m, ok := messages[a.Message]
		if !ok || m.Folder != 0 && !s.Labels {
			continue
		}
		if m.UID == 0 && a.Kind != actions.Copy && s.Folders[a.Folder].Role == actions.Sent {
			sent, sentFolders = append(sent, m), append(sentFolders, a.Folder)
		}
		if horizon = min(horizon, a.Expect.Horizon); seen[m.Key] {
			continue
		}
		if seen[m.Key] = true; a.Kind == actions.Append && m.UID == 0 {
			appended = append(appended, m)
		} else {
			known = append(known, m)
		}
	}
	if s.Labels {
		horizon = 0
	}
	slices.Sort(sentFolders)
	if err := l.twinsOfKnown(s, known, horizon); err != nil {
		return err
	}
	if err := l.twinsOfAppended(s, appended, horizon); err != nil {
		return err
	}
	for _, folder := range slices.Compact(sentFolders) {
		if err := l.twinsOfSent(s, sent, folder); err != nil {
			return err
		}
	}
	return nil
}

func addTwin(s actions.Situation, key actions.MessageKey, twin rmfstore.ServerMessage, filed bool) {
	fact := s.Messages[key]
	if twin.Key != key && (!filed || !slices.ContainsFunc(fact.Twins, func(t actions.Twin) bool { return t.Key == twin.Key })) {
		fact.Twins = append(fact.Twins, actions.Twin{Key: twin.Key, Message: actions.Message{Folder: twin.Folder, Flags: twin.Flags}, Ours: twin.Ours, Filed: filed})
		s.Messages[key] = fact
	}
}

// cached returns messages by ascending key, after caching as much of them as level says, if that can be done.
func (l Loader) cached(messages []rmfstore.ServerMessage, level rmfstore.Level) ([]rmfstore.ServerMessage, error) {
	byKey := func(a, b rmfstore.ServerMessage) int { return cmp.Compare(a.Key, b.Key) }
	lacking := slices.DeleteFunc(slices.Clone(messages), func(m rmfstore.ServerMessage) bool { return m.Cached >= level })
	if len(lacking) == 0 || l.Download == nil {
		return slices.SortedFunc(slices.Values(messages), byKey), nil
	}
	if err := l.Download(lacking, level); err != nil {
		return nil, err
	}
	found, err := l.Messages(keysOf(messages))
	return slices.SortedFunc(maps.Values(found), byKey), err
}

func keysOf(messages []rmfstore.ServerMessage) []actions.MessageKey {
	keys := make([]actions.MessageKey, len(messages))
	for i, m := range messages {
		keys[i] = m.Key
	}
	return keys
}

// twinsOfKnown compares messages that the server has had, or copies of such, by date, size and header.
func (l Loader) twinsOfKnown(s actions.Situation, ours []rmfstore.ServerMessage, horizon actions.MessageKey) error {
	type stamp struct{ date, size int64 }
	byStamp := map[stamp][]rmfstore.ServerMessage{}
	var dates []int64
	for _, m := range ours {
		if at := (stamp{m.Date.Unix(), m.Size}); m.Digest != (actions.Digest{}) {
			byStamp[at], dates = append(byStamp[at], m), append(dates, at.date)
		}
	}
	if len(dates) == 0 {
		return nil
	}
	theirs, err := l.Store.ServerMessagesDated(horizon, dates)
	if err != nil {
		return err
	}
	theirs = slices.DeleteFunc(theirs, func(t rmfstore.ServerMessage) bool {
		return !slices.ContainsFunc(byStamp[stamp{t.Date.Unix(), t.Size}], func(m rmfstore.ServerMessage) bool {
			return m.Key != t.Key && (t.Digest == m.Digest || t.Digest == actions.Digest{})
		})
	})
	theirs, err = l.cached(theirs, rmfstore.Whole)
	for _, t := range theirs {
		for _, m := range byStamp[stamp{t.Date.Unix(), t.Size}] {
			if t.Digest == m.Digest && (t.Content == m.Content || min(t.Cached, m.Cached) < rmfstore.Whole) {
				addTwin(s, m.Key, t, false)
			}
		}
	}
	return err
}

// twinsOfAppended compares uploads byte for byte.
func (l Loader) twinsOfAppended(s actions.Situation, ours []rmfstore.ServerMessage, horizon actions.MessageKey) error {
	if len(ours) == 0 {
		return nil
	}
	byContent := map[rmfstore.ContentKey][]actions.MessageKey{}
	sizes := make([]int64, len(ours))
	for i, m := range ours {
		byContent[m.Content], sizes[i] = append(byContent[m.Content], m.Key), m.Size
	}
	theirs, err := l.Store.ServerMessagesSized(horizon, sizes)
	if err != nil {
		return err
	}
	theirs, err = l.cached(theirs, rmfstore.Whole)
	for _, t := range theirs {
		for _, key := range byContent[t.Content] {
			if t.Cached == rmfstore.Whole {
				addTwin(s, key, t, false)
			}
		}
	}
	return err
}

// twinsOfSent looks among the newest messages of a Sent folder for the server's own copies of ours.
func (l Loader) twinsOfSent(s actions.Situation, ours []rmfstore.ServerMessage, folder actions.FolderKey) error {
	theirs, err := l.Store.ServerMessagesIn(folder, 200+len(ours))
	if err != nil {
		return err
	}
	if theirs, err = l.cached(slices.DeleteFunc(theirs, func(t rmfstore.ServerMessage) bool { return t.Ours }), rmfstore.HeaderOnly); err != nil {
		return err
	}
	ids, err := l.messageIDs(append(keysOf(ours), keysOf(theirs)...))
	if err != nil {
		return err
	}
	byID := map[string][]actions.MessageKey{}
	for _, m := range ours {
		byID[ids[m.Key]] = append(byID[ids[m.Key]], m.Key)
	}
	theirs = slices.DeleteFunc(theirs, func(t rmfstore.ServerMessage) bool { return ids[t.Key] == "" || byID[ids[t.Key]] == nil })
	theirs, err = l.cached(theirs, rmfstore.Whole)
	for _, t := range theirs {
		for _, key := range byID[ids[t.Key]] {
			if l.sameText(key, t.Key) {
				addTwin(s, key, t, true)
			}
		}
	}
	return err
}

// sameText reports whether two messages are known to say the same, however they are encoded.
func (l Loader) sameText(a, b actions.MessageKey) bool {
	messages, err := l.Store.Messages([]actions.MessageKey{a, b})
	if err != nil {
		return false
	}
	var digests [2][32]byte
	for i, m := range messages {
		body, err := l.Store.Open(m.Content)
		if err != nil {
			return false
		}
		digests[i], err = mime.TextDigest(body, body.Size())
		if body.Close(); err != nil || m.Content.Level != rmfstore.Whole {
			return false
		}
	}
	return digests[0] == digests[1]
}
