package session

import (
	"io"
	"strings"
	"time"

	"github.com/emersion/go-message/charset"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/proxy/internal/numset"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

const maxNesting = 1000

// criteria reads the search keys of RFC 3501 §6.4.4, for SEARCH, SORT and THREAD.
type criteria struct {
	session *session
	args    *shim.Args
	charset string // empty for UTF-8
	depth   int

	texts       []*textSearch
	namesModSeq bool
}

var errBadCharset = no("BADCHARSET (UTF-8 US-ASCII)", "Unknown charset; search in UTF-8")

// read takes the rest of the command, whose strings are in the named charset.
func (c *criteria) read(charsetName string) (test, error) {
	if !strings.EqualFold(charsetName, "UTF-8") && !strings.EqualFold(charsetName, "US-ASCII") {
		c.charset = charsetName
		if _, err := charset.Reader(c.charset, strings.NewReader("")); err != nil && c.args.Err() == nil {
			return test{}, errBadCharset
		}
	}
	tests := []test{c.key()}
	for c.args.More() {
		tests = append(tests, c.key())
	}
	return all(tests...), c.args.End()
}

var flagKeys = map[string]actions.Flags{
	"ANSWERED": actions.Answered, "DELETED": actions.Deleted, "DRAFT": actions.Draft, "FLAGGED": actions.Flagged, "SEEN": actions.Seen,
}

// key reads one search key. After a syntax error its result is of no use.
func (c *criteria) key() test {
	if c.args.At("(") {
		return c.list()
	}
	sel := c.session.selected
	name := strings.ToUpper(c.args.Atom())
	if flag, ok := flagKeys[name]; ok {
		return hasFlag(sel, flag)
	}
	if flag, ok := flagKeys[strings.TrimPrefix(name, "UN")]; ok {
		return not(hasFlag(sel, flag))
	}
	switch name {
	case "ALL":
		return all()
	case "NOT":
		return not(c.key())
	case "OR":
		return not(all(not(c.key()), not(c.key())))
	case "RECENT":
		return onView(sel.Recent)
	case "OLD":
		return not(onView(sel.Recent))
	case "NEW":
		return all(onView(sel.Recent), not(hasFlag(sel, actions.Seen)))
	case "KEYWORD":
		return hasFlag(sel, actions.Flags(c.args.Atom()))
	case "UNKEYWORD":
		return not(hasFlag(sel, actions.Flags(c.args.Atom())))
	case "UID":
		set := c.args.Set().Resolve(sel.LastUID())
		return onView(func(i int) bool { return set.Contains(uint32(sel.At(i).UID)) })
	case "MODSEQ":
		return c.modSeq()
	case "LARGER", "SMALLER":
		return c.size(name)
	case "BEFORE", "ON", "SINCE", "SENTBEFORE", "SENTON", "SENTSINCE":
		return c.day(name)
	case "BCC", "CC", "FROM", "SUBJECT", "TO":
		return c.field(name)
	case "HEADER":
		return c.field(c.args.Text())
	case "BODY":
		return c.text(mime.Needle.InBody)
	case "TEXT":
		return c.text(mime.Needle.InText)
	}
	return c.sequenceSet(name)
}

func (c *criteria) list() test {
	c.depth++
	defer func() { c.depth-- }()
	if c.depth > maxNesting {
		c.args.Expected("fewer parentheses")
	}
	var tests []test
	c.args.List(func() { tests = append(tests, c.key()) })
	return all(tests...)
}

func hasFlag(sel *selection, flag actions.Flags) test {
	return onView(func(i int) bool { return sel.At(i).Flags.Has(flag) })
}

func (c *criteria) sequenceSet(text string) test {
	set, ok := numset.Parse([]byte(text))
	if !ok {
		c.args.Expected("a search key")
	}
	c.session.request.holdsExpunges = true // RFC 7162 §3.2.10.2, also for UID SEARCH
	set = set.Resolve(uint32(c.session.selected.Len()))
	return onView(func(i int) bool { return set.Contains(uint32(i + 1)) })
}

// modSeq ignores the name of a flag, as RFC 7162 §3.1.5 asks of a server with one mod-sequence for each message.
func (c *criteria) modSeq() test {
	if c.args.AtString() {
		c.args.Text()
		c.args.Atom()
	}
	c.namesModSeq = true
	lowest := *c.session.readModSeq(c.args)
	sel := c.session.selected
	return onView(func(i int) bool { return sel.At(i).ModSeq >= lowest })
}

func (c *criteria) size(name string) test {
	limit := int64(c.args.Number())
	if name == "LARGER" {
		return onMetadata(func(m *rmfstore.Message) bool { return m.Size > limit })
	}
	return onMetadata(func(m *rmfstore.Message) bool { return m.Size < limit })
}

// day compares dates without their time and zone.
func (c *criteria) day(name string) test {
	wanted, err := time.Parse("2-Jan-2006", c.args.Text())
	if err != nil {
		c.args.Expected("a date")
	}
	relation, sent := strings.CutPrefix(name, "SENT")
	holds := func(day time.Time) bool {
		switch relation {
		case "BEFORE":
			return day.Before(wanted)
		case "ON":
			return day.Equal(wanted)
		}
		return !day.Before(wanted)
	}
	if sent {
		return onHeader(func(header []byte) bool {
			day, _ := mime.SentDay(header) // as in Dovecot, undated mail is older than any other
			return holds(day)
		})
	}
	return onMetadata(func(m *rmfstore.Message) bool {
		year, month, day := m.Date.Date()
		return holds(time.Date(year, month, day, 0, 0, 0, 0, time.UTC))
	})
}

func (c *criteria) field(name string) test {
	search := c.textSearch(rmfstore.HeaderOnly)
	return search.guard(onHeader(func(header []byte) bool { return search.needle.InField(header, name) }))
}

func (c *criteria) text(match func(mime.Needle, *mime.Message) (bool, error)) test {
	search := c.textSearch(rmfstore.Whole)
	return search.guard(onStructure(func(m *mime.Message) (bool, error) { return match(search.needle, m) }))
}

func (c *criteria) textSearch(level rmfstore.Level) *textSearch {
	text := c.args.Text()
	if c.charset != "" {
		r, _ := charset.Reader(c.charset, strings.NewReader(text)) // read has tried the charset
		converted, err := io.ReadAll(r)
		if err != nil {
			c.args.Expected("a string in the stated charset")
		}
		text = string(converted)
	}
	search := &textSearch{text: text, needle: mime.NewNeedle(text), level: level}
	c.texts = append(c.texts, search)
	return search
}
