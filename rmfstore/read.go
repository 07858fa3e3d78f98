package rmfstore

import (
	"bufio"
	"errors"
	"io"

	"rmf/rmfstore/internal/packs"
)

// Body reads cached bytes, exactly as they were received.
type Body struct {
	*io.SectionReader
	io.Closer
}

// Open opens cached content: the whole message, or its header if that is all the cache holds. It first checks
// all of it, and each read checks its part again. Content that fails no longer counts as cached, and the error
// wraps ErrNotCached. Recording that takes a transaction, so content must not be read within Update.
func (s *Store) Open(c Content) (Body, error) { return s.openChecked(c, (*packs.Checked).Verify) }

// Peek is Open without the first check, for those who may need only a part.
func (s *Store) Peek(c Content) (Body, error) {
	return s.openChecked(c, func(*packs.Checked) error { return nil })
}

func (s *Store) openChecked(c Content, check func(*packs.Checked) error) (Body, error) {
	if c.Key == 0 {
		return Body{}, ErrNotCached
	}
	r, err := s.openAt(c, check)
	if errors.Is(err, packs.ErrDamaged) { // It may have been moved or healed since it was looked up.
		c, err = s.lookUpContent(c.Key)
		if err != nil {
			return Body{}, err
		}
		r, err = s.openAt(c, check)
	}
	if err != nil {
		return Body{}, s.readFailed(c, err)
	}
	return Body{io.NewSectionReader(contentReader{r, s, c}, 0, c.at.Length), r}, nil
}

func (s *Store) openAt(c Content, check func(*packs.Checked) error) (*packs.Checked, error) {
	raw, err := s.packs.Open(c.at)
	if err != nil {
		return nil, err
	}
	r := raw.Check(c.sums)
	if err := check(r); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (s *Store) lookUpContent(key ContentKey) (Content, error) {
	rows, err := readContents(&s.reader, `key = ?`, key)
	switch {
	case err != nil:
		return Content{}, err
	case len(rows) == 0:
		return Content{}, ErrNotCached
	case rows[0].damaged:
		return Content{}, damagedContentError{}
	}
	return rows[0].Content, nil
}

// contentReader tells the store of the damage that it meets.
type contentReader struct {
	checked *packs.Checked
	store   *Store
	content Content
}

func (r contentReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.checked.ReadAt(p, offset)
	if err != nil {
		err = r.store.readFailed(r.content, err)
	}
	return n, err
}

// ReadRun reads, with one system call, as many of the first messages as lie in a row in the cache and fit
// in buf. It returns their bytes, checked, or nil if that would not be faster than Open, or has failed.
func (s *Store) ReadRun(messages []Message, buf []byte) [][]byte {
	var raws [][]byte
	span := packs.Location{Pack: messages[0].Content.at.Pack, Offset: messages[0].Content.at.Offset}
	for _, m := range messages {
		at := m.Content.at
		if m.Content.Key == 0 || at.Pack != span.Pack || at.Offset != span.Offset+span.Length || span.Length+at.Length > int64(len(buf)) {
			break
		}
		raws = append(raws, buf[span.Length:][:at.Length])
		span.Length += at.Length
	}
	if len(raws) < 2 {
		return nil
	}
	r, err := s.packs.Open(span)
	if err != nil {
		return nil
	}
	defer r.Close()
	if _, err := r.ReadAt(buf[:span.Length], 0); err != nil {
		return nil
	}
	for i, raw := range raws {
		if messages[i].Content.sums.Check(raw, 0) != nil {
			return nil
		}
	}
	return raws
}

// Header returns the header of cached content, with the empty line that ends it. It fails as Open does.
func (s *Store) Header(c Content) ([]byte, error) {
	body, err := s.Peek(c)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	var header []byte
	for r := bufio.NewReader(body); ; {
		line, err := r.ReadBytes('\n')
		header = append(header, line...)
		if err == io.EOF || string(line) == "\r\n" || string(line) == "\n" {
			return header, nil
		} else if err != nil {
			return nil, err
		}
	}
}
