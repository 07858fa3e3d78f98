package session

import (
	"fmt"
	"maps"

	"rmf/internal/mime"
	"rmf/internal/utf7"
)

// notices times the news of folders for Thunderbird, which takes up an unsolicited LIST in the reply to NOOP.
type notices struct {
	listed listing
	hinted bool // new folders were named during IDLE, and no NOOP has come since
}

// announceFolders serves a NOOP.
func (s *session) announceFolders() {
	s.listed, _ = s.listNew()
	s.hinted = false
	s.shared.setListing(s.listed)
}

// hintFolders names new folders during IDLE. Thunderbird discards that, but wakes up and sends NOOP.
func (s *session) hintFolders() {
	if !s.hinted {
		_, s.hinted = s.listNew()
	}
}

// listNew adds a LIST for each folder that is new to the client, or newly subscribed.
func (s *session) listNew() (current listing, found bool) {
	s.shared.changing.Lock()
	defer s.shared.changing.Unlock()
	folders := s.store.Folders()
	current = listingOf(folders)
	maps.DeleteFunc(s.shared.made, func(path string, _ bool) bool { _, exists := current[path]; return !exists })
	delimiter := "NIL"
	if r := s.delimiter(); r != 0 {
		delimiter = fmt.Sprintf("%q", string(r))
	}
	for _, f := range folders {
		if !s.listed.covers(f) && !s.shared.made.covers(f) {
			s.out = fmt.Appendf(s.out, "* LIST (%s) %s ", join(attributes(f, true)), delimiter)
			s.out, found = append(mime.AppendString(s.out, utf7.Encode(f.Path)), "\r\n"...), true
		}
	}
	return current, found
}
