package replica

import (
	"fmt"
	"maps"
	"slices"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/rmfstore"
)

// deed identifies an action on every device.
type deed struct {
	device string
	time   actions.Clock
	what   string
}

func identify(on *device, a actions.Action) deed {
	if a.Replica == "" {
		a.Replica = on.name
	}
	return deed{a.Replica, a.Time, fmt.Sprintf("%s %x %s %s %s", a.Kind, a.Ref.Digest[:2], a.Ref.From, a.Ref.To, a.Add)}
}

func describe(r rmfstore.Record) string {
	return fmt.Sprintf("%d %s %s %x %s → %s %s: %s %v", r.Seq, r.Replica, r.Kind, r.Ref.Digest[:2], r.Ref.From, r.Ref.To, r.Add, r.Outcome, r.Progress.Causes)
}

// tag is a keyword that one action gave to one message.
type tag struct {
	subject string
	deed
}

// oracle is what a history may and must end with.
type oracle struct {
	// met counts the faults, over all histories.
	met map[string]int
	// made counts the times that each message was delivered, uploaded or copied; doomed says that one was removed.
	made   map[string]int
	doomed map[string]bool
	// untold counts the copies that were sent by a device whose knowledge of that is lost. The server cannot always
	// tell such a copy from its moved original, so it may be made again. Nothing else may.
	untold map[actions.Digest]int

	uploads  map[string]deed
	keywords map[string]tag
	// owed holds the actions that some surviving device has had, and outcomes what any device has seen become of them.
	owed     map[deed]string
	outcomes map[deed]rmfstore.Record
	// sender is the device that may have sent an action to the server.
	sender map[deed]*device
	// A device is unaware from a restore until it has learned of that.
	restored, unaware map[*device]bool
}

func newOracle(met map[string]int) oracle {
	return oracle{met, map[string]int{}, map[string]bool{}, map[actions.Digest]int{}, map[string]deed{}, map[string]tag{}, map[deed]string{},
		map[deed]rmfstore.Record{}, map[deed]*device{}, map[*device]bool{}, map[*device]bool{}}
}

func (o *oracle) doom(subject string) { o.doomed[subject] = true }

func (s *simulation) last(d *device) deed {
	pending, _, err := d.Store.Log(-1)
	ok(err)
	return identify(d, pending[len(pending)-1].Action)
}

// watch makes sure, at each command that changes the server, that no action is sent by a second device. Only a
// device that was lost or restored can leave another no way to know.
func (s *simulation) watch(call modelserver.Call) modelserver.Fault {
	if d := s.syncing; call.Writes() {
		s.tell("    %v", call)
		pending, _, err := d.Store.Log(-1)
		ok(err)
		for _, r := range pending {
			if id := identify(d, r.Action); r.Progress.Sent && !s.restored[d] {
				if earlier := s.sender[id]; earlier != nil && earlier != d && !s.restored[earlier] && slices.Contains(s.devices, earlier) && s.masters(d, r) {
					s.t.Errorf("%s sends what %s has sent: %s", d.name, earlier.name, describe(r))
				}
				s.sender[id] = d
			}
		}
	}
	return modelserver.Fault{}
}

func (s *simulation) masters(d *device, r rmfstore.Record) bool {
	return slices.ContainsFunc(must(d.Store.Pending()), func(a actions.Action) bool { return a.Seq == r.Seq })
}

// remember notes the outcomes that the devices know, before some are purged, and returns all actions that they have,
// and the copies that one of them knows to have been sent.
func (s *simulation) remember() (held map[deed]bool, copied map[deed]actions.Digest) {
	held, copied = map[deed]bool{}, map[deed]actions.Digest{}
	for _, d := range s.devices {
		pending, settled, err := d.Store.Log(-1)
		ok(err)
		for _, r := range append(pending, settled...) {
			id := identify(d, r.Action)
			if held[id] = true; r.Outcome != actions.Pending && (s.outcomes[id].Outcome != actions.Dropped || r.Item != 0) {
				s.outcomes[id] = r
			}
			if r.Kind == actions.Copy && (r.Progress.Sent || r.Outcome != actions.Pending) {
				copied[id] = r.Ref.Digest
			}
			if r.Outcome == actions.Dropped && r.Replica == "" && r.Item == 0 {
				s.t.Errorf("%s does not list its dropped action: %s", d.name, describe(r))
			}
		}
	}
	return held, copied
}

// forget calls lose, and then no longer expects the actions that only the lost data had.
func (s *simulation) forget(lose func()) {
	_, copied := s.remember()
	lose()
	held, still := s.remember()
	for id, digest := range copied {
		if _, known := still[id]; !known {
			s.untold[digest]++
		}
	}
	maps.DeleteFunc(s.owed, func(id deed, _ string) bool { return !held[id] })
}

func (s *simulation) judge() {
	for _, d := range s.devices {
		s.reconcile(d, false)
		d.shows(s.onServer()...)
	}
	s.remember()
	for id, words := range s.owed {
		if _, settled := s.outcomes[id]; !settled {
			s.t.Errorf("an action of %s is forgotten: %s", id.device, words)
		}
	}
	count, flagged := map[string]int{}, map[string]bool{}
	for _, f := range s.server.Folders() {
		for _, m := range f.Messages {
			count[subjectOf(m.Raw)]++
			for _, keyword := range m.Flags {
				flagged[keyword] = true
			}
		}
	}
	due := func(id deed) bool { return s.owed[id] != "" && s.outcomes[id].Outcome != actions.Dropped }
	for subject, made := range s.made {
		upload, uploaded := s.uploads[subject]
		switch {
		case count[subject] > made+s.untold[rmfstore.DigestHeader(text(subject))]:
			s.t.Errorf("%s is doubled: %d made, and %d on the server", subject, made, count[subject])
		case count[subject] > made:
			s.met["an untold copy made again"]++
		case count[subject] == 0 && !s.doomed[subject] && (!uploaded || due(upload)):
			s.t.Errorf("%s is lost", subject)
		}
	}
	for keyword, t := range s.keywords {
		if !flagged[keyword] && count[t.subject] > 0 && !s.doomed[t.subject] && due(t.deed) {
			s.t.Errorf("the keyword %s of %s is lost", keyword, t.subject)
		}
	}
}
