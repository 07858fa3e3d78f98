package replica

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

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

// oracle is what a history may and must end with.
type oracle struct {
	// met counts the faults, and catches those that were injected, over all histories.
	met     map[string]int
	catches catches

	changes []change
	// paths holds every path that a change has named, and renamed maps each towards the name of its lineage.
	paths   map[string]bool
	renamed map[string]string
	// folderIDs holds the server's ID of each folder that an actor has had in step with it, and standing the IDs of
	// the folders in the end that could be followed all along.
	folderIDs map[actorsFolder]int
	standing  map[int]bool
	// blurred holds the IDs of the folders that were renumbered, or that nothing could show to have been renamed.
	blurred map[int]bool
	// firstNamed holds the ID of the first folder that a sync has met under each name.
	firstNamed map[string]int
	// untagged holds the keywords that an undo has taken off.
	untagged map[string]bool
	// ended holds the actors whose data has been lost, or replaced by a backup.
	ended map[string]bool
	// untold counts, for each copy or move, the devices that sent it and whose knowledge of that is lost. The server
	// cannot always show that it was made, so it may be made again. Nothing else may.
	untold map[deed]int
	// untoldUploads holds the uploads that are in the same case. They are made again only if they were deleted since.
	untoldUploads map[deed]bool
	// repeats holds what noteRepeats has counted as untold too.
	repeats map[repeat]bool
	// overtaken holds the actions that had been sent, or told of, when their device was restored from a backup that has
	// them pending.
	overtaken map[deed]bool

	// owed holds the actions that some surviving device has had, and outcomes what any device has seen become of them.
	owed     map[deed]string
	outcomes map[deed]rmfstore.Record
	// sender is the device that may have sent an action to the server.
	sender map[deed]*device
	// restores counts those of each device. A device is unaware from a restore until it has learned of that.
	restores map[*device]int
	unaware  map[*device]bool
}

type actorsFolder struct {
	actor string
	key   actions.FolderKey
}

func newOracle(met map[string]int, caught catches) oracle {
	return oracle{
		met: met, catches: caught, paths: map[string]bool{}, renamed: map[string]string{}, untagged: map[string]bool{},
		folderIDs: map[actorsFolder]int{}, standing: map[int]bool{}, blurred: map[int]bool{}, firstNamed: map[string]int{},
		ended: map[string]bool{}, untold: map[deed]int{}, overtaken: map[deed]bool{},
		untoldUploads: map[deed]bool{}, repeats: map[repeat]bool{},
		owed: map[deed]string{}, outcomes: map[deed]rmfstore.Record{},
		sender: map[deed]*device{}, restores: map[*device]int{}, unaware: map[*device]bool{},
	}
}

func (o *oracle) restored(d *device) bool { return o.restores[d] > 0 }

func (o *oracle) actor(d *device) string { return fmt.Sprint(d.name, o.restores[d]) }

func (o *oracle) record(c change) {
	o.changes = append(o.changes, c)
	o.paths[c.from], o.paths[c.to] = true, true
	if c.subject == "" && c.from != "" && c.to != "" {
		o.rename(c.from, c.to)
	}
}

// noteFolders pairs the folders of a device that has just synced with the server's, if it has no plans for any.
func (s *simulation) noteFolders(d *device) {
	if slices.ContainsFunc(d.pending(), func(r rmfstore.Record) bool { return r.Message == 0 }) {
		return
	}
	for _, f := range s.server.Folders() {
		s.folderIDs[actorsFolder{s.actor(d), d.folder(f.Name)}] = f.ID
	}
}

// noteRenames finds the folders that were renamed since a device last synced, and in which it knows no message.
// With a shared UIDVALIDITY, they look like new ones, and one that has taken another's name looks like that.
func (s *simulation) noteRenames(d *device) {
	for _, f := range s.server.Folders() {
		s.firstNamed[f.Name] = cmp.Or(s.firstNamed[f.Name], f.ID)
		if s.sharedValidity && s.firstNamed[f.Name] != f.ID {
			s.blurred[f.ID] = true
		}
	}
	for _, was := range s.synced[d] {
		known := func(m modelserver.Message) bool {
			return slices.ContainsFunc(was.Messages, func(old modelserver.Message) bool { return old.UID == m.UID })
		}
		for _, f := range s.server.Folders() {
			if s.sharedValidity && f.ID == was.ID && f.Name != was.Name && !slices.ContainsFunc(f.Messages, known) {
				s.blurred[f.ID] = true
			}
		}
	}
}

