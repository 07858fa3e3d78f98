package upstream

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapclient"
)

var specialUses = []string{`\Trash`, `\Junk`, `\Drafts`, `\Sent`, `\Archive`, `\All`, `\Flagged`, `\Important`}

// listing gathers LIST, LSUB, STATUS and NAMESPACE responses, in whatever order they come.
type listing struct {
	s          *session
	rows       []Mailbox
	index      map[string]int // into rows
	subscribed map[string]bool
	statuses   map[string]Status
	prefix     string
}

func (c *conn) List(ctx context.Context, wanted func(name string) bool) ([]Mailbox, error) {
	items := &imap.StatusOptions{NumMessages: true, UIDNext: true, UIDValidity: true, HighestModSeq: c.traits.CondStore}
	extended := c.s.caps.has("LIST-EXTENDED") || c.s.caps.has("LIST-STATUS")
	l, err := c.listNames(ctx, extended, items)
	// Some servers offer the extended form, and then refuse it or answer it with nothing.
	if refusal := (*Refusal)(nil); extended && errors.As(err, &refusal) && (!refusal.Passing || refusal == errNoInbox) {
		l, err = c.listNames(ctx, false, items)
	}
	if err != nil {
		return nil, err
	}
	rows := l.rows
	c.respell(l)
	l.index = nil // a mailbox that is announced from here on waits for the next listing
	var asked []*Mailbox
	var commands []*command
	for i := range rows {
		row := &rows[i]
		row.Subscribed = row.Subscribed || l.subscribed[c.spell(row.Name)]
		if row.NoSelect || row.Err != nil || wanted != nil && !wanted(row.Name) {
			continue
		}
		asked = append(asked, row)
		name := c.spell(row.Name)
		if _, ok := l.statuses[name]; !ok {
			cmd := c.s.named(func(c *imapclient.Client) { c.Status(name, items) })
			cmd.done = func(st status) { row.Err = st.refusal() }
			commands = append(commands, cmd)
		}
	}
	if len(commands) > 0 {
		if err := c.s.run(ctx, l.handle, commands...); err != nil {
			return nil, err
		}
	}
	for _, row := range asked {
		if status, ok := l.statuses[c.spell(row.Name)]; ok && row.Err == nil {
			row.Status, c.listed[row.Name] = status, status
		} else if row.Err == nil {
			row.Err = &Refusal{Passing: true, Text: "the server gave no status for this folder; try again later"}
		}
	}
	return rows, nil
}

var errNoInbox = &Refusal{Passing: true, Text: "the server's list of folders lacks INBOX, so it cannot be complete; try again later"}

func (c *conn) listNames(ctx context.Context, extended bool, items *imap.StatusOptions) (*listing, error) {
	s := c.s
	l := &listing{s: s, index: map[string]int{}, subscribed: map[string]bool{}, statuses: map[string]Status{}, prefix: c.traits.Prefix}
	// RFC 3501 §6.3.10: the status of the selected mailbox may be stale.
	commands := c.leave()
	if !c.askedPrefix && s.caps.has("NAMESPACE") {
		commands = append(commands, &command{
			issue: func(c *imapclient.Client) { c.Namespace() },
			done:  func(st status) { c.askedPrefix = st.ok || !st.refused().Passing },
		})
	}
	options := &imap.ListOptions{ReturnSubscribed: extended, ReturnSpecialUse: extended && s.caps.has("SPECIAL-USE")}
	if extended && s.caps.has("LIST-STATUS") {
		options.ReturnStatus = items
	}
	lists := []*command{{issue: func(c *imapclient.Client) { c.List("", "*", options) }}}
	if !extended {
		lists = append(lists, &command{issue: lists[0].issue, send: func(line []byte) error {
			return s.filter.send(bytes.Replace(line, []byte(" LIST "), []byte(" LSUB "), 1)) // imapclient has no LSUB
		}})
	}
	if err := s.run(ctx, l.handle, append(commands, lists...)...); err != nil {
		return nil, err
	}
	c.mu.Lock()
	c.traits.Prefix = l.prefix
	c.mu.Unlock()
	for _, cmd := range lists {
		if err := cmd.reply.refusal(); err != nil {
			return nil, err
		}
	}
	if _, ok := l.index[inbox]; !ok {
		return nil, errNoInbox
	}
	return l, nil
}

