package session

import (
	"cmp"
	"slices"

	"rmf/internal/mime"
	"rmf/rmfstore"
)

// verdict is a truth value that may be open, so that content is read or downloaded only for the
// messages that nothing cheaper decides. AND is min, and NOT is negation.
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

// cost says what a test has to read.
type cost uint8

const (
	readsView cost = iota
	readsMetadata
	readsHeader
	readsBody
)

// test is a search key, ready to be run.
type test struct {
	cost cost
	run  func(*candidate) verdict
}

func not(t test) test {
	return test{t.cost, func(c *candidate) verdict { return -t.run(c) }}
}

// all runs the cheaper tests first.
func all(tests ...test) test {
	if len(tests) == 0 {
		return onView(func(int) bool { return true })
	}
	slices.SortStableFunc(tests, func(a, b test) int { return cmp.Compare(a.cost, b.cost) })
	return test{tests[len(tests)-1].cost, func(c *candidate) verdict {
		result := matches
		for i := 0; i < len(tests) && result != fails; i++ {
			result = min(result, tests[i].run(c))
		}
		return result
	}}
}

func onView(match func(index int) bool) test {
	return test{readsView, func(c *candidate) verdict { return verdictOf(match(c.index)) }}
}

func onMetadata(match func(*rmfstore.Message) bool) test {
	return test{readsMetadata, func(c *candidate) verdict {
		if c.message == nil {
			return open
		}
		return verdictOf(match(c.message))
	}}
}

func onHeader(match func([]byte) bool) test {
	return test{readsHeader, onContent(rmfstore.HeaderOnly, func(c *content) (bool, error) {
		header, err := c.readHeader()
		return match(header), err
	})}
}

func onStructure(match func(*mime.Message) (bool, error)) test {
	return test{readsBody, onContent(rmfstore.Whole, func(c *content) (bool, error) {
		parsed, err := c.structure()
		if err != nil {
			return false, err
		}
		return match(parsed)
	})}
}

func onContent(level rmfstore.Level, match func(*content) (bool, error)) func(*candidate) verdict {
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

// textSearch is a string that is looked for in the header, or in the whole message.
type textSearch struct {
	text   string
	needle mime.Needle
	level  rmfstore.Level
	// ruledOut marks the messages that the search index knows not to hold it. It may be nil.
	ruledOut []bool
}

// guard spares t the messages that are ruled out.
func (search *textSearch) guard(t test) test {
	return test{t.cost, func(c *candidate) verdict {
		if search.ruledOut != nil && search.ruledOut[c.index] {
			return fails
		}
		return t.run(c)
	}}
}
