package problemfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// scanner reads JSON token by token, so that a mistake has a line and column.
type scanner struct {
	text    []byte
	decoder *json.Decoder
	at      int // offset of the latest token
}

// newScanner accepts valid JSON in UTF-8, or in UTF-16 with a byte-order mark.
func newScanner(data []byte) (*scanner, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), bytes.TrimPrefix(data, []byte("\ufeff")))
	s := &scanner{text: text, decoder: json.NewDecoder(bytes.NewReader(text))}
	if err != nil {
		return nil, s.errorAt(len(text), "%v; save the file as UTF-8", err)
	}
	for at := 0; at < len(text); {
		r, size := utf8.DecodeRune(text[at:])
		if r == 0 || r == utf8.RuneError && size == 1 {
			return nil, s.errorAt(at, "byte 0x%02X is not UTF-8 text; save the file as UTF-8", text[at])
		}
		at += size
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, s.errorAt(0, `the file is empty; expected {"actions": [...]}`)
	}
	var syntax *json.SyntaxError
	if errors.As(json.Unmarshal(text, &struct{}{}), &syntax) {
		return nil, s.errorAt(int(syntax.Offset)-1, "bad JSON: %v", syntax)
	}
	s.decoder.UseNumber()
	return s, nil
}

func (s *scanner) errorAt(offset int, format string, args ...any) error {
	before := s.text[:offset]
	line := 1 + bytes.Count(before, []byte("\n"))
	column := 1 + utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:])
	return fmt.Errorf("%d:%d: %s", line, column, fmt.Sprintf(format, args...))
}

func (s *scanner) next() (json.Token, error) {
	rest := s.text[s.decoder.InputOffset():]
	s.at = len(s.text) - len(bytes.TrimLeft(rest, " \t\r\n,:"))
	return s.decoder.Token()
}

func (s *scanner) unexpected(path, want string, got json.Token) error {
	found := fmt.Sprint(got)
	switch got := got.(type) {
	case nil:
		found = "null"
	case string:
		found = fmt.Sprintf("the string %q", got)
	case json.Delim:
		found = map[json.Delim]string{'[': "a list", '{': "an object"}[got]
	}
	return s.errorAt(s.at, "%s: expected %s, found %s", path, want, found)
}

func (s *scanner) id(path string) (string, error) {
	t, err := s.next()
	id, ok := t.(string)
	if err == nil && !ok {
		err = s.unexpected(path, "an ID in quotes", t)
	}
	return id, err
}

// list calls item for each element, and returns where the list starts. It takes
// null for an empty list, as many programs write one so.
func (s *scanner) list(path, want string, item func(path string) error) (start int, err error) {
	t, err := s.next()
	if start = s.at; err != nil || t == nil {
		return start, err
	}
	if t != json.Delim('[') {
		return start, s.unexpected(path, want, t)
	}
	for i := 0; s.decoder.More(); i++ {
		if err := item(fmt.Sprintf("%s[%d]", path, i)); err != nil {
			return start, err
		}
	}
	_, err = s.next()
	return start, err
}

// object calls field for each key. The first of keys is required.
func (s *scanner) object(path string, keys []string, field func(key string) error) error {
	t, err := s.next()
	if err != nil {
		return err
	}
	if t != json.Delim('{') {
		return s.unexpected(path, fmt.Sprintf("an object such as {%q: ...}", keys[0]), t)
	}
	start, seen := s.at, make([]bool, len(keys))
	for s.decoder.More() {
		key, err := s.id(path)
		if err != nil {
			return err
		}
		i := slices.Index(keys, key)
		if i < 0 {
			return s.errorAt(s.at, "%s: unknown key %q; the keys are %s", path, key, strings.Join(keys, ", "))
		}
		if seen[i] {
			return s.errorAt(s.at, "%s: key %q is repeated; keep one", path, key)
		}
		seen[i] = true
		if err := field(key); err != nil {
			return err
		}
	}
	if !seen[0] {
		return s.errorAt(start, "%s: key %q is missing", path, keys[0])
	}
	_, err = s.next()
	return err
}
