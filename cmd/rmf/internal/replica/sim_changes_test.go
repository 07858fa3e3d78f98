package replica

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/rmfstore"
)

var folderNames = []string{"X", "Y", "Z", "X/Sub", "Z/Sub"}

func (s *simulation) name(prefix string) string {
	s.names++
	return fmt.Sprint(prefix, s.names)
}

// change does something as a mail client would, and tells the oracle what the client then sees to be different.
func (s *simulation) change(d *device) {
	before := s.look(d)
	source := s.act(d)
	after := s.look(d)
	var logged []deed
	for id, r := range after.pending {
		if _, old := before.pending[id]; !old && r.Replica == "" {
			s.owed[id] = describe(r)
			logged = append(logged, id)
		}
	}
	var tooLate bool
	for id := range before.pending {
		_, stays := after.pending[id]
		tooLate = tooLate || !stays && s.overtaken[id] && s.unaware[d]
	}
	for _, c := range s.differences(d, before, after) {
		c.actor, c.actions, c.tooLate = s.actor(d), logged, tooLate
		if c.subject != "" && c.from == "" && c.keyword == "" {
			c.source = source
		}
		s.record(c)
	}
}

// act returns the folder that it has copied from, if any.
func (s *simulation) act(d *device) (source string) {
	folders := slices.DeleteFunc(d.Store.Folders(), func(f rmfstore.Folder) bool { return !f.Selectable })
	target := pick(s, folders)
	ordinary := target.SpecialUse == "" && target.Key != rmfstore.Inbox
	switch n, name := s.IntN(22), pick(s, folderNames); {
	case n < 4:
		subject := s.name("u")
		s.tell("%s uploads %s/%s", d.name, target.Path, subject)
		d.upload(target.Path + "/" + subject)
	case n == 4:
		s.tell("%s creates %s: %v", d.name, name, d.Store.CreateFolder(name))
	case n == 5 && ordinary:
		s.tell("%s renames %s to %s: %v", d.name, target.Path, name, d.Store.RenameFolder(target.Path, name))
	case n == 6 && ordinary:
		s.tell("%s deletes %s: %v", d.name, target.Path, d.Store.DeleteFolder(target.Path))
	case n == 20:
		s.undo(d)
		return kept
	case n == 21:
		s.restoreMail(d)
		return kept
	default:
		from := pick(s, folders)
		if entries := must(d.Store.Entries(from.Key)); len(entries) > 0 {
			s.changeMessage(d, from, pick(s, entries), target)
			return from.Path
		}
	}
	return ""
}

// kept is the source of mail that comes back.
const kept = "deleted mail"

func (s *simulation) undo(d *device) {
	last, err := d.Store.LastChange()
	if errors.Is(err, rmfstore.ErrNoChange) {
		return
	}
	ok(err)
	undoing := must(d.Store.Undo(last.ID, false))
	s.tell("%s undoes %s: %+v", d.name, describe(must(d.Store.Records([]actions.Seq{last.ID}))[0]), undoing)
	if undoing.Possible {
		s.met["an undo"]++
	}
}

func (s *simulation) restoreMail(d *device) {
	if deleted := must(d.Store.Deleted()); len(deleted) > 0 {
		m := pick(s, deleted)
		s.tell("%s restores mail to %s", d.name, m.Folder)
		s.met["deleted mail restored"] += must(d.Store.RestoreDeleted([]actions.MessageKey{m.Key}, ""))
	}
}

func (s *simulation) changeMessage(d *device, from rmfstore.Folder, e rmfstore.Entry, target rmfstore.Folder) {
	subject, uids := d.subject(e.Key), []rmfstore.UID{e.UID}
	if subject == "?" {
		return
	}
	message := from.Path + "/" + subject
	switch n := s.IntN(10); {
	case n < 4:
		s.tell("%s moves %s to %s", d.name, message, target.Path)
		must(d.Store.Move(from.Key, uids, target.Key))
	case n < 6:
		s.tell("%s copies %s to %s", d.name, message, target.Path)
		must(d.Store.Copy(from.Key, uids, target.Key))
	case n < 8:
		keyword := s.name("k")
		s.tell("%s flags %s with %s", d.name, message, keyword)
		must(d.Store.ChangeFlags(from.Key, uids, rmfstore.FlagChange{Add: actions.Flags(keyword)}))
	default:
		s.tell("%s expunges %s", d.name, message)
		must(d.Store.ChangeFlags(from.Key, uids, rmfstore.FlagChange{Add: actions.Deleted}))
		ok(d.Store.Expunge(from.Key, uids))
	}
}

// sight is what a device's clients see.
type sight struct {
	folders  map[actions.FolderKey]rmfstore.Folder
	messages map[actions.MessageKey]sighting
	pending  map[deed]rmfstore.Record
}

// makesOrRemoves reports whether a pending action makes a message, or expunges it.
func (v sight) makesOrRemoves(key actions.MessageKey) bool {
	for _, r := range v.pending {
		if r.Message == key && r.Kind != actions.Move && r.Kind != actions.ChangeFlags {
			return true
		}
	}
	return false
}

