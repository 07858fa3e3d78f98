package replica

import (
	"slices"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/rmfstore"
)

// repeat is an action that an actor may send although it has been carried out.
type repeat struct {
	actor string
	deed
}

// noteRepeats finds the actions that a device is about to send again, since nothing shows that they were carried out.
func (s *simulation) noteRepeats(d *device) {
	var sent map[deed]actions.Kind
	if s.unaware[d] {
		_, sent = s.remember()
	}
	for _, r := range d.pending() {
		id := identify(d, r.Action)
		_, settled := s.outcomes[id]
		i := slices.IndexFunc(s.changes, func(c change) bool { return c.subject != "" && c.to != "" && slices.Contains(c.actions, id) })
		again := repeat{s.actor(d), id}
		switch {
		case i < 0 || s.repeats[again]:
		case s.untoldUploads[id] && len(holding(s.server.Folders(), s.changes[i].subject)) == 0:
			delete(s.untoldUploads, id)
			s.untold[id]++
		case s.leftNoTrace(d, r, s.changes[i], s.unaware[d] && (settled || sent[id] != "")):
			s.repeats[again] = true
			s.untold[id]++
		}
	}
}

// leftNoTrace reports whether the server no longer shows the effect of an action to which a device got no reply, or
// which has been carried out since the backup that the device is unaware of being.
func (s *simulation) leftNoTrace(d *device, r rmfstore.Record, c change, sinceBackup bool) bool {
	lies := func(folders []modelserver.Folder, path string) bool {
		return slices.ContainsFunc(holding(folders, c.subject), func(f modelserver.Folder) bool { return s.lineage(f.Name) == s.lineage(path) })
	}
	now := s.server.Folders()
	if r.Progress.Sent {
		return r.Kind != actions.Move && lies(s.synced[d], c.to) && !lies(now, c.to)
	}
	return sinceBackup && (!lies(now, c.to) || r.Kind == actions.Copy && !lies(now, c.source))
}

// holding returns the folders that have a copy of a message.
func holding(folders []modelserver.Folder, subject string) []modelserver.Folder {
	isCopy := func(m modelserver.Message) bool { return subjectOf(m.Raw) == subject }
	return slices.DeleteFunc(slices.Clone(folders), func(f modelserver.Folder) bool { return !slices.ContainsFunc(f.Messages, isCopy) })
}
