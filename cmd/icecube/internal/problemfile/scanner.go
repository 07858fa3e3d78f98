package problemfile

import (
	"bytes"
	"cmp"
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
// It is several times faster than json.Decoder.Token.
type scanner struct {
	text    []byte
	at, end int    // offsets of the latest token
	path    []step // to the value being read
}

// step is a key of an object, or else an index of a list.
type step struct {
	key   string
	index int
}

// newScanner accepts valid JSON in UTF-8, or in UTF-16 with a byte-order mark.
func newScanner(data []byte) (*scanner, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), bytes.TrimPrefix(data, []byte("\ufeff")))
	s := &scanner{text: text}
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
	if !json.Valid(text) && errors.As(json.Unmarshal(text, &struct{}{}), &syntax) {
		at := int(syntax.Offset) - 1
		return nil, s.errorAt(at, "bad JSON: %v%s", syntax, hint(text[:at], text[at:]))
	}
	return s, nil
}

// hint names the usual ways in which near-JSON goes wrong.
func hint(before, rest []byte) string {
	switch c := rest[0]; {
	case (c == ']' || c == '}') && bytes.HasSuffix(bytes.TrimSpace(before), []byte(",")):
		return "; remove the comma before it"
	case c == '/' || c == '#':
		return "; JSON has no comments"
	case c == '`':
		return "; remove the Markdown fence"
	case c == '\'':
		return "; use double quotes"
	case bytes.HasPrefix(rest, []byte("NaN")) || bytes.HasPrefix(rest, []byte("Infinity")):
		return "; a value must be a whole number"
	}
	return ""
}

func (s *scanner) errorAt(offset int, format string, args ...any) error {
	before := s.text[:offset]
	line := 1 + bytes.Count(before, []byte("\n"))
	column := 1 + utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:])
	return fmt.Errorf("%d:%d: %s", line, column, fmt.Sprintf(format, args...))
}

// fail reports a mistake at the latest token, under the current path.
func (s *scanner) fail(format string, args ...any) error {
	var path strings.Builder
	for _, step := range s.path {
		switch {
		case step.key == "":
			fmt.Fprintf(&path, "[%d]", step.index)
		case path.Len() > 0:
			path.WriteString("." + step.key)
		default:
			path.WriteString(step.key)
		}
	}
	return s.errorAt(s.at, "%s: %s", cmp.Or(path.String(), "top level"), fmt.Sprintf(format, args...))
}

// peek returns the first byte of the next token. The text is known to be valid
// JSON, so commas and colons carry no news.
func (s *scanner) peek() byte {
	for c := s.text[s.end]; c <= ' ' || c == ',' || c == ':'; c = s.text[s.end] {
		s.end++
	}
	return s.text[s.end]
}

// next returns a token as it is written.
func (s *scanner) next() []byte {
	first := s.peek()
	s.at = s.end
	s.end++
	switch first {
	case '[', ']', '{', '}':
	case '"':
		for ; s.text[s.end] != '"'; s.end++ {
			if s.text[s.end] == '\\' {
				s.end++
			}
		}
		s.end++
	default:
		for s.end < len(s.text) && s.text[s.end] > ' ' && strings.IndexByte(",]}", s.text[s.end]) < 0 {
			s.end++
		}
	}
	return s.text[s.at:s.end]
}

func (s *scanner) unexpected(want string, token []byte) error {
	found := string(token)
	switch token[0] {
	case '"':
		found = fmt.Sprintf("the string %q", unquote(token))
	case '[':
		found = "a list"
	case '{':
		found = "an object"
	}
	return s.fail("expected %s, found %s", want, found)
}

// unquote returns the text of a valid string token.
func unquote(token []byte) []byte {
	if bytes.IndexByte(token, '\\') >= 0 {
		var text string
		if json.Unmarshal(token, &text) == nil {
			return []byte(text)
		}
	}
	return token[1 : len(token)-1]
}

func (s *scanner) id() ([]byte, error) {
	token := s.next()
	if token[0] != '"' {
		return nil, s.unexpected("an ID in quotes", token)
	}
	return unquote(token), nil
}

// list calls item for each element, and leaves at on the list's start. It takes
// null for an empty list, as many programs write one so.
func (s *scanner) list(want string, item func() error) error {
	token := s.next()
	if token[0] == 'n' {
		return nil
	}
	if token[0] != '[' {
		return s.unexpected(want, token)
	}
	start := s.at
	depth := len(s.path)
	for i := 0; s.peek() != ']'; i++ {
		s.path = append(s.path[:depth], step{index: i})
		if err := item(); err != nil {
			return err
		}
	}
	s.end++
	s.at = start
	s.path = s.path[:depth]
	return nil
}

// object calls field for each key. The first of keys is required.
func (s *scanner) object(keys []string, field func(key string) error) error {
	if token := s.next(); token[0] != '{' {
		return s.unexpected(fmt.Sprintf("an object such as {%q: ...}", keys[0]), token)
	}
	start := s.at
	depth := len(s.path)
	seen := 0
	for s.peek() != '}' {
		key := unquote(s.next())
		i := slices.IndexFunc(keys, func(k string) bool { return k == string(key) })
		if i < 0 {
			return s.fail("unknown key %q; the keys are %s", key, strings.Join(keys, ", "))
		}
		if seen&(1<<i) != 0 {
			return s.fail("key %q is repeated; keep one", key)
		}
		seen |= 1 << i
		s.path = append(s.path, step{key: keys[i]})
		if err := field(keys[i]); err != nil {
			return err
		}
		s.path = s.path[:depth]
	}
	s.end++
	s.at = start
	if seen&1 == 0 {
		return s.fail("key %q is missing", keys[0])
	}
	return nil
}

// skip passes over one value.
func (s *scanner) skip() {
	for depth := 0; ; {
		switch s.next()[0] {
		case '[', '{':
			depth++
		case ']', '}':
			depth--
		}
		if depth == 0 {
			return
		}
	}
}
