package session

import (
	"slices"

	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// maxIndexedTexts bounds the memory of a search with very many strings. The others are found by reading.
const maxIndexedTexts = 64

// searchResult holds the indexes of the messages that match, in ascending order.
type searchResult struct {
	found []int
	// withModSeq says that the response must give their highest mod-sequence (RFC 7162 §3.1.5).
	withModSeq bool
}

// search reads search keys to the end of a command, and runs them. It fails rather than give a result that
// missing content could change.
func (s *session) search(args *shim.Args, charset string) (searchResult, error) {
	sel := s.selected
	byUID := s.conn.Command().ByUID
	s.request.holdsExpunges = !byUID
	s.absorb()
	s.announceMessages()
	keys := criteria{session: s, args: args}
	test, err := keys.read(charset)
	if err != nil {
		return searchResult{}, err
	}
	if err := s.consultIndex(keys.texts); err != nil {
		return searchResult{}, err
	}

	se := searcher{downloader: downloader{session: s}, test: test}
	defer sel.content.use(rmfstore.Content{})
	var undecided []int
	var c candidate
	for c.index = range sel.Len() {
		if byUID && sel.Gone(c.index) {
			continue
		}
		switch test.run(&c) {
		case matches:
			se.found = append(se.found, c.index)
		case open:
			undecided = append(undecided, c.index)
		}
	}
	for indexes := range slices.Chunk(undecided, batchSize) {
		if err := se.decide(indexes, rmfstore.Nothing); err != nil {
			return searchResult{}, err
		}
	}
	slices.Sort(se.found)
	return searchResult{found: se.found, withModSeq: keys.namesModSeq}, nil
}

func (s *session) consultIndex(texts []*textSearch) error {
	if len(texts) == 0 {
		return nil
	}
	index, err := s.store.Index(s.selected.allKeys())
	if err != nil {
		return err
	}
	for _, search := range texts[:min(len(texts), maxIndexedTexts)] {
		search.ruledOut = index.RuleOut(search.text, search.level)
	}
	return nil
}

// searcher reads the messages that the view and the index leave undecided.
type searcher struct {
	downloader
	test  test
	found []int
}

// decide tests messages with at least the given level of caching, and then those that need more.
func (se *searcher) decide(indexes []int, level rmfstore.Level) error {
	var lacking [rmfstore.Whole + 1][]int
	c := candidate{content: &se.selected.content}
	err := se.visit(indexes, level, func(i int, m *rmfstore.Message) error {
		c = candidate{index: i, message: m, content: c.content}
		switch result := se.test.run(&c); {
		case c.err != nil:
			return c.err
		case result == matches:
			se.found = append(se.found, i)
		case result == open && c.lacks <= level && se.withheld[m.Key]:
		case result == open && c.lacks <= level:
			return se.unavailable()
		case result == open:
			lacking[c.lacks] = append(lacking[c.lacks], i)
		}
		return nil
	})
	for level, indexes := range lacking {
		if len(indexes) > 0 && err == nil {
			err = se.decide(indexes, rmfstore.Level(level))
		}
	}
	return err
}