// respell turns a name such as Inbox/Old into INBOX/Old, which is how callers and clients know INBOX's children.
func (c *conn) respell(l *listing) {
	c.spellings = map[string]string{}
	for i := range l.rows {
		row := &l.rows[i]
		top, rest, nested := strings.Cut(row.Name, string(row.Delim))
		name := inbox + string(row.Delim) + rest
		if _, taken := l.index[name]; nested && !taken && strings.EqualFold(top, inbox) {
			c.spellings[name], l.index[name], row.Name = row.Name, i, name
		}
	}
}

// spell returns the server's own spelling of a name, as it may tell the two apart.
func (c *conn) spell(name string) string { return cmp.Or(c.spellings[name], name) }

func (l *listing) handle(resp *response) error {
	if err := l.s.complete(resp); err != nil {
		return err
	}
	switch {
	case resp.name.is("LIST") && l.index != nil:
		row := l.mailbox(resp.args)
		if i, repeated := l.index[row.Name]; !repeated {
			l.index[row.Name], l.rows = len(l.rows), append(l.rows, row)
		} else if l.rows[i].NoSelect || l.rows[i].Err != nil { // a server may list a mailbox as a parent too
			l.rows[i] = row
		}
	case resp.name.is("LSUB"):
		l.subscribed[l.mailbox(resp.args).Name] = true
	case resp.name.is("STATUS"):
		l.status(resp.args)
	case resp.name.is("NAMESPACE"):
		personal := resp.args.next().items()
		first := personal.next().items()
		if prefix, ok := l.s.decodeName(first.next().text); ok {
			l.prefix = prefix
		}
	}
	return nil
}

// What follows the name in a LIST and in a STATUS response.
var (
	extendedData = regexp.MustCompile(`(?i) \(("|\)$|(CHILDINFO|OLDNAME) )`)
	statusItems  = regexp.MustCompile(`(?i) ?\((MESSAGES|UIDNEXT|UIDVALIDITY|HIGHESTMODSEQ) `)
)

// readName reads a mailbox name. Some servers leave one unquoted though it has spaces or parentheses.
func readName(args *scanner, follows *regexp.Regexp) []byte {
	if !args.more() || (*args)[0] == '"' || (*args)[0] == '{' {
		return args.next().text
	}
	name, end := []byte(*args), len(*args)
	if at := follows.FindIndex(name); at != nil {
		end = at[0]
	}
	*args = name[end:]
	return bytes.TrimSpace(name[:end])
}

func (l *listing) mailbox(args scanner) Mailbox {
	var row Mailbox
	attrs := strings.Fields(string(args.next().text))
	if delim := args.next(); !delim.is("NIL") && len(delim.text) > 0 {
		row.Delim, _ = utf8.DecodeRune(delim.text)
	}
	has := func(attr string) bool {
		_, found := spelled(attr, attrs)
		return found
	}
	row.NoSelect, row.Subscribed = has(`\Noselect`) || has(`\NonExistent`), has(`\Subscribed`)
	if i := slices.IndexFunc(specialUses, has); i >= 0 {
		row.SpecialUse = specialUses[i]
	}
	wire := readName(&args, extendedData)
	var ok bool
	if row.Name, ok = l.s.decodeName(wire); !ok {
		row.Name = printable(string(wire))
		row.Err = &Refusal{Code: "CANNOT", Text: fmt.Sprintf("the folder name %q is badly encoded; rename it on the server", wire)}
	}
	return row
}

func (l *listing) status(args scanner) {
	name, ok := l.s.decodeName(readName(&args, statusItems))
	if !ok {
		return
	}
	var status Status
	counted := false
	for items := args.next().items(); items.more(); {
		switch item, value := items.next(), items.next(); {
		case item.is("MESSAGES"):
			status.Messages, counted = value.uint32(), true
		case item.is("UIDNEXT"):
			status.UIDNext = UID(value.uint32())
		case item.is("UIDVALIDITY"):
			status.UIDValidity = value.uint32()
		case item.is("HIGHESTMODSEQ"):
			status.ModSeq = value.modSeq()
		}
	}
	if counted { // a status without a count would pass for an empty mailbox
		l.statuses[name] = status
	}
}
