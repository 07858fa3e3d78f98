package session

import (
	"fmt"
	"slices"

	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// condstore is RFC 7162 §3.1, with the store's own mod-sequences. The MODSEQ item of FETCH, the search key and
// the STATUS item stand with their commands.
var condstore = extension{
	capabilities: "CONDSTORE",
	enables:      map[string]func(*session){"CONDSTORE": (*session).enableCondstore},
	parameters: map[parameter]func(*session, *shim.Args){
		{"SELECT", "CONDSTORE"}: func(s *session, _ *shim.Args) { s.enableCondstore() },
		{"FETCH", "CHANGEDSINCE"}: func(s *session, args *shim.Args) {
			s.request.changedSince = s.readModSeq(args)
			s.request.fetchItems = append(s.request.fetchItems, "MODSEQ")
		},
		{"STORE", "UNCHANGEDSINCE"}: func(s *session, args *shim.Args) {
			s.request.unchangedSince = s.readModSeq(args)
		},
	},
}

// enableCondstore is called by any command that uses the extension.
func (s *session) enableCondstore() {
	if s.enabled.condstore {
		return
	}
	s.enabled.condstore = true
	if s.selected != nil {
		s.selected.Condstore = true
		s.request.owesModSeq = true
	}
}

func (s *session) readModSeq(args *shim.Args) *rmfstore.ModSeq {
	modSeq := rmfstore.ModSeq(args.Number())
	if args.Err() == nil {
		s.enableCondstore()
	}
	return &modSeq
}

// changedSince keeps the messages with a higher mod-sequence.
func (sel *selection) changedSince(indexes []int, since rmfstore.ModSeq) []int {
	return slices.DeleteFunc(indexes, func(i int) bool { return sel.At(i).ModSeq <= since })
}

// concludeModSeqs ends a reply. The client will take the highest mod-sequence that it has seen for the point up to
// which it is in step, unless it is told a lower one (RFC 7162 §6). So no change below that may be left out.
func (s *session) concludeModSeqs() {
	sel := s.selected
	if s.request.resync != nil {
		s.respondResync()
	}
	s.announceChanges() // imapserver does not poll after a command that failed
	if !s.request.owesModSeq && !sel.HoldsExpunges() {
		return
	}
	code := fmt.Sprint("HIGHESTMODSEQ ", sel.HighestModSeq())
	if name := s.conn.Command().Name; s.enabled.qresync && (name == "EXPUNGE" || name == "MOVE") {
		s.request.code = code // RFC 7162 §3.2.7, RFC 6851 §4.4
	} else {
		s.respond("OK [%s] Highest", code)
	}
}
