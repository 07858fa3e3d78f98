package session

import (
	"sync"
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

// attention guesses whether a user is behind a connection's commands. Thunderbird shows an alert only in the
// reply to something that its user did, and the store's alert is sent once.
type attention struct {
	// unattended says that the client is probably acting by itself, on news from IDLE or from a poll.
	unattended bool
	// noop is the number of the last NOOP among the connection's commands, and noopForeseen says that the
	// client was then due to read the folder by itself.
	noop         int
	noopForeseen bool
}

// alert adds the store's notice, if one waits.
func (s *session) alert() {
	if text := s.store.TakeAlert(); text != "" {
		s.respond("OK [ALERT] %s", responseText(text))
	}
}

// alertOnOpening serves a SELECT or an EXAMINE.
func (s *session) alertOnOpening(examine bool) {
	folder := s.selected.folder.Key
	now := time.Now()
	s.unattended = s.shared.visits.due(folder, now) || s.shared.downloads.due(folder, now)
	if !s.unattended {
		s.alert()
	}
	if !examine { // Thunderbird sends none, so its visit is still to come
		s.shared.visits.made(folder)
	}
}

// noteIdle says whether an IDLE has brought news. Thunderbird then reads the folder, on any connection that has
// it open, and may open it on yet another to download what is new.
func (s *session) noteIdle(news bool) {
	s.unattended = news
	if news && s.selected != nil {
		s.shared.visits.foresee(s.selected.folder.Key, time.Now())
		s.shared.downloads.foresee(s.selected.folder.Key, time.Now())
	}
}

// noteNoop takes a NOOP for a poll, which it is when nothing follows: it stands in for STATUS in an open folder.
func (s *session) noteNoop() {
	if sel := s.selected; sel != nil {
		s.noop = s.conn.Command().Number
		s.noopForeseen = s.shared.visits.due(sel.folder.Key, time.Now())
		s.shared.visits.foresee(sel.folder.Key, time.Now())
	}
}

// noteQuotaLookup overlooks the GETQUOTAROOT that Thunderbird sends between a NOOP and its FETCH.
func (s *session) noteQuotaLookup() {
	if s.conn.Command().Number == s.noop+1 {
		s.noop++
	}
}

// alertOnFetch serves a FETCH. Straight after a NOOP, that is what a click on a folder that is still open sends.
func (s *session) alertOnFetch() {
	if s.conn.Command().Number != s.noop+1 {
		return
	}
	folder := s.selected.folder.Key
	s.shared.visits.made(folder)
	// In INBOX, the timed check for new mail looks just like a click.
	if folder != rmfstore.Inbox && !s.unattended && !s.noopForeseen {
		s.alert()
	}
}

// visitWindow is how long a visit stays due. None comes when a poll finds nothing new.
const visitWindow = time.Minute

// visits holds the folders that a client is about to read by itself.
type visits struct {
	mu       sync.Mutex
	foreseen map[actions.FolderKey]time.Time
}

func (v *visits) foresee(folder actions.FolderKey, now time.Time) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.foreseen == nil {
		v.foreseen = map[actions.FolderKey]time.Time{}
	}
	v.foreseen[folder] = now
}

func (v *visits) due(folder actions.FolderKey, now time.Time) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return now.Sub(v.foreseen[folder]) < visitWindow
}

func (v *visits) made(folder actions.FolderKey) {
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.foreseen, folder)
}
