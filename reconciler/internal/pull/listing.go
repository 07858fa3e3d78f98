package pull

import (
	"regexp"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/internal/upstream"
)

// box is a mailbox of the server, or a level of hierarchy that its listing implies.
type box struct {
	upstream.Mailbox
	parent *box
	leaf   string
	// leftOut says that the settings exclude it, and skipped that no pending action needs it either.
	leftOut, skipped bool
	// key is the folder that it is, or 0 for a new one until the commit.
	key  actions.FolderKey
	scan *scan
}

// readable reports whether the box has a status, and so can be scanned.
func (b *box) readable() bool { return !b.NoSelect && !b.skipped && b.Err == nil }

// listing is the server's folder tree.
type listing struct {
	boxes     []*box // parents first
	byName    map[string]*box
	delimiter string
	// sharing holds the boxes of each UIDVALIDITY.
	sharing map[uint32][]*box
}

func newListing(rows []upstream.Mailbox) *listing {
	l := &listing{byName: make(map[string]*box, len(rows)), sharing: map[uint32][]*box{}}
	if i := slices.IndexFunc(rows, func(row upstream.Mailbox) bool { return row.Name == "INBOX" }); i >= 0 && rows[i].Delim != 0 {
		l.delimiter = string(rows[i].Delim)
	} else if i := slices.IndexFunc(rows, func(row upstream.Mailbox) bool { return row.Delim != 0 }); i >= 0 {
		l.delimiter = string(rows[i].Delim)
	}
	for _, row := range rows {
		if row.Name != "" && (!row.NoSelect || l.delimiter == "" || !strings.HasSuffix(row.Name, l.delimiter)) {
			l.level(row.Name).Mailbox = row
		}
	}
	slices.SortFunc(l.boxes, func(a, b *box) int { return strings.Compare(a.Name, b.Name) })
	for _, b := range l.boxes {
		l.sharing[b.Status.UIDValidity] = append(l.sharing[b.Status.UIDValidity], b)
	}
	return l
}

func (l *listing) level(name string) *box {
	if b := l.byName[name]; b != nil {
		return b
	}
	b := &box{Mailbox: upstream.Mailbox{Name: name, NoSelect: true}, leaf: name}
	if i := strings.LastIndex(name, l.delimiter); l.delimiter != "" && i > 0 {
		b.parent, b.leaf = l.level(name[:i]), name[i+len(l.delimiter):]
	}
	l.byName[name], l.boxes = b, append(l.boxes, b)
	return b
}

// excluder returns a test for the names that some patterns leave out, with all that lies below them.
// As in LIST, * matches anything and % anything but the delimiter. INBOX itself is never left out.
func excluder(patterns []string, delimiter string) func(name string) bool {
	if len(patterns) == 0 {
		return func(string) bool { return false }
	}
	level, end := ".*", "$"
	if delimiter != "" {
		quoted := regexp.QuoteMeta(delimiter)
		level, end = "[^"+quoted+"]*", "($|"+quoted+")"
	}
	wildcards := strings.NewReplacer(`\*`, ".*", "%", level)
	var choices []string
	for _, pattern := range patterns {
		choices = append(choices, wildcards.Replace(regexp.QuoteMeta(strings.ToValidUTF8(pattern, "?"))))
	}
	matcher := regexp.MustCompile("^(" + strings.Join(choices, "|") + ")" + end)
	return func(name string) bool { return name != "INBOX" && matcher.MatchString(name) }
}