type sighting struct {
	subject string
	folder  actions.FolderKey
	uid     rmfstore.UID
	flags   actions.Flags
	cached  rmfstore.Level
}

// clashNumber is what clients see after the second of two folders that are to have one name, until a sync settles that.
var clashNumber = regexp.MustCompile(` \(\d+\)`)

func (s *simulation) look(d *device) sight {
	v := sight{folders: map[actions.FolderKey]rmfstore.Folder{}, messages: map[actions.MessageKey]sighting{}, pending: map[deed]rmfstore.Record{}}
	for _, f := range d.Store.Folders() {
		f.Path = clashNumber.ReplaceAllString(f.Path, "")
		v.folders[f.Key] = f
		for _, e := range must(d.Store.Entries(f.Key)) {
			m := must(d.Store.ServerMessages([]actions.MessageKey{e.Key}))[0]
			v.messages[e.Key] = sighting{s.subjectOf(d, m.Key, m.Digest), f.Key, e.UID, e.Flags, m.Cached}
		}
	}
	for _, r := range d.pending() {
		v.pending[identify(d, r.Action)] = r
	}
	return v
}

// subjectOf also names a message whose text the device lacks, by the digest of its header.
func (s *simulation) subjectOf(d *device, key actions.MessageKey, digest actions.Digest) string {
	subject, known := s.subjects[digest]
	if !known {
		subject = d.subject(key)
	}
	if subject != "?" && digest != (actions.Digest{}) {
		s.subjects[digest] = subject
	}
	return subject
}

// differences returns the changes that lead from one sight to another.
func (s *simulation) differences(d *device, before, after sight) (changes []change) {
	for key, was := range before.folders {
		if now := after.folders[key]; now.Path != "" && now.Path != was.Path {
			changes = append(changes, change{from: was.Path, to: now.Path})
		} else if !now.Selectable && (was.Selectable || now.Path == "") {
			changes = append(changes, change{from: was.Path})
		}
	}
	for key, now := range after.folders {
		if now.Selectable && !before.folders[key].Selectable {
			changes = append(changes, change{to: now.Path})
		}
	}
	all := maps.Clone(after.messages)
	maps.Copy(all, before.messages)
	for key, m := range all {
		was, now := before.messages[key], after.messages[key]
		if was.folder != now.folder || was.uid != now.uid {
			withFolder := now.folder == 0 && !after.folders[was.folder].Selectable
			changes = append(changes, change{
				subject: m.subject, from: before.folders[was.folder].Path, to: after.folders[now.folder].Path,
				toID: s.folderIDs[actorsFolder{s.actor(d), now.folder}], withFolder: withFolder,
				unhidden: was.folder == 0 && !before.makesOrRemoves(key) && !after.makesOrRemoves(key),
				textless: m.cached != rmfstore.Whole,
			})
		}
		if was.folder == 0 || now.folder == 0 {
			continue
		}
		for _, keyword := range now.flags.Without(was.flags).Keywords().List() {
			changes = append(changes, change{subject: m.subject, keyword: keyword, source: before.folders[was.folder].Path})
		}
		for _, keyword := range was.flags.Without(now.flags).List() {
			s.untagged[keyword] = true
		}
	}
	return changes
}

// changeOnServer does something as a phone would.
func (s *simulation) changeOnServer() {
	folders := slices.DeleteFunc(s.server.Folders(), func(f modelserver.Folder) bool { return f.ID == 0 })
	from, to := pick(s, folders), pick(s, folders)
	switch n := s.IntN(7); {
	case n == 0 && slices.Contains(folderNames, from.Name):
		name := pick(s, folderNames)
		err := s.server.Rename(from.Name, name)
		s.tell("the phone renames %s to %s: %v", from.Name, name, err)
		if err == nil {
			s.record(change{actor: phone, from: from.Name, to: name})
		}
	case n == 1:
		s.tell("%s is renumbered", from.Name)
		ok(s.server.Renumber(from.Name))
		s.blurred[from.ID] = true
	case n < 4 || len(from.Messages) == 0:
		subject := s.name("n")
		s.tell("%s arrives in %s", subject, to.Name)
		must(s.server.Append(to.Name, text(subject), sent))
		s.record(change{actor: phone, subject: subject, to: to.Name, toID: to.ID})
	case n < 6:
		m := pick(s, from.Messages)
		s.tell("the phone moves %s/%s to %s", from.Name, subjectOf(m.Raw), to.Name)
		must(s.server.Move(from.Name, m.UID, to.Name))
		s.record(change{actor: phone, subject: subjectOf(m.Raw), from: from.Name, to: to.Name, toID: to.ID})
	default:
		m := pick(s, from.Messages)
		s.tell("the phone expunges %s/%s", from.Name, subjectOf(m.Raw))
		ok(s.server.Expunge(from.Name, m.UID))
		s.record(change{actor: phone, subject: subjectOf(m.Raw), from: from.Name})
	}
}
