package session

import (
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"
)

// Poll runs after each command that succeeded.
func (s *session) Poll(_ *imapserver.UpdateWriter, allowExpunge bool) error {
	if s.conn.Command().Name == "NOOP" {
		s.announceFolders()
		s.noteNoop()
		s.notePoll()
	}
	s.update(allowExpunge)
	return nil
}

// notePoll has the open folder compared with the server's, in the background.
func (s *session) notePoll() {
	if s.selected != nil {
		s.store.NotePoll(s.selected.folder.Key)
	}
}

func (s *session) Idle(_ *imapserver.UpdateWriter, stop <-chan struct{}) error {
	s.notePoll()
	var wake <-chan struct{}
	if s.selected != nil {
		wake = s.selected.watch.Wake()
	}
	before := s.sent
	// News that already waits leaves in one write with "+ idling". Thunderbird can miss what comes just
	// after that line, and then hears nothing more on the connection.
	select {
	case <-wake:
		s.hintFolders()
	default:
	}
	for {
		s.update(true)
		s.noteIdle(s.sent > before)
		_ = s.conn.Flush() // a failure closes the socket, and so stop
		select {
		case <-wake:
			s.hintFolders()
		case <-stop:
			if s.conn.Command().Interrupted {
				return bad("Expected DONE")
			}
			return nil
		}
	}
}

// update tells the client how the open folder has changed. RFC 3501 §7.4.1 says when expunges must wait.
func (s *session) update(allowExpunge bool) {
	defer s.send()
	sel := s.selected
	if sel == nil {
		return
	}
	s.absorb()
	if allowExpunge {
		s.announceExpunges()
	}
	s.announceChanges()
	// A deleted folder just looks empty, but its successor would stay hidden behind it.
	if _, exists := s.store.Folder(sel.folder.Key); !exists {
		if _, replaced := s.store.Lookup(sel.folder.Path); replaced {
			s.conn.Hangup("The open folder was deleted and created anew; connect again")
		}
	}
}

// absorb brings the view up to date, and names new keywords before any response can use them.
func (s *session) absorb() {
	sel := s.selected
	sel.Apply(sel.watch.Changes())
	if keywords, grown := sel.Keywords(); grown {
		flags, permanent := s.flagLists(keywords)
		s.respond("FLAGS (%s)", join(flags))
		s.respond("OK [PERMANENTFLAGS (%s)] Permanent flags", join(permanent))
	}
}

func (s *session) announceExpunges() {
	numbers, uids := s.selected.Expunge()
	if len(numbers) > 0 && s.enabled.qresync {
		s.respond("VANISHED %s", uids)
		s.request.owesModSeq = true
		return
	}
	for _, n := range slices.Backward(numbers) { // the cheaper order for clients
		s.respond("%d EXPUNGE", n)
		s.sendIfFull()
	}
}

// announceChanges reports all that the view holds, but for expunges.
func (s *session) announceChanges() {
	s.announceMessages()
	for _, i := range s.selected.Changed() {
		s.out = s.selected.AppendUpdate(s.out, i, true)
		s.sendIfFull()
	}
}

// announceMessages reports new messages. An expunge changes the count of recent ones too, and a client cannot
// work that out (RFC 3501 §7.3.2).
func (s *session) announceMessages() {
	sel := s.selected
	arrived := sel.Announce(s.claimRecent)
	if arrived {
		s.respond("%d EXISTS", sel.Len())
	}
	if recent := sel.CountRecent(); arrived || recent != sel.toldRecent {
		s.respond("%d RECENT", recent)
		sel.toldRecent = recent
	}
}

func join[T imap.Flag | imap.MailboxAttr](items []T) string {
	list := make([]string, len(items))
	for i, item := range items {
		list[i] = string(item)
	}
	return strings.Join(list, " ")
}
