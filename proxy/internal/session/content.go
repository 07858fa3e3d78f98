package session

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/rmfstore"
)

const (
	batchSize    = 512       // messages looked up at a time
	runSize      = 128 << 10 // bytes of small messages read at a time
	downloadSize = 16 << 20  // bytes asked of the server at a time, unless one message is larger
)

// lookUp returns what the store holds of some messages of the open folder.
func (s *session) lookUp(indexes []int) ([]rmfstore.Message, error) {
	if err := s.ctx.Err(); err != nil {
		return nil, err
	}
	return s.store.Messages(s.selected.keys(indexes))
}

// downloader gets uncached content for one command, and stops trying once the server has brought nothing.
type downloader struct {
	*session
	failure error
	stopped bool
	// withheld holds the messages that the server has and will not send. They must not spoil a listing or a search.
	withheld map[actions.MessageKey]bool
}

// fill raises the first of messages to a level of caching, as far as it can, and returns how many it
// has dealt with: at least one.
func (d *downloader) fill(messages []rmfstore.Message, level rmfstore.Level) (n int, err error) {
	var keys []actions.MessageKey
	var places []int
	for size := int64(0); n < len(messages) && size < downloadSize; n++ {
		if m := messages[n]; m.Key != 0 && m.Content.Level < level && d.account.Fetch != nil && !d.stopped {
			keys = append(keys, m.Key)
			places = append(places, n)
			if level == rmfstore.Whole {
				size += m.Size
			}
		}
	}
	if len(keys) == 0 {
		return n, nil
	}
	d.send()
	if err := d.conn.Flush(); err != nil {
		return n, err
	}
	failure := d.account.Fetch(d.ctx, keys, level == rmfstore.HeaderOnly)
	withheld := errors.Is(failure, rmfstore.ErrNotCached)
	if failure != nil {
		d.failure = failure
		d.stopped = !withheld
	}
	if withheld && d.withheld == nil {
		d.withheld = map[actions.MessageKey]bool{}
	}
	fetched, err := d.store.Messages(keys)
	for i, m := range fetched {
		messages[places[i]] = m
		d.stopped = d.stopped && m.Content.Level < level
		if withheld && m.Content.Level < level {
			d.withheld[m.Key] = true
		}
	}
	return n, err
}

// standInHeader is what a listing shows for a withheld message. It is never stored, nor served as its text.
func standInHeader(m *rmfstore.Message) []byte {
	return []byte("Date: " + m.Date.Format(time.RFC1123Z) + "\r\nSubject: (The server does not send this message)\r\n\r\n")
}

// visit calls use for each message that still exists, once it has been raised to a level of caching if it can be.
// The selection's content is then turned to it.
func (d *downloader) visit(indexes []int, level rmfstore.Level, use func(i int, m *rmfstore.Message) error) error {
	messages, err := d.lookUp(indexes)
	if err != nil {
		return err
	}
	filled := 0
	for n, i := range indexes {
		if n == filled {
			count, err := d.fill(messages[n:], level)
			if err != nil {
				return err
			}
			filled += count
		}
		m := &messages[n]
		if m.Key == 0 {
			continue
		}
		d.selected.content.use(m.Content)
		err := use(i, m)
		if isDamage(err, m, level) {
			err = d.retry(m, level, func() error { return use(i, m) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isDamage reports whether content that was cached has failed its check. It then no longer counts as cached.
func isDamage(err error, m *rmfstore.Message, level rmfstore.Level) bool {
	return errors.Is(err, rmfstore.ErrNotCached) && m.Content.Level >= max(level, rmfstore.HeaderOnly)
}

// retry looks a message up again, downloads what it lacks of a level, and calls use.
func (d *downloader) retry(m *rmfstore.Message, level rmfstore.Level, use func() error) error {
	messages, err := d.store.Messages([]actions.MessageKey{m.Key})
	if err == nil {
		_, err = d.fill(messages, level)
	}
	if err != nil {
		return err
	}
	*m = messages[0]
	d.selected.content.use(m.Content)
	return use()
}

// unavailable explains why content is still missing.
func (d *downloader) unavailable() error {
	if d.failure != nil {
		return fmt.Errorf("%w (%s); try again when rmf is online", rmfstore.ErrNotCached, d.failure.Error())
	}
	return fmt.Errorf("%w; try again when rmf is online", rmfstore.ErrNotCached)
}

// content reads one cached message at a time, doing each step only when it is needed. It keeps the last
// structure, because clients fetch a large part in many small pieces.
type content struct {
	store  *rmfstore.Store
	cached rmfstore.Content
	body   rmfstore.Body
	raw    []byte // all of it, if it has been read already
	header []byte // empty until read; its memory serves one message after another

	parsed    *mime.Message
	parsedKey rmfstore.ContentKey
}

// use turns to another message, or with the zero value to none.
func (c *content) use(cached rmfstore.Content) {
	if c.body.Closer != nil {
		c.body.Close()
	}
	c.cached = cached
	c.body = rmfstore.Body{}
	c.raw = nil
	c.header = c.header[:0]
	if cap(c.header) > sendSize {
		c.header = nil
	}
}

// useRead is use for a message whose bytes have been read already.
func (c *content) useRead(cached rmfstore.Content, raw []byte) {
	c.use(cached)
	c.raw = raw
	c.body.SectionReader = io.NewSectionReader(bytes.NewReader(raw), 0, int64(len(raw)))
}

func (c *content) open() (err error) {
	if c.body.SectionReader == nil {
		c.body, err = c.store.Peek(c.cached)
	}
	return err
}

// ReadAt lets a kept structure read from the message as it is open now.
func (c *content) ReadAt(p []byte, offset int64) (int, error) { return c.body.ReadAt(p, offset) }

func (c *content) readHeader() ([]byte, error) {
	err := c.open()
	if err == nil && len(c.header) == 0 {
		c.header, err = mime.ReadHeaderInto(c.header, c.body.SectionReader, c.body.Size())
	}
	return c.header, err
}

// startingWithHeader is readHeader for those who find its end themselves.
func (c *content) startingWithHeader() ([]byte, error) {
	if c.raw == nil {
		return c.readHeader()
	}
	return c.raw[:min(len(c.raw), mime.MaxHeader)], nil
}

func (c *content) structure() (*mime.Message, error) {
	err := c.open()
	if err == nil && (c.parsed == nil || c.parsedKey != c.cached.Key) {
		c.parsedKey = c.cached.Key
		c.parsed, err = mime.Parse(c, c.body.Size())
	}
	return c.parsed, err
}

func (c *content) reader(r mime.Range) io.Reader {
	return io.NewSectionReader(c.body, r.Start, r.Len())
}
