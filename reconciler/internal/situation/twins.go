package situation

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// addTwins finds, for each message that the server lacks, the server's messages with the same content.
// Where folders are labels it does so for every message.
func (l Loader) addTwins(s actions.Situation, messages map[actions.MessageKey]rmfstore.ServerMessage) error {
	var known, appended, sent []rmfstore.ServerMessage
	horizon := actions.MessageKey(math.MaxInt64)
	seen := map[actions.MessageKey]bool{}
	var sentFolders []actions.FolderKey
	for i := range s.Log {
		a := &s.Log[i]
		m, ok := messages[a.Message]
		if !ok || m.Folder != 0 && !s.Labels || a.Custody() != actions.Here {
			continue
		}
		if m.UID == 0 && a.Kind != actions.Copy && s.Folders[a.Folder].Role == actions.Sent {
			sent = append(sent, m)
			sentFolders = append(sentFolders, a.Folder)
		}
		horizon = min(horizon, a.Expect.Horizon)
		if seen[m.Key] {
			continue
		}
		seen[m.Key] = true
		if a.Kind == actions.Append && m.UID == 0 {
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

func twinOf(m rmfstore.ServerMessage) actions.Twin {
	return actions.Twin{Key: m.Key, Message: actions.Message{Folder: m.Folder, Flags: m.Flags}, Ours: m.Ours}
}

func setTwins(s actions.Situation, key actions.MessageKey, twins []actions.Twin) {
	if len(twins) > 0 {
		amend(s.Messages, key, func(m *actions.MessageFact) { m.Twins = twins })
	}
}

// cached returns messages by ascending key, after caching as much of them as level says, if that can be done.
func (l Loader) cached(messages []rmfstore.ServerMessage, level rmfstore.Level) ([]rmfstore.ServerMessage, error) {
	for range mirror.BodyTries {
		lacking := slices.DeleteFunc(slices.Clone(messages), func(m rmfstore.ServerMessage) bool { return m.Cached >= level })
		if len(lacking) == 0 || l.Download == nil {
			break
		}
		if err := l.Download(lacking, level); err != nil {
			return nil, err
		}
		found, err := l.Messages(keysOf(messages))
		if err != nil {
			return nil, err
		}
		messages = slices.Collect(maps.Values(found))
	}
	return slices.SortedFunc(slices.Values(messages), func(a, b rmfstore.ServerMessage) int { return cmp.Compare(a.Key, b.Key) }), nil
}

func keysOf(messages []rmfstore.ServerMessage) []actions.MessageKey {
	keys := make([]actions.MessageKey, len(messages))
	for i, m := range messages {
		keys[i] = m.Key
	}
	return keys
}

// stamp is what twins have in common before their bodies are compared.
type stamp struct {
	date   int64
	digest actions.Digest
}

func stampOf(m rmfstore.ServerMessage) stamp { return stamp{m.Date.Unix(), m.Digest} }

// twinsOfKnown compares messages that the server has had, or copies of such, by date, header and content.
func (l Loader) twinsOfKnown(s actions.Situation, ours []rmfstore.ServerMessage, horizon actions.MessageKey) error {
	ours = slices.DeleteFunc(ours, func(m rmfstore.ServerMessage) bool { return m.Digest == actions.Digest{} })
	theirs, err := l.stampedAlike(ours, horizon)
	if err != nil {
		return err
	}
	type likeness struct {
		stamp
		size    int64
		content rmfstore.ContentKey // 0 unless all of it is cached
	}
	shared := map[likeness][]actions.Twin{}
	for _, m := range ours {
		like := likeness{stamp: stampOf(m), size: m.Size}
		if m.Cached == rmfstore.Whole {
			like.content = m.Content
		}
		twins, known := shared[like]
		if !known {
			for _, t := range theirs[like.stamp] {
				if sameBody(m, t) {
					twins = append(twins, twinOf(t))
				}
			}
			shared[like] = twins
		}
		setTwins(s, m.Key, twins)
	}
	return nil
}

// sameBody compares the contents of two messages. Only where the cache lacks one does the server's size decide.
func sameBody(a, b rmfstore.ServerMessage) bool {
	if a.Cached == rmfstore.Whole && b.Cached == rmfstore.Whole {
		return a.Content == b.Content
	}
	return a.Size == b.Size
}

// stampedAlike returns the server's messages from horizon on that have the stamp of another one among ours, with
// their bodies cached.
func (l Loader) stampedAlike(ours []rmfstore.ServerMessage, horizon actions.MessageKey) (map[stamp][]rmfstore.ServerMessage, error) {
	if len(ours) == 0 {
		return nil, nil
	}
	keys := map[stamp][]actions.MessageKey{}
	dates := make([]int64, len(ours))
	for i, m := range ours {
		keys[stampOf(m)] = append(keys[stampOf(m)], m.Key)
		dates[i] = m.Date.Unix()
	}
	slices.Sort(dates)
	dated, err := l.Store.ServerMessagesDated(horizon, slices.Compact(dates))
	if err != nil {
		return nil, err
	}
	var theirs, undigested []rmfstore.ServerMessage
	for _, t := range dated {
		if t.Digest == (actions.Digest{}) {
			undigested = append(undigested, t)
		} else {
			theirs = append(theirs, t)
		}
	}
	digested, err := l.cached(undigested, rmfstore.HeaderOnly)
	if err != nil {
		return nil, err
	}
	theirs = slices.DeleteFunc(append(theirs, digested...), func(t rmfstore.ServerMessage) bool {
		return !slices.ContainsFunc(keys[stampOf(t)], func(key actions.MessageKey) bool { return key != t.Key })
	})
	theirs, err = l.cached(theirs, rmfstore.Whole)
	alike := map[stamp][]rmfstore.ServerMessage{}
	for _, t := range theirs {
		alike[stampOf(t)] = append(alike[stampOf(t)], t)
	}
	return alike, err
}

// twinsOfAppended compares uploads byte for byte.
func (l Loader) twinsOfAppended(s actions.Situation, ours []rmfstore.ServerMessage, horizon actions.MessageKey) error {
	if len(ours) == 0 {
		return nil
	}
	theirs, err := l.sizedAlike(ours, horizon)
	if err != nil {
		return err
	}
	theirs, err = l.cached(theirs, rmfstore.Whole)
	byContent := map[rmfstore.ContentKey][]actions.Twin{}
	for _, t := range theirs {
		if t.Cached == rmfstore.Whole {
			byContent[t.Content] = append(byContent[t.Content], twinOf(t))
		}
	}
	for _, m := range ours {
		setTwins(s, m.Key, byContent[m.Content])
	}
	return err
}

// sizedAlike returns the server's messages from horizon on that have the size of one of ours. Some servers only
// estimate sizes, so one that has its date and is not from us will do too.
func (l Loader) sizedAlike(ours []rmfstore.ServerMessage, horizon actions.MessageKey) ([]rmfstore.ServerMessage, error) {
	sizes := map[int64]bool{}
	dates := map[int64]bool{}
	for _, m := range ours {
		sizes[m.Size] = true
		dates[m.Date.Unix()] = true
	}
	sized, err := l.Store.ServerMessagesSized(horizon, slices.Collect(maps.Keys(sizes)))
	if err != nil {
		return nil, err
	}
	dated, err := l.Store.ServerMessagesDated(horizon, slices.Collect(maps.Keys(dates)))
	dated = slices.DeleteFunc(dated, func(t rmfstore.ServerMessage) bool { return t.Ours || sizes[t.Size] })
	return append(sized, dated...), err
}

// recentSent is how far back in a Sent folder the server's own copies are looked for.
const recentSent = 200

// twinsOfSent looks among the newest messages of a Sent folder for the server's own copies of ours.
func (l Loader) twinsOfSent(s actions.Situation, ours []rmfstore.ServerMessage, folder actions.FolderKey) error {
	theirs, err := l.Store.ServerMessagesIn(folder, recentSent+len(ours))
	if err != nil {
		return err
	}
	theirs = slices.DeleteFunc(theirs, func(t rmfstore.ServerMessage) bool { return t.Ours })
	theirs, err = l.cached(theirs, rmfstore.HeaderOnly)
	if err != nil {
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
		filed := twinOf(t)
		filed.Filed = true
		for _, key := range byID[ids[t.Key]] {
			twins := s.Messages[key].Twins
			known := slices.ContainsFunc(twins, func(twin actions.Twin) bool { return twin.Key == t.Key })
			if !known && l.sameText(key, t.Key) {
				setTwins(s, key, append(slices.Clip(twins), filed))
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
		body.Close()
		if err != nil || m.Content.Level != rmfstore.Whole {
			return false
		}
	}
	return digests[0] == digests[1]
}
