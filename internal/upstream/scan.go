package upstream

import (
	"bytes"
	"hash/crc32"
	"math"
	"time"
	"unicode"
)

type tokenKind int

const (
	tokenEnd tokenKind = iota
	tokenAtom
	tokenQuoted
	tokenLiteral
	tokenList // its text is what stands between the parentheses
)

// token is a piece of a response. Its text points into the reader's buffer.
type token struct {
	kind tokenKind
	text []byte
}

// is reports whether the token is the given atom, which must be in upper case.
func (t token) is(atom string) bool {
	if t.kind != tokenAtom || len(t.text) != len(atom) {
		return false
	}
	for i, c := range t.text {
		if 'a' <= c && c <= 'z' {
			c -= 'a' - 'A'
		}
		if c != atom[i] {
			return false
		}
	}
	return true
}

// number returns the token's value, or false if it is not a number that fits in 64 bits.
func (t token) number() (n uint64, ok bool) {
	for _, c := range t.text {
		digit := uint64(c - '0')
		if digit > 9 || n > (math.MaxUint64-digit)/10 {
			return 0, false
		}
		n = n*10 + digit
	}
	return n, len(t.text) > 0
}

// uint32 returns the token's value, or 0.
func (t token) uint32() uint32 {
	if n, _ := t.number(); n <= math.MaxUint32 {
		return uint32(n)
	}
	return 0
}

// modSeq returns the token's value, or 0 if it needs more than the 63 bits that RFC 7162 allows and SQLite holds.
func (t token) modSeq() uint64 {
	if n, _ := t.number(); n <= math.MaxInt64 {
		return n
	}
	return 0
}

// validity returns a UIDVALIDITY, or 0. One that does not fit in 32 bits is hashed, as it is only ever compared.
func (t token) validity() uint32 {
	n, ok := t.number()
	if ok && n <= math.MaxUint32 || len(t.text) == 0 || t.is("NIL") {
		return uint32(n)
	}
	return max(1, crc32.ChecksumIEEE(t.text))
}

// objectID returns an EMAILID, MAILBOXID or X-GM-MSGID, or nothing for one that cannot tell objects apart.
func (t token) objectID() []byte {
	if inner := t.items(); inner != nil {
		t = inner.next()
	}
	invalid := func(r rune) bool { // RFC 8474 §7
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' && r != '-'
	}
	if t.is("NIL") || t.is("0") || len(t.text) > 255 || bytes.ContainsFunc(t.text, invalid) {
		return nil
	}
	return t.text
}

func (t token) items() scanner {
	if t.kind != tokenList {
		return nil
	}
	return t.text
}

// scanner is the rest of a response, with its literals in place. It is lenient: it never fails, so an oddity
// costs no more than the item that it stands in.
type scanner []byte

func (s *scanner) more() bool {
	for len(*s) > 0 && (*s)[0] == ' ' {
		*s = (*s)[1:]
	}
	return len(*s) > 0
}

// enter steps into a list that runs to the end, which spares a pass over it.
func (s *scanner) enter() {
	if s.more() && (*s)[0] == '(' {
		*s = (*s)[1:]
	}
}

func (s *scanner) next() token {
	if !s.more() {
		return token{}
	}
	b := *s
	switch b[0] {
	case '(':
		return s.list()
	case '"':
		return s.quoted()
	case '{':
		if t, ok := s.literal(); ok {
			return t
		}
	}
	i := 1
	for b[0] != ')' && i < len(b) && b[i] != ' ' && b[i] != ')' && b[i] != '(' {
		i++
	}
	*s = b[i:]
	return token{tokenAtom, b[:i]}
}

func (s *scanner) list() token {
	inner := (*s)[1:]
	*s = inner
	for depth := 1; s.more(); {
		switch (*s)[0] {
		case '(':
			depth++
		case ')':
			depth--
		default:
			s.next()
			continue
		}
		*s = (*s)[1:]
		if depth == 0 {
			return token{tokenList, inner[:len(inner)-len(*s)-1]}
		}
	}
	return token{tokenList, inner}
}

func (s *scanner) quoted() token {
	b := (*s)[1:]
	var unescaped []byte
	start, i := 0, 0
	for ; i < len(b) && b[i] != '"'; i++ {
		if b[i] == '\\' && i+1 < len(b) {
			unescaped = append(unescaped, b[start:i]...)
			i++
			start = i
		}
	}
	*s = b[min(i+1, len(b)):]
	if unescaped == nil {
		return token{tokenQuoted, b[start:i]}
	}
	return token{tokenQuoted, append(unescaped, b[start:i]...)}
}

func (s *scanner) literal() (token, bool) {
	marker, rest, ok := bytes.Cut(*s, []byte("\n"))
	size, at := literalSize(marker)
	if !ok || at != 0 || size > int64(len(rest)) {
		return token{}, false
	}
	*s = rest[size:]
	return token{tokenLiteral, rest[:size]}, true
}

// literalSize reads the {size} that may end a line. It returns where that starts, or -1.
func literalSize(line []byte) (size int64, at int) {
	if len(line) < 3 || line[len(line)-1] != '}' {
		return 0, -1
	}
	at = bytes.LastIndexByte(line, '{')
	n, ok := token{text: line[at+1 : len(line)-1]}.number()
	if !ok || n > math.MaxInt64 {
		return 0, -1
	}
	return int64(n), at
}

// parseDate reads an INTERNALDATE into UTC. One that makes no sense is the zero time.
func parseDate(text []byte) time.Time {
	if t, ok := parseUsualDate(text); ok {
		return t
	}
	for _, layout := range []string{"2-Jan-2006 15:04:05 -0700", "2-Jan-2006 15:04:05"} {
		if t, err := time.Parse(layout, string(bytes.TrimSpace(text))); err == nil {
			return t.UTC()
		}
	}
	return time.Time{}
}

// parseUsualDate reads exactly "02-Jan-2006 15:04:05 -0700", several times faster than time.Parse.
func parseUsualDate(b []byte) (time.Time, bool) {
	if len(b) != 26 || b[21] != '+' && b[21] != '-' {
		return time.Time{}, false
	}
	month := bytes.Index([]byte("-Jan-Feb-Mar-Apr-May-Jun-Jul-Aug-Sep-Oct-Nov-Dec-"), b[2:7])
	ok := month >= 0 && month%4 == 0
	pair := func(at, most int) int {
		tens, ones := int(b[at]-'0'), int(b[at+1]-'0')
		ok = ok && tens <= 9 && ones <= 9 && tens*10+ones <= most
		return tens*10 + ones
	}
	offset := time.Duration(pair(22, 23))*time.Hour + time.Duration(pair(24, 59))*time.Minute
	if b[21] == '+' {
		offset = -offset
	}
	day := pair(0, 31)
	t := time.Date(pair(7, 99)*100+pair(9, 99), time.Month(month/4+1), day, pair(12, 23), pair(15, 59), pair(18, 59), 0, time.UTC)
	return t.Add(offset), ok && t.Day() == day
}
