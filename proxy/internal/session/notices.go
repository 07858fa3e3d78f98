package session

import (
	"fmt"
	"maps"

	"rmf/internal/mime"
	"rmf/proxy/internal/names"
	"rmf/rmfstore"
)

// notices times new folders and alerts for Thunderbird. It takes up an unsolicited LIST in the reply to
// NOOP, and shows an alert only in the reply to something that its user did.
type notices struct {
	listed listing
	hinted bool // new folders were named during IDLE, and no NOOP has come since
	// unattended says that the client is probably acting by itself, on news from IDLE or STATUS.
	unattended bool
}

// alert adds the store's notice, if one waits.
func (s *session) alert() {
	if text := s.store.TakeAlert(); text != "" {
		s.out = append(s.out, "* OK [ALERT] "+responseText(text)+"\r\n"...)
	}
}

// noticesOnNoop serves a NOOP, which is what a click on a folder that is still open sends.
func (s *session) noticesOnNoop() {
	s.listed, _ = s.listNew()
	s.hinted = false
	s.shared.setListing(s.listed)
	// In INBOX, the timed check for new mail looks just like a click.
	if sel := s.selected; sel != nil && sel.folder.Key != rmfstore.Inbox && !s.unattended {
		s.alert()
	}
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
			s.out, found = append(mime.AppendString(s.out, names.Encode(f.Path)), "\r\n"...), true
		}
	}
	return current, found
}
