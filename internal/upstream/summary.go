package upstream

import (
	"context"
	"regexp"
	"slices"
)

// summary is a STATUS response.
type summary struct {
	Status
	id                 string
	unseen             uint32
	counted, hasUnseen bool
}

// statusData is what follows the name in a STATUS response.
var statusData = regexp.MustCompile(`(?i) ?\((MESSAGES|UIDNEXT|UIDVALIDITY|UNSEEN|HIGHESTMODSEQ|MAILBOXID) `)

func parseSummary(args scanner) (wireName []byte, sum summary) {
	wireName = readName(&args, statusData)
	for items := args.next().items(); items.more(); {
		item := items.next()
		value := items.next()
		switch {
		case item.is("MESSAGES"):
			sum.Messages = value.uint32()
			sum.counted = true
		case item.is("UIDNEXT"):
			sum.UIDNext = UID(value.uint32())
		case item.is("UIDVALIDITY"):
			sum.UIDValidity = value.validity()
		case item.is("UNSEEN"):
			sum.unseen = value.uint32()
			sum.hasUnseen = true
		case item.is("HIGHESTMODSEQ"):
			sum.ModSeq = value.modSeq()
		case item.is("MAILBOXID"):
			sum.id = string(value.objectID())
		}
	}
	return wireName, sum
}

// collectSummary files a complete STATUS response under the server's spelling of its name.
func (s *session) collectSummary(resp *response, summaries map[string]summary) {
	wire, sum := parseSummary(resp.args)
	name, ok := s.decodeName(wire)
	earlier := summaries[name]
	switch {
	case !ok:
	case sum.counted: // a status without a count would pass for an empty mailbox
		sum.id = earlier.id
		summaries[name] = sum
	case sum.id != "":
		earlier.id = sum.id
		summaries[name] = earlier
	}
}

func (c *conn) statusItems() string {
	items := []string{"MESSAGES", "UIDNEXT", "UIDVALIDITY"}
	if c.uses(condStore) {
		items = append(items, "HIGHESTMODSEQ")
	} else {
		items = append(items, "UNSEEN")
	}
	return parenthesise(items)
}

// idItems goes in a command of its own: asked together with the counts, Cyrus 3.6 answers with freed memory.
const idItems = "(MAILBOXID)"

func (c *conn) Status(ctx context.Context, names []string) ([]Mailbox, error) {
	rows := make([]Mailbox, len(names))
	var asked []*Mailbox
	for i, name := range names {
		rows[i] = Mailbox{Name: name, Err: c.s.checkName(name)}
		if rows[i].Err == nil {
			asked = append(asked, &rows[i])
		}
	}
	if err := c.summarise(ctx, asked, map[string]summary{}); err != nil {
		return nil, err
	}
	return rows, nil
}

// summarise gives each row its status, or its Err. It asks for what the summaries so far lack.
func (c *conn) summarise(ctx context.Context, rows []*Mailbox, summaries map[string]summary) error {
	lacking := slices.DeleteFunc(slices.Clone(rows), func(row *Mailbox) bool { return summaries[c.spell(row.Name)].counted })
	if err := c.askStatusPastFailures(ctx, lacking, summaries); err != nil {
		return err
	}
	var unclear []*Mailbox
	for _, row := range rows {
		if sum := summaries[c.spell(row.Name)]; row.Err == nil {
			row.Status = sum.Status
			row.ID = sum.id
			row.Unseen = sum.unseen
			row.HasUnseen = sum.hasUnseen
		}
		if row.Err == nil && row.Status.UIDValidity == 0 || isOdd(row.Err) {
			unclear = append(unclear, row)
		}
	}
	if err := c.statusByOpening(ctx, unclear); err != nil {
		return err
	}
	for _, row := range rows {
		if row.Err == nil {
			c.listed[row.Name] = row.Status
		}
	}
	return nil
}

func isOdd(err error) bool {
	refusal := asRefusal(err)
	return refusal != nil && refusal.odd
}

// askStatus sends a STATUS for each row, and returns those that got no reply.
func (c *conn) askStatus(ctx context.Context, rows []*Mailbox, summaries map[string]summary) (unanswered []*Mailbox, err error) {
	items := c.statusItems()
	commands := c.leave()
	counts := make([]*command, len(rows))
	for i, row := range rows {
		start := "STATUS " + c.encodeName(row.Name) + " "
		if c.uses(objectID) {
			commands = append(commands, &command{text: start + idItems, done: c.judgeIDs})
		}
		counts[i] = &command{text: start + items, done: func(st status) { row.Err = st.refusal() }}
		commands = append(commands, counts[i])
	}
	err = c.run(ctx, func(resp *response) error {
		err := c.s.complete(resp)
		if err == nil && resp.name.is("STATUS") {
			c.s.collectSummary(resp, summaries)
		}
		return err
	}, commands...)
	for i, cmd := range counts {
		if !cmd.answered {
			unanswered = append(unanswered, rows[i])
		}
	}
	return unanswered, err
}

// judgeIDs takes the reply to a command for IDs, which a listing can do without.
func (c *conn) judgeIDs(st status) {
	if !st.ok && st.refused().odd {
		c.abandon(objectID)
	}
}

func (c *conn) askStatusPastFailures(ctx context.Context, rows []*Mailbox, summaries map[string]summary) error {
	isolated := 0
	for len(rows) > 0 {
		rest, err := c.askStatus(ctx, rows, summaries)
		if err != nil && !c.recovers(ctx, err) {
			return err
		}
		if err != nil && len(rest) < len(rows) {
			rows = rest
			continue
		}
		if err == nil {
			rest = slices.DeleteFunc(slices.Clone(rows), func(row *Mailbox) bool { return !isOdd(row.Err) })
		}
		if len(rest) == 0 {
			return nil
		}
		first := rest[0]
		failure := c.isolate(ctx, hangUp{first.Name, onCounting}, &isolated, []feature{objectID, condStore}, func() error {
			if _, err := c.askStatus(ctx, rest[:1], summaries); err != nil {
				return err
			}
			return first.Err
		})
		if failure != nil && asRefusal(failure) == nil {
			return failure
		}
		first.Err = failure
		if err == nil && first.Err != nil {
			break // no form of STATUS is taken
		}
		rows = rest[1:]
	}
	return nil //nolint:nilerr // Each row keeps its refusal.
}

// statusByOpening takes from EXAMINE what STATUS did not tell.
func (c *conn) statusByOpening(ctx context.Context, rows []*Mailbox) error {
	queries := make([]Query, len(rows))
	for i, row := range rows {
		queries[i].Mailbox = row.Name
	}
	answers, err := c.readPastFailures(ctx, queries)
	for i, a := range answers {
		rows[i].Status = a.Status
		rows[i].Err = a.Err
	}
	return err
}
