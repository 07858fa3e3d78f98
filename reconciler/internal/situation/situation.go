// Package situation reads from the store all that planning needs to know.
package situation

import (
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
	roles := l.Store.Roles(l.Roles)
	s.Folders = make(map[actions.FolderKey]actions.FolderFact, len(tree.Folders))
	for key, f := range tree.Folders {
		s.Folders[key] = actions.FolderFact{
			Folder: f.Folder, Role: roles[key], PermanentFlags: f.PermanentFlags, Disturbed: f.Disturbed,
			Opaque: l.Unread[key], Unread: l.Awaited[key], InDoubt: l.DoubtfulFolders[key],
		}
	}
	keys := make([]actions.MessageKey, 0, len(log))
	var appends, expunges bool
	for i := range log {
		a := &log[i]
		if keys = append(keys, a.Message); a.Source != 0 {
			keys = append(keys, a.Source)
		}
		appends, expunges = appends || a.Kind == actions.Append, expunges || a.Kind == actions.Expunge && !a.WithFolder
		if f := s.Folders[a.Folder]; a.Kind == actions.DeleteFolder && f.Holds == nil {
			held, err := l.Store.ServerMessagesIn(a.Folder, -1)
			if err != nil {
				return s, nil, err
			}
			for _, m := range held {
				f.Holds = append(f.Holds, m.Key)
			}
			s.Folders[a.Folder] = f
		}
	}
	messages, err := l.Messages(keys)
	if err != nil {
		return s, nil, err
	}
	s.Messages = make(map[actions.MessageKey]actions.MessageFact, len(messages))
	for key, m := range messages {
		s.Messages[key] = actions.MessageFact{Message: actions.Message{Folder: m.Folder, Flags: m.Flags}, Existed: m.UID != 0, Cached: m.Cached == rmfstore.Whole}
	}
	if appends && expunges {
		if err := l.addMessageIDs(s); err != nil {
			return s, nil, err
		}
	}
	if err := l.spareUncopied(log); err != nil {
		return s, nil, err
	}
	if err := l.addDoubts(s); err != nil {
		return s, nil, err
	}
	return s, messages, l.addTwins(s, messages)
}

// addDoubts marks the doubtful messages, and those in the journal: what was sent may have taken effect.
func (l Loader) addDoubts(s actions.Situation) error {
	doubt := func(key actions.MessageKey) {
		if key != 0 {
			fact := s.Messages[key]
			fact.InDoubt = true
			s.Messages[key] = fact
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

// spareUncopied refuses the expunge of a message whose copy was dropped: the client was told that it exists.
func (l Loader) spareUncopied(log []actions.Action) error {
	if !slices.ContainsFunc(log, func(a actions.Action) bool { return a.Kind == actions.Expunge }) {
		return nil
	}
	uncopied, err := l.Store.Uncopied()
	for i := range log {
		a := &log[i]
		if _, found := slices.BinarySearch(uncopied, a.Message); found && a.Kind == actions.Expunge && a.Source == 0 {
			a.Progress.Strikes, a.Progress.Refusal = actions.MaxStrikes, "an earlier copy of the message was not made, so this may be the only one"
		}
	}
	return err
}

func (l Loader) addMessageIDs(s actions.Situation) error {
	var keys []actions.MessageKey
	for i := range s.Log {
		if a := &s.Log[i]; a.Kind == actions.Append || a.Kind == actions.Expunge && !a.WithFolder {
			keys = append(keys, a.Message)
		}
	}
	ids, err := l.messageIDs(keys)
	for key, id := range ids {
		fact := s.Messages[key]
		fact.MessageID = id
		s.Messages[key] = fact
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
