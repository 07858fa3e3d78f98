package mime

import "strings"

// lexer reads the tokens of a structured header field (RFC 5322 §3.2, RFC 2045 §5.1). Each method
// that reads a token also skips the white space and comments after it. 8-bit bytes count as letters.
type lexer struct {
	in      []byte
	comment []byte // the last one skipped
}

func charClass(specials string) (class [256]bool) {
	for c := int('!'); c < len(class); c++ {
		class[c] = c != 0x7f && strings.IndexByte(specials, byte(c)) < 0
	}
	return class
}

var (
	atomChars  = charClass(`()<>@,;:\".[]`)
	tokenChars = charClass(`()<>@,;:\"/[]?=`)
)

func (l *lexer) done() bool     { return len(l.in) == 0 }
func (l *lexer) at(c byte) bool { return len(l.in) > 0 && l.in[0] == c }

func (l *lexer) accept(c byte) bool {
	if !l.at(c) {
		return false
	}
	l.in = l.in[1:]
	return true
}

// skip passes white space and comments; it reports false if a comment never ends.
func (l *lexer) skip() bool {
	for !l.done() {
		switch {
		case isSpace(l.in[0]):
			l.in = l.in[1:]
		case l.at('('):
			text, ok := l.enclosed('(', ')')
			if !ok {
				return false
			}
			l.comment = text
		default:
			return true
		}
	}
	return true
}

// enclosed reads from the opening byte to its closing one, unfolded and with escapes removed.
func (l *lexer) enclosed(opening, closing byte) (text []byte, ok bool) {
	text = []byte{}
	depth := 1
	for i := 1; i < len(l.in); i++ {
		c := l.in[i]
		switch {
		case c == '\r' || c == '\n':
			continue
		case c == '\\' && i+1 < len(l.in):
			if next := l.in[i+1]; next != '\r' && next != '\n' {
				c = next
				i++
			}
		case c == closing:
			depth--
			if depth == 0 {
				l.in = l.in[i+1:]
				return text, true
			}
		case c == opening:
			depth++
		}
		text = append(text, c)
	}
	l.in = nil
	return nil, false
}

func (l *lexer) quoted() ([]byte, bool) {
	text, ok := l.enclosed('"', '"')
	return text, ok && l.skip()
}

// run reads the bytes of a class, and nothing after them.
func (l *lexer) run(class *[256]bool) []byte {
	n := 0
	for n < len(l.in) && class[l.in[n]] {
		n++
	}
	text := l.in[:n:n]
	l.in = l.in[n:]
	return text
}

func (l *lexer) token() (string, bool) {
	text := l.run(&tokenChars)
	return string(text), l.skip()
}

// dotAtom reads atoms joined by single dots, with any white space around the dots.
func (l *lexer) dotAtom() (text []byte, ok bool) {
	for {
		atom := l.run(&atomChars)
		text = append(text, atom...)
		if len(atom) == 0 || !l.skip() {
			return text, false
		}
		if !l.accept('.') {
			return text, true
		}
		text = append(text, '.')
		if !l.skip() {
			return text, false
		}
	}
}

var phraseChars = charClass(`()<>@,;:\"[]`)

// phrase reads the words of a display name, which may be none, and joins them with spaces.
func (l *lexer) phrase() (text []byte, ok bool) {
	if l.at('.') {
		return nil, false
	}
	for first := true; !l.done() && (l.at('"') || phraseChars[l.in[0]]); first = false {
		if !first {
			text = append(text, ' ')
		}
		var word []byte
		if l.at('"') {
			word, ok = l.quoted()
		} else {
			word = l.run(&phraseChars)
			ok = l.skip()
		}
		text = append(text, word...)
		if !ok {
			return text, false
		}
	}
	return text, true
}
