package session

import "maps"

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
	delimiter := quoteDelimiter(s.store.Server().Delimiter)
	for _, f := range folders {
		if !s.listed.covers(f) && !s.shared.made.covers(f) {
			s.respond("LIST (%s) %s %s", join(attributes(f, true)), delimiter, quoteName(f.Path))
			found = true
		}
	}
	return current, found
}