// watch makes sure, at each command that changes the server, that no action is sent by a second device. Only a
// device that was lost or restored can leave another no way to know.
func (s *simulation) watch(call modelserver.Call) modelserver.Fault {
	if d := s.syncing; call.Writes() {
		s.tell("    %v", call)
		for _, r := range d.pending() {
			if id := identify(d, r.Action); r.Progress.Sent && !s.restored(d) {
				if earlier := s.sender[id]; earlier != nil && earlier != d && !s.restored(earlier) && slices.Contains(s.devices, earlier) && s.masters(d, r) {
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
// and the kinds of those that one of them knows to have been sent.
func (s *simulation) remember() (held map[deed]bool, sent map[deed]actions.Kind) {
	held, sent = map[deed]bool{}, map[deed]actions.Kind{}
	for _, d := range s.devices {
		pending, settled, err := d.Store.Log(-1)
		ok(err)
		for _, r := range append(pending, settled...) {
			id := identify(d, r.Action)
			if held[id] = true; r.Outcome != actions.Pending && (s.outcomes[id].Outcome != actions.Dropped || r.Item != 0) {
				s.outcomes[id] = r
			}
			if r.Progress.Sent || r.Outcome != actions.Pending {
				sent[id] = r.Kind
			}
			if r.Outcome == actions.Dropped && r.Replica == "" && r.Item == 0 {
				s.t.Errorf("%s does not list its dropped action: %s", d.name, describe(r))
			}
		}
	}
	return held, sent
}

func (d *device) has(id deed) bool {
	pending, settled, err := d.Store.Log(-1)
	ok(err)
	return slices.ContainsFunc(append(pending, settled...), func(r rmfstore.Record) bool { return identify(d, r.Action) == id })
}

// forget calls lose, and then no longer expects the actions that only the lost data of a device had.
func (s *simulation) forget(d *device, lose func()) {
	s.ended[s.actor(d)] = true
	had, sent := s.remember()
	lose()
	held, still := s.remember()
	for id, kind := range sent {
		if still[id] == "" && (kind == actions.Copy || kind == actions.Move) {
			s.untold[id]++
		} else if still[id] == "" && kind == actions.Append {
			s.untoldUploads[id] = true
		}
	}
	if slices.Contains(s.devices, d) {
		for _, r := range d.pending() {
			id := identify(d, r.Action)
			s.overtaken[id] = s.overtaken[id] || sent[id] != "" || slices.ContainsFunc(s.devices, func(other *device) bool {
				return other != d && other.has(id)
			})
		}
	}
	maps.DeleteFunc(s.owed, func(id deed, _ string) bool { return had[id] && !held[id] })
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
	s.tellOutcomes()
	s.judgeDrops()
	end := map[string][]copyOnServer{}
	folders := slices.DeleteFunc(s.server.Folders(), func(f modelserver.Folder) bool { return f.ID == 0 })
	for _, f := range folders {
		s.standing[f.ID] = !s.blurred[f.ID]
		for _, m := range f.Messages {
			end[subjectOf(m.Raw)] = append(end[subjectOf(m.Raw)], copyOnServer{subjectOf(m.Raw), f.Name, f.ID, m.Flags})
		}
	}
	subjects := map[string]bool{}
	for _, c := range s.changes {
		subjects[c.subject] = c.subject != "" && c.subject != "?"
	}
	for subject := range subjects {
		if !subjects[subject] {
			continue
		}
		faults := s.faults(subject, end[subject])
		for _, fault := range faults {
			s.t.Error(fault)
		}
		if len(faults) == 0 {
			s.catches.inject(&s.oracle, subject, end[subject], folders)
		}
	}
}

func (s *simulation) tellOutcomes() {
	for _, c := range s.changes {
		var outcomes []string
		for _, id := range c.actions {
			outcomes = append(outcomes, fmt.Sprint(s.outcomes[id].Kind, " ", s.outcomes[id].Outcome, s.outcomes[id].Progress.Causes))
		}
		if len(outcomes) > 0 {
			s.tell("%s, %s%s %s → %s: %s", c.actor, c.subject, strings.TrimSuffix(" "+c.keyword, " "), c.from, c.to, strings.Join(outcomes, ", "))
		}
	}
}

// judgeDrops checks that no change was dropped which nobody opposed.
func (s *simulation) judgeDrops() {
	for _, c := range s.changes {
		for _, id := range c.actions {
			withOthers := slices.ContainsFunc(s.changes, func(other change) bool {
				return (other.subject == c.subject || slices.Contains(other.actions, id)) && s.opposed(other)
			})
			if s.outcomes[id].Outcome == actions.Dropped && !withOthers {
				s.t.Errorf("an action of %s is dropped for no reason: %s", id.device, describe(s.outcomes[id]))
			}
		}
	}
}
