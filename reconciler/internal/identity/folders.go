package identity

import (
	"cmp"
	"slices"

	"rmf/actions"
)

// SampleSize is how many messages from each end of a mailbox are compared to recognise it.
const SampleSize = 16

// Likeness is the evidence that a mailbox under an unexpected name or UIDVALIDITY is a known folder.
type Likeness struct {
	Folder  actions.FolderKey
	Mailbox string
	// SameName and SameValidity compare the two. Rewound says that the mailbox has a lower UIDNEXT.
	SameName, SameValidity, Rewound bool
	// Unique says that no other folder or mailbox has that UIDVALIDITY.
	// Unrivalled says that all which do are paired, and that no mailbox has the folder's name.
	Unique, Unrivalled bool
	// Doomed says that the folder is to be deleted.
	Doomed bool
	// Inside says that the mailbox is a child of one with the folder's name, so mail may just have been filed there.
	Inside bool
	// OtherUse says that the mailbox has a special use which the folder had not, or that the folder's stays with its name.
	OtherUse bool
	// Known counts the folder's messages.
	Known int

	// Of the sampled messages, shared are in the folder, and fixed are there under the same UID too.
	sampled, shared, fixed int
	// oldest says that the mailbox starts with a shared message, and clash that a UID names another message in it.
	oldest, clash bool
}

// Sample is a folder's messages, ready to be compared.
type Sample struct {
	byUID  map[uint32]*Message
	byDate map[int64][]*Message
}

// NewSample indexes a folder's messages.
func NewSample(known []Message) Sample {
	s := Sample{map[uint32]*Message{}, map[int64][]*Message{}}
	for i := range known {
		m := &known[i]
		s.byUID[m.UID] = m
		s.byDate[m.Date] = append(s.byDate[m.Date], m)
	}
	return s
}

// Weigh compares messages of the mailbox, by ascending UID, with those of the folder.
func (l *Likeness) Weigh(folder Sample, rows []Message) {
	l.sampled = len(rows)
	for i := range rows {
		alike := func(m *Message) bool {
			return !m.Contradicts(&rows[i]) && (m.Size == rows[i].Size || agree(m.Header, rows[i].Header))
		}
		if m := folder.byUID[rows[i].UID]; m != nil && alike(m) {
			l.fixed++
		} else if m != nil {
			l.clash = true
		}
		if slices.ContainsFunc(folder.byDate[rows[i].Date], alike) {
			l.shared++
			l.oldest = l.oldest || i == 0
		}
	}
}

func (l *Likeness) keepsItsUIDs() bool { return l.SameValidity && !l.clash && !l.Rewound }

// Some servers renumber a folder when it is renamed. That looks the same as mail being rescued into a new folder,
// so a pending deletion does not follow the weaker rules.
func (l *Likeness) mayBeRenumbered() bool { return !l.Doomed && !l.Inside && !l.OtherUse }

var folderRules = []struct {
	name  string
	holds func(*Likeness) bool
}{
	{"renamed, with its UIDs", func(l *Likeness) bool { return l.keepsItsUIDs() && (l.Unique || l.fixed > 0) }},
	{"renumbered under its name", func(l *Likeness) bool { return l.SameName && l.shared > 0 }},
	{"renamed and renumbered, with mostly the same mail", func(l *Likeness) bool {
		return l.mayBeRenumbered() && 2*l.shared > max(l.sampled, min(l.Known, 2*SampleSize))
	}},
	{"renamed and renumbered, with newer mail", func(l *Likeness) bool {
		return l.mayBeRenumbered() && l.oldest && 2*l.shared >= min(l.Known, SampleSize)
	}},
	{"renamed, as the only one left with its UIDVALIDITY", func(l *Likeness) bool {
		return !l.Doomed && l.keepsItsUIDs() && l.Unrivalled
	}},
}

// MatchFolders returns the folder that each recognised mailbox is. A wrong guess loses nothing: messages are
// recognised one by one afterwards, wherever they are, and a folder that has gained any is not deleted.
func MatchFolders(evidence []Likeness) map[string]actions.FolderKey {
	slices.SortStableFunc(evidence, func(x, y Likeness) int { return cmp.Or(y.fixed-x.fixed, y.shared-x.shared) })
	folderOf := map[string]actions.FolderKey{}
	paired := map[actions.FolderKey]bool{}
	for _, rule := range folderRules {
		for i := range evidence {
			l := &evidence[i]
			if !paired[l.Folder] && folderOf[l.Mailbox] == 0 && rule.holds(l) {
				folderOf[l.Mailbox] = l.Folder
				paired[l.Folder] = true
			}
		}
	}
	return folderOf
}
