package shim

import (
	"bytes"
	"strings"
)

// maxLine is under imapserver's limit of 50 KiB, past which it loses its place in the input.
const maxLine = 48 << 10

type tokenKind uint8

const (
	atomToken   tokenKind = iota
	stringToken           // quoted or literal; text is its value
	parenToken
)

type token struct {
	kind   tokenKind
	spaced bool
	text   []byte
}

// is reports whether t is a certain atom or parenthesis.
func (t token) is(text string) bool {
	return t.kind != stringToken && len(t.text) == len(text) && strings.EqualFold(string(t.text), text)
}

// request is a command as tokens.
type request struct {
	tokens []token
	spaced bool // whether a space precedes the next token
}

func (r *request) add(t token) {
	t.spaced = r.spaced
	r.spaced = false
	r.tokens = append(r.tokens, t)
}

func (r *request) scan(text []byte) error {
	for len(text) > 0 {
		if len(r.tokens) > maxLine/2 {
			return errTooLong
		}
		n := 1
		switch text[0] {
		case ' ':
			r.spaced = true
		case '(', ')':
			r.add(token{kind: parenToken, text: text[:1]})
		case '"':
			var value []byte
			value, n = unquote(text)
			if n == 0 {
				return refusal("BAD [CLIENTBUG] A quoted string has no end")
			}
			r.add(token{kind: stringToken, text: value})
		default:
			n = bytes.IndexAny(text, ` ()"`)
			if n < 0 {
				n = len(text)
			}
			if bytes.ContainsAny(text[:n], "{\r\x00") {
				return refusal("BAD [CLIENTBUG] Invalid character outside a string")
			}
			r.add(token{kind: atomToken, text: text[:n]})
		}
		text = text[n:]
	}
	return nil
}

// unquote returns the value of the quoted string that text starts with, and its length there, or 0.
func unquote(text []byte) (value []byte, n int) {
	for i := 1; i < len(text); i++ {
		if text[i] == '"' {
			return value, i + 1
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		value = append(value, text[i])
	}
	return nil, 0
}

// isAtom is as strict as imapserver, which hangs up on a tag or command name that is not one.
func (t token) isAtom() bool {
	return t.kind == atomToken && !bytes.ContainsFunc(t.text, func(r rune) bool {
		return r <= ' ' || r >= 0x7f || strings.ContainsRune(`%*\]`, r)
	})
}

// tag returns "*" when the command has no usable tag.
func (r *request) tag() string {
	const maxTag = 256
	if len(r.tokens) == 0 || !r.tokens[0].isAtom() || len(r.tokens[0].text) > maxTag || r.tokens[0].text[0] == '+' {
		return "*"
	}
	return string(r.tokens[0].text)
}

// name returns the command's name, without any UID prefix, and where its arguments start.
func (r *request) name() (name string, start int, ok bool) {
	at := 1
	if len(r.tokens) > at && r.tokens[at].is("UID") {
		at++
	}
	if r.tag() == "*" || len(r.tokens) <= at || !r.tokens[at].isAtom() {
		return "", 0, false
	}
	return strings.ToUpper(string(r.tokens[at].text)), at + 1, true
}

// atMessage reports whether a literal here is the message of an APPEND, rather than its folder.
func (r *request) atMessage() bool {
	return len(r.tokens) > 2 && r.tokens[1].is("APPEND")
}

// render returns the command as one line, without its line break.
func (r *request) render() ([]byte, error) {
	var out []byte
	for i, t := range r.tokens {
		if t.spaced && i > 0 {
			out = append(out, ' ')
		}
		switch {
		case len(out)+len(t.text) > maxLine:
			return nil, errTooLong
		case t.kind != stringToken:
			out = append(out, t.text...)
		case bytes.ContainsAny(t.text, "\r\n\x00"):
			return nil, refusal("BAD [CLIENTBUG] This string cannot hold a line break or NUL")
		default:
			out = appendQuoted(out, t.text)
		}
	}
	if len(out) > maxLine {
		return nil, errTooLong
	}
	return out, nil
}

func appendQuoted(out, text []byte) []byte {
	out = append(out, '"')
	for _, c := range text {
		if c == '"' || c == '\\' {
			out = append(out, '\\')
		}
		out = append(out, c)
	}
	return append(out, '"')
}
