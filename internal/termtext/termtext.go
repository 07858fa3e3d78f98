// Package termtext makes text from mail and servers safe to print on a terminal.
package termtext

import (
	"fmt"
	"io"
	"strings"
	"unicode"
)

// unsafe reports whether r could move the cursor, start an escape sequence or reorder the text around it.
func unsafe(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Line returns s as one line: line breaks and tabs become spaces, and other controls and bad UTF-8 become U+FFFD.
func Line(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\n' || r == '\r' || r == '\t':
			return ' '
		case unsafe(r):
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// Block is Line for text whose line feeds and tabs are to stay.
func Block(s string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && r != '\t' && unsafe(r) {
			return unicode.ReplacementChar
		}
		return r
	}, strings.ReplaceAll(s, "\r\n", "\n"))
}

// JSON escapes the controls that encoding/json leaves in its output. The document keeps its meaning.
func JSON(document []byte) string {
	var b strings.Builder
	for _, r := range string(document) {
		if r > '~' && unsafe(r) {
			fmt.Fprintf(&b, `\u%04x`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// NewWriter returns a writer that passes each write through Block. A write must not end inside a character.
func NewWriter(w io.Writer) io.Writer { return writer{w} }

type writer struct{ w io.Writer }

func (w writer) Write(p []byte) (int, error) {
	if _, err := io.WriteString(w.w, Block(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}
