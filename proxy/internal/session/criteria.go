package session

import (
	"strings"
	"time"

	"github.com/emersion/go-imap/v2"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/proxy/internal/numset"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// verdict is a truth value that may be open, so that content is read or downloaded only for the
// messages that nothing cheaper decides. AND is min, and OR is max.
type verdict int8

const (
	fails verdict = iota - 1
	open
	matches
)

func verdictOf(b bool) verdict {
	if b {
		return matches
	}
	return fails
}

// candidate is a message under test. While message is nil, only the view is known.
type candidate struct {
	index   int
	message *rmfstore.Message
	content *content
	lacks   rmfstore.Level // what an open test wanted
	err     error
}

type test func(*candidate) verdict

// compile turns criteria into one test, with the cheap parts first.
func (s *session) compile(criteria *imap.SearchCriteria) (test, error) {
	tests, err := s.viewTests(criteria)
	if err != nil {
		return nil, err
	}
	tests = append(append(tests, metadataTests(criteria)...), contentTests(criteria)...)
	for i := range criteria.Not {
		inner, err := s.compile(&criteria.Not[i])
		if err != nil {
			return nil, err
		}
		tests = append(tests, not(inner))
	}
	for i := range criteria.Or {
		var neither [2]test
		for j := range neither {
			inner, err := s.compile(&criteria.Or[i][j])
			if err != nil {
				return nil, err
			}
			neither[j] = not(inner)
		}
		tests = append(tests, not(all(neither[:])))
	}
	return all(tests), nil
}

func not(t test) test { return func(c *candidate) verdict { return -t(c) } }

func all(tests []test) test {
	return func(c *candidate) verdict {
		result := matches
		for i := 0; i < len(tests) && result != fails; i++ {
			result = min(result, tests[i](c))
		}
		return result
	}
}

func (s *session) viewTests(criteria *imap.SearchCriteria) (tests []test, err error) {
	for _, seqSet := range criteria.SeqNum {
		set, _ := numset.Parse([]byte(seqSet.String()))
		tests = append(tests, s.inSet(set, false))
	}
	for _, uidSet := range criteria.UID {
		set, _ := numset.Parse([]byte(uidSet.String()))
		ofUIDs := true
		if command := s.conn.Command(); imap.IsSearchRes(uidSet) {
			set, ofUIDs = command.Set, command.SetOfUIDs
		}
		if set == nil {
			return nil, bad("Search results are not saved")
		}
		tests = append(tests, s.inSet(set, ofUIDs))
	}
	for _, flag := range criteria.Flag {
		tests = append(tests, s.hasFlag(flag))
	}
	for _, flag := range criteria.NotFlag {
		tests = append(tests, not(s.hasFlag(flag)))
	}
	return tests, nil
}

func (s *session) inSet(set numset.Set, ofUIDs bool) test {
	sel := s.selected
	if ofUIDs {
		set = set.Resolve(sel.LastUID())
		return func(c *candidate) verdict { return verdictOf(set.Contains(uint32(sel.At(c.index).UID))) }
	}
	set = set.Resolve(uint32(sel.Len()))
	return func(c *candidate) verdict { return verdictOf(set.Contains(uint32(c.index + 1))) }
}

func (s *session) hasFlag(flag imap.Flag) test {
	sel := s.selected
	if strings.EqualFold(string(flag), `\Recent`) {
		return func(c *candidate) verdict { return verdictOf(sel.Recent(c.index)) }
	}
	return func(c *candidate) verdict { return verdictOf(sel.At(c.index).Flags.Has(actions.Flags(flag))) }
}

func metadataTests(criteria *imap.SearchCriteria) []test {
	if criteria.Larger == 0 && criteria.Smaller == 0 && criteria.Since.IsZero() && criteria.Before.IsZero() {
		return nil
	}
	return []test{func(c *candidate) verdict {
		m := c.message
		if m == nil {
			return open
		}
		year, month, day := m.Date.Date() // RFC 3501 §6.4.4: time and zone are disregarded
		return verdictOf((criteria.Larger == 0 || m.Size > criteria.Larger) && (criteria.Smaller == 0 || m.Size < criteria.Smaller) &&
			within(time.Date(year, month, day, 0, 0, 0, 0, time.UTC), criteria.Since, criteria.Before))
	}}
}

func within(day, since, before time.Time) bool {
	return !day.Before(since) && (before.IsZero() || day.Before(before))
}

func contentTests(criteria *imap.SearchCriteria) (tests []test) {
	if !criteria.SentSince.IsZero() || !criteria.SentBefore.IsZero() {
		tests = append(tests, onHeader(func(header []byte) bool {
			day, _ := mime.SentDay(header) // as in Dovecot, undated mail is older than any other
			return within(day, criteria.SentSince, criteria.SentBefore)
		}))
	}
	for _, field := range criteria.Header {
		needle := mime.NewNeedle(shim.SearchText(field.Value))
		tests = append(tests, onHeader(func(header []byte) bool { return needle.InField(header, field.Key) }))
	}
	for _, text := range criteria.Body {
		tests = append(tests, onStructure(mime.NewNeedle(shim.SearchText(text)).InBody))
	}
	for _, text := range criteria.Text {
		tests = append(tests, onStructure(mime.NewNeedle(shim.SearchText(text)).InText))
	}
	return tests
}

func onHeader(match func([]byte) bool) test {
	return onContent(rmfstore.HeaderOnly, func(c *content) (bool, error) {
		header, err := c.readHeader()
		return match(header), err
	})
}

func onStructure(match func(*mime.Message) (bool, error)) test {
	return onContent(rmfstore.Whole, func(c *content) (bool, error) {
		parsed, err := c.structure()
		if err != nil {
			return false, err
		}
		return match(parsed)
	})
}

func onContent(level rmfstore.Level, match func(*content) (bool, error)) test {
	return func(c *candidate) verdict {
		if c.message == nil || c.message.Content.Level < level {
			if c.lacks == rmfstore.Nothing || level < c.lacks {
				c.lacks = level
			}
			return open
		}
		found, err := match(c.content)
		if err != nil {
			c.err = err
		}
		return verdictOf(found)
	}
}
