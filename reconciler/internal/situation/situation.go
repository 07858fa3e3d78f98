// Package situation reads from the store all that planning needs to know.
package situation

import (
	"cmp"
	"slices"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// Loader gathers a Situation.
type Loader struct {
	*mirror.Mirror
	Preferences actions.Preferences
	// Roles names the special folders of a server that neither marks them nor gives them their usual names.
	Roles map[actions.Role]string
	// Unread holds the folders whose messages are not all known.
	Unread map[actions.FolderKey]bool
	// Awaited holds those of them that may be readable later. Their deletion waits.
	Awaited map[actions.FolderKey]bool
	// DoubtfulMessages and DoubtfulFolders hold what the committed view may be wrong about. Their intents wait.
	DoubtfulMessages map[actions.MessageKey]bool
	DoubtfulFolders  map[actions.FolderKey]bool
	// Download caches messages that have to be compared with ours. It is nil without a connection.
	Download func([]rmfstore.ServerMessage, rmfstore.Level) error
}

// Load returns the situation of the pending log, and the committed view of the messages that it names.
func (l Loader) Load(log []actions.Action) (actions.Situation, map[actions.MessageKey]rmfstore.ServerMessage, error) {
	s := actions.Situation{Log: log, Labels: l.Store.Server().Labels, Preferences: l.Preferences}
	tree := l.Tree()
	folders, err := l.folders(tree)
	if err != nil {
		return s, nil, err
	}
	s.Folders = folders
	s.Trashed = trashed(s, tree)
	keys := make([]actions.MessageKey, 0, len(log))
	for i := range log {
		keys = append(keys, log[i].Message)
		if log[i].Source != 0 {
			keys = append(keys, log[i].Source)
		}
	}
	messages, err := l.Messages(keys)
	if err != nil {
		return s, nil, err
	}
	s.Messages = make(map[actions.MessageKey]actions.MessageFact, len(messages))
	for key, m := range messages {
		s.Messages[key] = actions.MessageFact{
			Message: actions.Message{Folder: m.Folder, Flags: m.Flags}, Existed: m.UID != 0, Cached: m.Cached == rmfstore.Whole,
		}
	}
	for _, add := range []func(actions.Situation) error{l.addHolds, l.addMessageIDs, l.addUncopied, l.addFiledAway, l.addPlacings, l.addDoubts} {
		if err := add(s); err != nil {
			return s, nil, err
		}
	}
	return s, messages, l.addTwins(s, messages)
}

func (l Loader) folders(tree mirror.Tree) (map[actions.FolderKey]actions.FolderFact, error) {
	arrivals, err := l.Store.Arrivals()
	roles := l.Store.Roles(l.Roles)
	folders := make(map[actions.FolderKey]actions.FolderFact, len(tree.Folders))
	for key, f := range tree.Folders {
		folders[key] = actions.FolderFact{
			Folder: f.Folder, Role: roles[key], PermanentFlags: f.PermanentFlags, Disturbed: f.Disturbed, Arrival: arrivals[key],
			Opaque: l.Unread[key], Unread: l.Awaited[key], InDoubt: l.DoubtfulFolders[key],
		}
	}
	return folders, err
}

// amend changes one of some facts.
func amend[K comparable, Fact any](facts map[K]Fact, key K, change func(*Fact)) {
	fact := facts[key]
	change(&fact)
	facts[key] = fact
}

// hasEntry reports whether the log has an entry that meets a condition.
func hasEntry(s actions.Situation, condition func(*actions.Action) bool) bool {
	for i := range s.Log {
		if condition(&s.Log[i]) {
			return true
		}
	}
	return false
}

func (l Loader) addHolds(s actions.Situation) error {
	for i := range s.Log {
		a := &s.Log[i]
		if a.Kind != actions.DeleteFolder || s.Folders[a.Folder].Holds != nil {
			continue
		}
		held, err := l.Store.ServerMessagesIn(a.Folder, -1)
		if err != nil {
			return err
		}
		amend(s.Folders, a.Folder, func(f *actions.FolderFact) { f.Holds = keysOf(held) })
	}
	return nil
}

func (l Loader) addUncopied(s actions.Situation) error {
	if !hasEntry(s, func(a *actions.Action) bool { return a.Kind == actions.Expunge }) {
		return nil
	}
	uncopied, err := l.Store.Uncopied()
	for _, key := range uncopied {
		amend(s.Messages, key, func(m *actions.MessageFact) { m.Uncopied = true })
	}
	return err
}

func (l Loader) addFiledAway(s actions.Situation) error {
	absences, err := l.Store.FiledAway()
	for _, a := range absences {
		amend(s.Messages, a.Key, func(m *actions.MessageFact) { m.FiledAway = a.FiledIn })
	}
	return err
}

// addPlacings finds the latest choice that has been carried out for what paired devices move or rename.
func (l Loader) addPlacings(s actions.Situation) error {
	var messages []actions.MessageKey
	var folders []actions.FolderKey
	for i := range s.Log {
		switch a := &s.Log[i]; {
		case a.Standing == nil || !a.Standing.Shared:
		case a.Kind == actions.Move:
			messages = append(messages, a.Message)
		case a.Kind == actions.RenameFolder:
			folders = append(folders, a.Folder)
		}
	}
	if len(messages)+len(folders) == 0 {
		return nil
	}
	placings, err := l.Store.Ledger().Placings(messages, folders)
	slices.SortStableFunc(placings, func(a, b actions.Action) int { return cmp.Compare(a.Time, b.Time) })
	for i := range placings {
		if a := &placings[i]; a.Message != 0 {
			amend(s.Messages, a.Message, func(m *actions.MessageFact) { m.PlacedBy = a })
		} else {
			amend(s.Folders, a.Folder, func(f *actions.FolderFact) { f.PlacedBy = a })
		}
	}
	return err
}

// addDoubts marks the doubtful messages, and those in the journal: what was sent may have taken effect.
func (l Loader) addDoubts(s actions.Situation) error {
	doubt := func(key actions.MessageKey) {
		if key != 0 {
			amend(s.Messages, key, func(m *actions.MessageFact) { m.InDoubt = true })
		}
	}
	for key, doubtful := range l.DoubtfulMessages {
		if doubtful {
			doubt(key)
		}
	}
	journal, err := l.Store.Journal()
	for _, entry := range journal {
		doubt(entry.Message)
		doubt(entry.Replaces)
	}
	return err
}

// addMessageIDs lets the planner tell which upload replaces which expunged message.
func (l Loader) addMessageIDs(s actions.Situation) error {
	uploads := func(a *actions.Action) bool { return a.Kind == actions.Append }
	expunges := func(a *actions.Action) bool { return a.Kind == actions.Expunge && !a.WithFolder }
	if !hasEntry(s, uploads) || !hasEntry(s, expunges) {
		return nil
	}
	var keys []actions.MessageKey
	for i := range s.Log {
		if a := &s.Log[i]; uploads(a) || expunges(a) {
			keys = append(keys, a.Message)
		}
	}
	ids, err := l.messageIDs(keys)
	for key, id := range ids {
		amend(s.Messages, key, func(m *actions.MessageFact) { m.MessageID = id })
	}
	return err
}

// messageIDs returns the Message-ID of those messages whose header can be read.
func (l Loader) messageIDs(keys []actions.MessageKey) (map[actions.MessageKey]string, error) {
	messages, err := l.Store.Messages(keys)
	ids := make(map[actions.MessageKey]string, len(messages))
	for _, m := range messages {
		if header, err := l.Store.Header(m.Content); err == nil {
			ids[m.Key] = mime.Summarize(header).MessageID
		}
	}
	return ids, err
}
