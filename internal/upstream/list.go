package upstream

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

var specialUses = []string{`\Trash`, `\Junk`, `\Drafts`, `\Sent`, `\Archive`, `\All`, `\Flagged`, `\Important`}

// listing gathers LIST, LSUB, STATUS, NAMESPACE and QUOTA responses, in whatever order they come.
type listing struct {
	c     *conn
	rows  []Mailbox
	index map[string]int // into rows
	// subscribed holds the names that LSUB gave; false for one that it marked \Noselect.
	subscribed map[string]bool
	summaries  map[string]summary
	quotaRoots []QuotaRoot
}

func (c *conn) List(ctx context.Context, wanted func(name string) bool) ([]Mailbox, error) {
	var l *listing
	err := c.withFallback(ctx, []feature{objectID, quota, listStatus, listExtended, qresync, lsub, pipelining}, func() (err error) {
		if err := c.testSuspects(ctx); err != nil {
			return err
		}
		l, err = c.listNames(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	c.respell(l)
	c.profile.forgetMailboxes(func(name string) bool {
		_, listed := l.index[name]
		return listed
	})
	var asked []*Mailbox
	for i := range l.rows {
		row := &l.rows[i]
		if !row.NoSelect && row.Err == nil && (wanted == nil || wanted(row.Name)) {
			asked = append(asked, row)
		}
	}
	if err := c.summarise(ctx, asked, l.summaries); err != nil {
		return nil, err
	}
	return l.rows, nil
}

var errNoInbox = &Refusal{Passing: true, odd: true, Text: "the server's list of folders lacks INBOX, so it cannot be complete; try again later"}

const plainList = `LIST "" "*"`

// listOptions returns what an extended LIST should return. Subscriptions come from LSUB where there is one, because
// some servers take RETURN (SUBSCRIBED) for a filter, which cannot be seen from their answer.
func (c *conn) listOptions() (options []string) {
	if !c.uses(listExtended) {
		return nil
	}
	if !c.usesLSUB() {
		options = append(options, "SUBSCRIBED")
	}
	if c.s.caps.has("SPECIAL-USE") {
		options = append(options, "SPECIAL-USE")
	}
	if c.uses(listStatus) {
		options = append(options, "STATUS "+c.statusItems())
	}
	return options
}

func (c *conn) usesLSUB() bool { return c.uses(lsub) && !c.s.utf8 } // IMAP4rev2 has none

func (c *conn) listNames(ctx context.Context) (*listing, error) {
	l := &listing{c: c, index: map[string]int{}, subscribed: map[string]bool{}, summaries: map[string]summary{}}
	// RFC 3501 §6.3.10: the status of the selected mailbox may be stale.
	commands := c.leave()
	if !c.askedPrefix && c.s.caps.has("NAMESPACE") {
		commands = append(commands, &command{text: "NAMESPACE", done: func(st status) { c.askedPrefix = st.ok || !st.refused().Passing }})
	}
	if c.uses(quota) {
		commands = append(commands, l.askQuota())
	}
	if c.uses(listStatus) && c.uses(objectID) {
		commands = append(commands, &command{text: plainList + " RETURN (STATUS " + idItems + ")", done: c.judgeIDs})
	}
	options := c.listOptions()
	var lists []*command
	if options != nil {
		lists = append(lists, &command{text: plainList + " RETURN " + parenthesise(options)})
	}
	plainly := options == nil || c.doubtsListing
	if plainly {
		lists = append(lists, &command{text: plainList})
	}
	if c.usesLSUB() {
		lists = append(lists, &command{text: `LSUB "" "*"`})
	}
	if err := l.run(ctx, commands, lists...); err != nil {
		return nil, err
	}
	if _, ok := l.index[inbox]; !ok {
		return nil, errNoInbox
	}
	c.doubtsListing = l.mayBeFiltered(options)
	if c.doubtsListing && !plainly {
		if err := l.run(ctx, nil, &command{text: plainList}); err != nil {
			return nil, err
		}
	}
	l.markSubscribed(options)
	return l, nil
}

// run sends some commands and then lists, and returns the first refusal of a list.
func (l *listing) run(ctx context.Context, first []*command, lists ...*command) error {
	if err := l.c.run(ctx, l.handle, append(first, lists...)...); err != nil {
		return err
	}
	for _, cmd := range lists {
		if !cmd.reply.ok {
			return cmd.reply.refusedRead()
		}
	}
	return nil
}

// mayBeFiltered reports whether the rows are those of a server that takes a return option for a selection.
// A plain LIST then has to add any others.
func (l *listing) mayBeFiltered(options []string) bool {
	all := func(selected func(Mailbox) bool) bool {
		return !slices.ContainsFunc(l.rows, func(row Mailbox) bool {
			extended := l.summaries[row.Name].counted || !l.c.doubtsListing // and not just from the plain LIST
			return extended && row.Name != inbox && !row.NoSelect && !selected(row)
		})
	}
	return slices.Contains(options, "SUBSCRIBED") && all(func(row Mailbox) bool { return row.Subscribed }) ||
		slices.Contains(options, "SPECIAL-USE") && all(func(row Mailbox) bool { return row.SpecialUse != "" })
}

func (l *listing) markSubscribed(options []string) {
	if !l.c.usesLSUB() && !slices.Contains(options, "SUBSCRIBED") {
		for i := range l.rows { // clients would show no folder otherwise
			l.rows[i].Subscribed = true
		}
		return
	}
	// RFC 3501 §6.3.9: LSUB marks a name \Noselect that is only there as the parent of a subscribed one.
	parents := map[string]bool{}
	delim := string(l.rows[l.index[inbox]].Delim)
	for name := range l.subscribed {
		for i := strings.LastIndex(name, delim); i > 0; i = strings.LastIndex(name[:i], delim) {
			parents[name[:i]] = true
		}
	}
	for i := range l.rows {
		row := &l.rows[i]
		selectable, listed := l.subscribed[row.Name]
		row.Subscribed = row.Subscribed || selectable || listed && !parents[row.Name]
	}
}

// respell turns a name such as Inbox/Old into INBOX/Old, which is how callers and clients know INBOX's children.
func (c *conn) respell(l *listing) {
	c.spellings = map[string]string{}
	for i := range l.rows {
		row := &l.rows[i]
		top, rest, nested := strings.Cut(row.Name, string(row.Delim))
		name := inbox + string(row.Delim) + rest
		if _, taken := l.index[name]; nested && !taken && strings.EqualFold(top, inbox) {
			c.spellings[name] = row.Name
			l.index[name] = i
			row.Name = name
		}
	}
}

func (l *listing) handle(resp *response) error {
	s := l.c.s
	if err := s.complete(resp); err != nil {
		return err
	}
	switch {
	case resp.name.is("LIST"):
		l.add(s.parseMailbox(resp.args))
	case resp.name.is("LSUB"):
		row := s.parseMailbox(resp.args)
		l.subscribed[row.Name] = l.subscribed[row.Name] || !row.NoSelect
	case resp.name.is("STATUS"):
		s.collectSummary(resp, l.summaries)
	case resp.name.is("NAMESPACE"):
		l.c.noteNamespaces(resp.args)
	case resp.name.is("QUOTA"):
		l.quotaRoots = append(l.quotaRoots, parseQuotaRoot(resp.args))
	}
	return nil
}

func (l *listing) add(row Mailbox) {
	i, repeated := l.index[row.Name]
	if !repeated {
		l.index[row.Name] = len(l.rows)
		l.rows = append(l.rows, row)
		return
	}
	if first := l.rows[i]; first.NoSelect || first.Err != nil { // a server may list a mailbox as a parent too
		l.rows[i] = row
		row = first
	}
	// Another LIST may have asked for other attributes.
	l.rows[i].Subscribed = l.rows[i].Subscribed || row.Subscribed
	l.rows[i].SpecialUse = cmp.Or(l.rows[i].SpecialUse, row.SpecialUse)
}

// extendedData is what follows the name in a LIST response.
var extendedData = regexp.MustCompile(`(?i) \(("|\)$|(CHILDINFO|OLDNAME) )`)

// readName reads a mailbox name. Some servers leave one unquoted though it has spaces or parentheses.
func readName(args *scanner, follows *regexp.Regexp) []byte {
	if !args.more() || (*args)[0] == '"' || (*args)[0] == '{' {
		return args.next().text
	}
	name := []byte(*args)
	end := len(name)
	if at := follows.FindIndex(name); at != nil {
		end = at[0]
	}
	*args = name[end:]
	return bytes.TrimSpace(name[:end])
}

func (s *session) parseMailbox(args scanner) Mailbox {
	var row Mailbox
	attrs := strings.Fields(string(args.next().text))
	if delim := args.next(); !delim.is("NIL") && len(delim.text) > 0 {
		row.Delim, _ = utf8.DecodeRune(delim.text)
	}
	has := func(attr string) bool {
		_, found := spelled(attr, attrs)
		return found
	}
	row.NoSelect = has(`\Noselect`) || has(`\NonExistent`)
	row.Subscribed = has(`\Subscribed`)
	if i := slices.IndexFunc(specialUses, has); i >= 0 {
		row.SpecialUse = specialUses[i]
	}
	wire := readName(&args, extendedData)
	name, ok := s.decodeName(wire)
	row.Name = name
	if !ok {
		row.Name = printable(string(wire))
		row.Err = &Refusal{Code: "CANNOT", Text: fmt.Sprintf("the folder name %q is badly encoded; rename it on the server", wire)}
	}
	return row
}
