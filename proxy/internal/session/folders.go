package session

import (
	"slices"
	"time"
	"unicode/utf8"

	"github.com/emersion/go-imap/v2"

	"rmf/actions"
	"rmf/rmfstore"
)

func (s *session) Create(path string, options *imap.CreateOptions) error {
	if len(options.SpecialUse) > 0 {
		return no("USEATTR", "A special use cannot be set here") // RFC 6154 §3
	}
	return s.changeFolders(func() error { return s.store.CreateFolder(path) })
}

func (s *session) Delete(path string) error {
	return s.changeFolders(func() error { return s.store.DeleteFolder(path) })
}

func (s *session) Rename(from, to string, _ *imap.RenameOptions) error {
	return s.changeFolders(func() error { return s.store.RenameFolder(from, to) })
}

func (s *session) Subscribe(path string) error {
	return s.changeFolders(func() error { return s.store.Subscribe(path, true) })
}

func (s *session) Unsubscribe(path string) error {
	return s.changeFolders(func() error { return s.store.Subscribe(path, false) })
}

// changeFolders runs a change, whose results no connection is then told of: Thunderbird keeps the old
// folder of a rename if another of its connections hears of the new one first.
func (s *session) changeFolders(change func() error) error {
	s.shared.changing.Lock()
	defer s.shared.changing.Unlock()
	before := listingOf(s.store.Folders())
	if err := change(); err != nil {
		return s.explain(err)
	}
	for _, f := range s.store.Folders() {
		if subscribed, existed := before[f.Path]; !existed || subscribed != f.Subscribed {
			s.listed[f.Path], s.shared.made[f.Path] = f.Subscribed, f.Subscribed
		}
		delete(before, f.Path)
	}
	for path := range before {
		delete(s.listed, path)
		delete(s.shared.made, path)
	}
	s.shared.setListing(s.listed)
	return nil
}

func (s *session) Namespace() (*imap.NamespaceData, error) {
	personal := imap.NamespaceDescriptor{Prefix: s.store.Server().Prefix, Delim: s.delimiter()}
	return &imap.NamespaceData{Personal: []imap.NamespaceDescriptor{personal}}, nil
}

// delimiter returns 0 for a server with no hierarchy.
func (s *session) delimiter() rune {
	if r, size := utf8.DecodeRuneInString(s.store.Server().Delimiter); size > 0 {
		return r
	}
	return 0
}

func (s *session) Status(path string, options *imap.StatusOptions) (*imap.StatusData, error) {
	folder, _ := s.store.Lookup(path)
	if !folder.Selectable {
		return nil, s.explain(actions.ErrNoFolder)
	}
	data, err := s.status(folder, options)
	if err != nil {
		return nil, s.explain(err)
	}
	s.shared.visits.foresee(folder.Key, time.Now())
	data.Mailbox = path
	return data, nil
}

func (s *session) status(folder rmfstore.Folder, options *imap.StatusOptions) (*imap.StatusData, error) {
	if options.DeletedStorage {
		return nil, bad("Unknown STATUS data item")
	}
	data := &imap.StatusData{
		Mailbox: folder.Path, UIDValidity: folder.UIDValidity, UIDNext: imap.UID(folder.UIDNext),
		AppendLimit: new(s.AppendLimit()), NumRecent: new(uint32), NumDeleted: new(uint32), Size: new(int64),
	}
	if options.NumMessages || options.NumUnseen {
		messages, unseen, err := s.store.Count(folder.Key)
		if err != nil {
			return nil, err
		}
		data.NumMessages, data.NumUnseen = new(uint32(messages)), new(uint32(unseen))
	}
	recentFrom := max(s.shared.claimRecent(folder.Key, 0), 1)
	if !options.NumDeleted && !options.Size && (!options.NumRecent || recentFrom >= folder.UIDNext) {
		return data, nil
	}
	entries, err := s.store.Entries(folder.Key)
	for _, e := range entries {
		if e.UID >= recentFrom {
			*data.NumRecent++
		}
		if options.NumDeleted && e.Flags.Has(actions.Deleted) {
			*data.NumDeleted++
		}
	}
	if err == nil && options.Size {
		*data.Size, err = s.totalSize(entries)
	}
	return data, err
}

func (s *session) totalSize(entries []rmfstore.Entry) (size int64, err error) {
	for batch := range slices.Chunk(entries, batchSize) {
		keys := make([]actions.MessageKey, len(batch))
		for i, e := range batch {
			keys[i] = e.Key
		}
		messages, err := s.store.Messages(keys)
		if err != nil {
			return 0, err
		}
		for _, m := range messages {
			size += m.Size
		}
	}
	return size, nil
}
