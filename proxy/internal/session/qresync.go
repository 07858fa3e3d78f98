package session

import (
	"math"

	"rmf/proxy/internal/numset"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// qresync is RFC 7162 §3.2. Once it is enabled, VANISHED stands in for EXPUNGE.
var qresync = extension{
	capabilities: "QRESYNC",
	enables: map[string]func(*session){"QRESYNC": func(s *session) {
		s.enabled.qresync = true
		s.enableCondstore()
	}},
	parameters: map[parameter]func(*session, *shim.Args){
		{"SELECT", "QRESYNC"}: (*session).readResync,
		{"FETCH", "VANISHED"}: func(s *session, args *shim.Args) {
			s.requireQresync(args)
			s.request.wantsVanished = true
		},
	},
}

// knownState is what a client says that it knows of the folder that it opens.
type knownState struct {
	uidValidity uint64
	modSeq      rmfstore.ModSeq
	uids        numset.Set
}

// resync is what has happened to a folder since a knownState.
type resync struct {
	vanished numset.Set
	changed  []int
}

func (s *session) requireQresync(args *shim.Args) {
	if !s.enabled.qresync {
		args.Expected("ENABLE QRESYNC first")
	}
}

func (s *session) readResync(args *shim.Args) {
	s.requireQresync(args)
	known := &knownState{uids: numset.Set{{First: 1, Last: numset.Star}}}
	args.Expect("(")
	known.uidValidity = args.Number()
	known.modSeq = rmfstore.ModSeq(args.Number())
	if !args.At("(") && !args.At(")") {
		known.uids = args.Set()
	}
	if args.Accept("(") { // pairs of sequence numbers and UIDs, which only serve to shorten VANISHED
		args.Set()
		args.Set()
		args.Expect(")")
	}
	args.Expect(")")
	s.request.known = known
}

// planResync works out what SELECT must tell a client, before anything of the reply is sent.
func (s *session) planResync() error {
	sel := s.selected
	known := s.request.known
	if known == nil || known.uidValidity != uint64(sel.folder.UIDValidity) {
		return nil
	}
	since := known.modSeq
	if since > sel.HighestModSeq() { // it has seen another state of the store, such as one before a restore
		since = 0
	}
	uids := known.uids.Resolve(math.MaxUint32)
	vanished, err := s.vanishedSince(uids, since)
	if err != nil {
		return err
	}
	s.request.resync = &resync{vanished: vanished, changed: sel.changedSince(sel.ByUID(uids), since)}
	return nil
}

// respondResync follows the responses that imapserver sends for SELECT.
func (s *session) respondResync() {
	s.respondVanishedEarlier(s.request.resync.vanished)
	if len(s.request.resync.changed) > 0 {
		// ImapTest goes back to its cached list at UIDVALIDITY, and then has no room for new messages.
		s.respond("%d EXISTS", s.selected.Len())
	}
	for _, i := range s.request.resync.changed {
		s.out = s.selected.AppendUpdate(s.out, i, true)
		s.sendIfFull()
	}
}

// fetchVanished serves the VANISHED modifier. There "*" also covers UIDs above the last message's.
func (s *session) fetchVanished() error {
	if !s.conn.Command().ByUID || s.request.changedSince == nil {
		return bad("VANISHED needs UID FETCH and CHANGEDSINCE")
	}
	highest := max(uint32(s.selected.UIDNext())-1, 1)
	vanished, err := s.vanishedSince(s.request.set.Resolve(highest), *s.request.changedSince)
	s.respondVanishedEarlier(vanished)
	return s.explain(err)
}

// vanishedSince returns those of a resolved set of UIDs that have left the open folder. It leaves out messages
// that still have a sequence number, since their VANISHED is yet to come.
func (s *session) vanishedSince(uids numset.Set, since rmfstore.ModSeq) (numset.Set, error) {
	removed, complete, err := s.store.Vanished(s.selected.folder.Key, since)
	if err != nil {
		return nil, err
	}
	if complete {
		var wanted numset.Set
		for _, uid := range removed {
			if uids.Contains(uint32(uid)) {
				wanted = wanted.Add(uint32(uid))
			}
		}
		uids = wanted
	}
	return s.selected.Absent(uids), nil // RFC 7162 §3.2.6 allows more than left since then
}

func (s *session) respondVanishedEarlier(uids numset.Set) {
	if len(uids) > 0 {
		s.respond("VANISHED (EARLIER) %s", uids)
	}
}
