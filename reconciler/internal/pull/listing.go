package pull

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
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
	// returned says that it is a folder which an earlier pull has missed.
	returned bool
	// streamed says that this look has committed the whole of its listing already.
	streamed bool
}

// readable reports whether the box has a status, and so can be scanned.
func (b *box) readable() bool { return !b.NoSelect && !b.skipped && b.Err == nil }

// opaque reports whether the box may hold a message that this look has not seen, and a later one may.
func (b *box) opaque() bool {
	if b.scan != nil {
		return !b.scan.complete || b.scan.hides
	}
	refusal := mirror.Refusal(b.Err)
	return refusal != nil && refusal.Passing
}

// clearing reports whether an opaque box is likely to be read in full at the next look.
func (b *box) clearing() bool { return b.scan != nil && (b.scan.answer.Changed || b.scan.hides) }

// standsStill reports whether a later listing shows that no message has entered the box.
func (b *box) standsStill(later *box) bool {
	seen, now := b.Status, later.Status
	switch {
	case later.Name != b.Name || later.NoSelect != b.NoSelect:
		return false
	case later.Err != nil && b.Err != nil:
		return true
	}
	return now.UIDValidity == seen.UIDValidity && now.UIDNext == seen.UIDNext && (seen.UIDNext != 0 || now.Messages == seen.Messages)
}

// listing is the server's folder tree.
type listing struct {
	boxes     []*box // parents first
	byName    map[string]*box
	delimiter string
	// sharing holds the boxes of each UIDVALIDITY.
	sharing map[uint32][]*box
}

// list takes the status of folders that are left out too, to know which of them have gained mail.
func (l *look) list(ctx context.Context) (*listing, error) {
	rows, err := l.conn.List(ctx, func(string) bool { return true })
	if err != nil {
		return nil, err
	}
	if err := keepFacts(l.Store, l.conn.Traits()); err != nil {
		return nil, err
	}
	unlisted, err := l.open(ctx, l.unlisted, rows)
	if err != nil {
		return nil, err
	}
	return l.arrange(append(rows, unlisted...)), nil
}

// arrange makes a listing of some rows, and marks the folders that are left out.
func (l *look) arrange(rows []upstream.Mailbox) *listing {
	found := newListing(rows)
	if len(l.exclude) == 0 {
		return found
	}
	// A folder that is left out is still pulled while actions are pending in it.
	needed := map[string]bool{}
	for key := range l.Busy.Folders {
		needed[l.tree.Path(key)] = true
	}
	leftOut := excluder(l.exclude, found.delimiter)
	for _, b := range found.boxes {
		b.leftOut = leftOut(b.Name)
		b.skipped = b.leftOut && !needed[b.Name]
		if b.skipped {
			b.Err = nil
		}
	}
	return found
}

// open asks by name for known folders that a listing lacks, and returns a row for each that is still there.
func (l *look) open(ctx context.Context, paths []string, listed []upstream.Mailbox) ([]upstream.Mailbox, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	taken := map[string]bool{} // A server that ignores case would open the listed one.
	for _, row := range listed {
		if !row.NoSelect {
			taken[strings.ToLower(row.Name)] = true
		}
	}
	var queries []upstream.Query
	for _, path := range paths {
		if !taken[strings.ToLower(path)] {
			queries = append(queries, upstream.Query{Mailbox: path})
		}
	}
	if len(queries) == 0 {
		return nil, nil
	}
	answers, err := l.conn.Read(ctx, queries)
	if err != nil {
		return nil, err
	}
	known := map[string]actions.FolderKey{}
	for _, key := range l.tree.Keys() {
		known[l.tree.Path(key)] = key
	}
	var rows []upstream.Mailbox
	for i, answer := range answers {
		f := l.tree.Folders[known[queries[i].Mailbox]]
		if err := throttled(answer.Err); err != nil {
			return nil, err
		}
		if refusal := mirror.Refusal(answer.Err); refusal != nil && refusal.Passing { // It may be there all the same.
			l.changing = true
		}
		if answer.Err != nil {
			continue
		}
		row := upstream.Mailbox{Name: queries[i].Mailbox, Subscribed: f.Subscribed, SpecialUse: f.SpecialUse, Status: answer.Status}
		if answer.Status.UIDValidity == f.UIDValidity {
			row.ID = f.ServerID
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// throttled returns a refusal that asks us to wait, which ends the pull.
func throttled(err error) error {
	if refusal := mirror.Refusal(err); refusal != nil && refusal.RetryAfter > 0 {
		return refusal
	}
	return nil
}

func (l *listing) rows() []upstream.Mailbox {
	rows := make([]upstream.Mailbox, len(l.boxes))
	for i, b := range l.boxes {
		rows[i] = b.Mailbox
	}
	return rows
}

func newListing(rows []upstream.Mailbox) *listing {
	l := &listing{byName: make(map[string]*box, len(rows)), delimiter: delimiterOf(rows), sharing: map[uint32][]*box{}}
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

// delimiterOf returns INBOX's delimiter, or else the first that a row has.
func delimiterOf(rows []upstream.Mailbox) (delimiter string) {
	for _, row := range rows {
		if row.Delim != 0 && (delimiter == "" || row.Name == "INBOX") {
			delimiter = string(row.Delim)
		}
	}
	return delimiter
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
