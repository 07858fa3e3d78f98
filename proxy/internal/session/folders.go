package session

import (
	"strings"
	"unicode/utf8"

	"github.com/emersion/go-imap/v2"

	"rmf/rmfstore"
)

func (s *session) Create(path string, options *imap.CreateOptions) error {
	if len(options.SpecialUse) > 0 {
		return no("USEATTR", "A special use cannot be set here") // RFC 6154 §3
	}
	return s.changeFolders(s.along(path), func() error { return s.store.CreateFolder(path) })
}

func (s *session) Delete(path string) error {
	return s.changeFolders(s.store.Folders, func() error { return s.store.DeleteFolder(path) })
}

func (s *session) Rename(from, to string, _ *imap.RenameOptions) error {
	return s.changeFolders(s.store.Folders, func() error { return s.store.RenameFolder(from, to) })
}

func (s *session) Subscribe(path string) error {
	return s.changeFolders(s.along(path), func() error { return s.store.Subscribe(path, true) })
}

func (s *session) Unsubscribe(path string) error {
	return s.changeFolders(s.along(path), func() error { return s.store.Subscribe(path, false) })
}

// along returns a function that lists the folder of a path, and those above it.
func (s *session) along(path string) func() []rmfstore.Folder {
	return func() (folders []rmfstore.Folder) {
		delimiter := s.store.Server().Delimiter
		for rest := path; rest != ""; {
			if f, ok := s.store.Lookup(rest); ok {
				folders = append(folders, f)
			}
			if delimiter == "" {
				break
			}
			rest = rest[:max(0, strings.LastIndex(rest, delimiter))]
		}
		return folders
	}
}

// changeFolders runs a change, whose results no connection is then told of: Thunderbird keeps the old
// folder of a rename if another of its connections hears of the new one first. Affected lists the folders
// that it can change.
func (s *session) changeFolders(affected func() []rmfstore.Folder, change func() error) error {
	s.shared.changing.Lock()
	defer s.shared.changing.Unlock()
	before := listingOf(affected())
	if err := change(); err != nil {
		return s.explain(err)
	}
	for _, f := range affected() {
		if subscribed, existed := before[f.Path]; !existed || subscribed != f.Subscribed {
			s.listed[f.Path] = f.Subscribed
			s.shared.made[f.Path] = f.Subscribed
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

// delimiter returns 0 for a server with no hierarchy.
func (s *session) delimiter() rune {
	if r, size := utf8.DecodeRuneInString(s.store.Server().Delimiter); size > 0 {
		return r
	}
	return 0
}
