package rmfstore

import (
	"sync"

	"rmf/actions"
)

// outline is what an Index needs of a message's row. That of a forgotten message is zero.
type outline struct {
	content ContentKey
	date    int64
	size    int64
	stamp   uint32
	level   uint8
}

const outlinesPerPage = 1024

// outlinePage holds the outlines of a range of message keys. It is never changed.
type outlinePage struct {
	rows [outlinesPerPage]outline
	// readAt is the state of the store in which the page is valid. It is nil if only a change to the messages
	// themselves can outdate it: all its keys have been given out, and all its messages are cached whole.
	readAt *snapshot
}

// outlineCache keeps the pages that have been read, since reading them takes most of the time of a search.
type outlineCache struct {
	mu    sync.Mutex // is held while a page is read, so that none that forget has outdated is put in afterwards
	pages map[actions.MessageKey]*outlinePage
}

func (c *outlineCache) forget(keys []actions.MessageKey) {
	if len(keys) == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, key := range keys {
		delete(c.pages, key/outlinesPerPage)
	}
}

func (c *outlineCache) forgetAll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pages = nil
}

func (s *Store) outlinesOf(keys []actions.MessageKey) ([]*outline, error) {
	outlines := make([]*outline, len(keys))
	pages := map[actions.MessageKey]*outlinePage{}
	var page *outlinePage
	for i, key := range keys {
		number := key / outlinesPerPage
		if i == 0 || number != keys[i-1]/outlinesPerPage {
			page = pages[number]
		}
		if page == nil {
			var err error
			page, err = s.outlinePage(number)
			if err != nil {
				return nil, err
			}
			pages[number] = page
		}
		outlines[i] = &page.rows[key%outlinesPerPage]
	}
	return outlines, nil
}

func (s *Store) outlinePage(number actions.MessageKey) (*outlinePage, error) {
	c := &s.outlines
	c.mu.Lock()
	defer c.mu.Unlock()
	snap := s.current.Load()
	if page := c.pages[number]; page != nil && (page.readAt == nil || page.readAt == snap) {
		return page, nil
	}
	first := number * outlinesPerPage
	last := first + outlinesPerPage - 1
	var keys, contents, levels, dates, sizes, slots joined
	err := s.reader.row(`SELECT group_concat(messages.key), group_concat(content), group_concat(cached), group_concat(date),
		group_concat(`+exactSize+`), group_concat(coalesce(slot, 0))
		FROM messages LEFT JOIN contents ON contents.key = content WHERE messages.key BETWEEN ? AND ?`, int64(first), int64(last)).
		Scan(&keys, &contents, &levels, &dates, &sizes, &slots)
	if err != nil {
		return nil, explain(err)
	}
	page := &outlinePage{}
	final := last <= snap.lastMessage
	for range keys.numbers() {
		o := outline{
			content: ContentKey(contents.number()), level: uint8(levels.number()),
			date: dates.number(), size: sizes.number(), stamp: stampOf(slots.number()),
		}
		page.rows[keys.number()%outlinesPerPage] = o
		final = final && Level(o.level) == Whole
	}
	if !final {
		page.readAt = snap
	}
	if c.pages == nil {
		c.pages = map[actions.MessageKey]*outlinePage{}
	}
	c.pages[number] = page
	return page, nil
}
