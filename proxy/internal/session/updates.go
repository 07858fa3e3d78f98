package session

import (
	"fmt"
	"strings"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"
)

// Poll runs after each command that succeeded.
func (s *session) Poll(_ *imapserver.UpdateWriter, allowExpunge bool) error {
	if s.conn.Command().Name == "NOOP" {
		s.announceFolders()
		s.noteNoop()
	}
	s.update(allowExpunge)
	return nil
}

func (s *session) Idle(_ *imapserver.UpdateWriter, stop <-chan struct{}) error {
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
		for _, n := range sel.Expunge() {
			s.count(n, "EXPUNGE")
			s.sendIfFull()
		}
	}
	s.announceMessages()
	for _, i := range sel.Changed() {
		s.out = sel.AppendUpdate(s.out, i, true)
		s.sendIfFull()
	}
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
		flags, permanent := sel.flagLists(keywords)
		s.out = fmt.Appendf(s.out, "* FLAGS (%s)\r\n* OK [PERMANENTFLAGS (%s)] Permanent flags\r\n", join(flags), join(permanent))
	}
}

func (s *session) announceMessages() {
	if sel := s.selected; sel.Announce(s.claimRecent) {
		s.count(sel.Len(), "EXISTS")
		s.count(sel.CountRecent(), "RECENT")
	}
}

func join[T imap.Flag | imap.MailboxAttr](items []T) string {
	list := make([]string, len(items))
	for i, item := range items {
		list[i] = string(item)
	}
	return strings.Join(list, " ")
}
