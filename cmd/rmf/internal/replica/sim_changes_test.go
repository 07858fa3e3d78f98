package replica

import (
	"fmt"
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

// change does something as a mail client would.
func (s *simulation) change(d *device) {
	folders := slices.DeleteFunc(d.Store.Folders(), func(f rmfstore.Folder) bool { return !f.Selectable })
	target := pick(s, folders)
	ordinary := target.SpecialUse == "" && target.Key != rmfstore.Inbox
	switch n, name := s.IntN(20), pick(s, folderNames); {
	case n < 4:
		subject := s.name("u")
		s.tell("%s uploads %s/%s", d.name, target.Path, subject)
		d.upload(target.Path + "/" + subject)
		s.made[subject], s.uploads[subject] = 1, s.last(d)
	case n == 4:
		s.tell("%s creates %s: %v", d.name, name, d.Store.CreateFolder(name))
	case n == 5 && ordinary:
		s.tell("%s renames %s to %s: %v", d.name, target.Path, name, d.Store.RenameFolder(target.Path, name))
	case n == 6 && ordinary:
		for _, e := range must(d.Store.Entries(target.Key)) {
			s.doom(d.subject(e.Key))
		}
		s.tell("%s deletes %s: %v", d.name, target.Path, d.Store.DeleteFolder(target.Path))
	default:
		from := pick(s, folders)
		if entries := must(d.Store.Entries(from.Key)); len(entries) > 0 {
			s.changeMessage(d, from, pick(s, entries), target)
		}
	}
	pending, _, err := d.Store.Log(-1)
	ok(err)
	for _, r := range pending {
		if r.Replica == "" {
			s.owed[identify(d, r.Action)] = describe(r)
		}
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
		s.made[subject]++
	case n < 8:
		keyword := s.name("k")
		s.tell("%s flags %s with %s", d.name, message, keyword)
		must(d.Store.ChangeFlags(from.Key, uids, rmfstore.FlagChange{Add: actions.Flags(keyword)}))
		s.keywords[keyword] = tag{subject, s.last(d)}
	default:
		s.tell("%s expunges %s", d.name, message)
		must(d.Store.ChangeFlags(from.Key, uids, rmfstore.FlagChange{Add: actions.Deleted}))
		ok(d.Store.Expunge(from.Key, uids))
		s.doom(subject)
	}
}

// changeOnServer does something as a phone would.
func (s *simulation) changeOnServer() {
	folders := slices.DeleteFunc(s.server.Folders(), func(f modelserver.Folder) bool { return f.ID == 0 })
	from, to := pick(s, folders), pick(s, folders)
	switch n := s.IntN(7); {
	case n == 0 && slices.Contains(folderNames, from.Name):
		name := pick(s, folderNames)
		s.tell("the phone renames %s to %s: %v", from.Name, name, s.server.Rename(from.Name, name))
	case n == 1:
		s.tell("%s is renumbered", from.Name)
		ok(s.server.Renumber(from.Name))
	case n < 4 || len(from.Messages) == 0:
		subject := s.name("n")
		s.tell("%s arrives in %s", subject, to.Name)
		must(s.server.Append(to.Name, text(subject), sent))
		s.made[subject] = 1
	case n < 6:
		m := pick(s, from.Messages)
		s.tell("the phone moves %s/%s to %s", from.Name, subjectOf(m.Raw), to.Name)
		must(s.server.Move(from.Name, m.UID, to.Name))
	default:
		m := pick(s, from.Messages)
		s.tell("the phone expunges %s/%s", from.Name, subjectOf(m.Raw))
		ok(s.server.Expunge(from.Name, m.UID))
		s.doom(subjectOf(m.Raw))
	}
}
