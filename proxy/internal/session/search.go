package session

import (
	"slices"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"rmf/rmfstore"
)

// searcher serves one SEARCH. It fails rather than give a result that missing content could change.
type searcher struct {
	downloader
	test  test
	found []int
}

func (s *session) Search(kind imapserver.NumKind, criteria *imap.SearchCriteria, options *imap.SearchOptions) (*imap.SearchData, error) {
	defer s.send()
	if options.ReturnSave {
		return nil, bad("Search results are not saved")
	}
	sel := s.selected
	s.absorb()
	s.announceMessages()
	test, err := s.compile(criteria)
	if err != nil {
		return nil, err
	}
	se := searcher{downloader: downloader{session: s}, test: test}
	defer sel.content.use(rmfstore.Content{})
	var undecided []int
	var c candidate
	for c.index = range sel.Len() {
		if kind == imapserver.NumKindUID && sel.Gone(c.index) {
			continue
		}
		switch test(&c) {
		case matches:
			se.found = append(se.found, c.index)
		case open:
			undecided = append(undecided, c.index)
		}
	}
	for indexes := range slices.Chunk(undecided, batchSize) {
		if err := se.decide(indexes, rmfstore.Nothing); err != nil {
			return nil, s.explain(err)
		}
	}
	return se.result(kind), nil
}

// decide tests messages with at least the given level of caching, and then those that need more.
func (se *searcher) decide(indexes []int, level rmfstore.Level) error {
	messages, err := se.lookUp(indexes)
	if err != nil {
		return err
	}
	var lacking [rmfstore.Whole + 1][]int
	c := candidate{content: &se.selected.content}
	for n, filled := 0, 0; n < len(indexes); n++ {
		if n == filled {
			count, err := se.fill(messages[n:], level)
			if err != nil {
				return err
			}
			filled += count
		}
		if c.index, c.message, c.lacks = indexes[n], &messages[n], rmfstore.Nothing; c.message.Key == 0 {
			continue // expunged meanwhile
		}
		c.content.use(c.message.Content)
		switch result := se.test(&c); {
		case c.err != nil:
			return c.err
		case result == matches:
			se.found = append(se.found, c.index)
		case result == open && c.lacks <= level:
			return se.unavailable()
		case result == open:
			lacking[c.lacks] = append(lacking[c.lacks], c.index)
		}
	}
	for level, indexes := range lacking {
		if len(indexes) > 0 && err == nil {
			err = se.decide(indexes, rmfstore.Level(level))
		}
	}
	return err
}

func (se *searcher) result(kind imapserver.NumKind) *imap.SearchData {
	slices.Sort(se.found)
	data := &imap.SearchData{Count: uint32(len(se.found))}
	var set imap.SeqSet // UIDs are written the same way
	for n, i := range se.found {
		if data.Max = uint32(i + 1); kind == imapserver.NumKindUID {
			data.Max = uint32(se.selected.At(i).UID)
		}
		if n == 0 {
			data.Min = data.Max
		}
		set.AddNum(data.Max)
	}
	data.All = set
	return data
}
