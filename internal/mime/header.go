package mime

import (
	"bytes"
	"iter"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// field is one header field with its continuation lines. A line with no colon has no name.
type field struct {
	name []byte
	raw  []byte
}

// fields yields the fields of header, up to its blank line.
func fields(header []byte) iter.Seq[field] {
	return func(yield func(field) bool) {
		for len(header) > 0 && blankLine(header) == nil {
			end := lineEnd(header, 0)
			var f field
			if colon := bytes.IndexByte(header[:end], ':'); colon > 0 {
				for colon > 0 && isBlank(header[colon-1]) {
					colon--
				}
				f.name = header[:colon]
			}
			for end < len(header) && isBlank(header[end]) {
				end = lineEnd(header, end)
			}
			f.raw = header[:end]
			header = header[end:]
			if !yield(f) {
				return
			}
		}
	}
}

func lineEnd(b []byte, from int) int {
	if i := bytes.IndexByte(b[from:], '\n'); i >= 0 {
		return from + i + 1
	}
	return len(b)
}

// blankLine returns the line break that b starts with, or nil.
func blankLine(b []byte) []byte {
	switch {
	case len(b) > 0 && b[0] == '\n':
		return b[:1]
	case len(b) > 1 && b[0] == '\r' && b[1] == '\n':
		return b[:2]
	}
	return nil
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }
func isSpace(c byte) bool { return isBlank(c) || c == '\r' || c == '\n' }

func (f field) is(name string) bool {
	return len(f.name) == len(name) && (string(f.name) == name || bytes.EqualFold(f.name, []byte(name)))
}

// value returns what follows the colon, still folded. It is never nil.
func (f field) value() []byte {
	v := f.raw[bytes.IndexByte(f.raw, ':')+1:]
	v = bytes.TrimSuffix(bytes.TrimSuffix(v, []byte("\n")), []byte("\r"))
	for len(v) > 0 && isBlank(v[0]) {
		v = v[1:]
	}
	return v
}

// firstValue returns the value of the first field called name, or nil.
func firstValue(header []byte, name string) []byte {
	for f := range fields(header) {
		if f.is(name) {
			return f.value()
		}
	}
	return nil
}

// unfold removes line breaks. It keeps nil apart from empty.
func unfold(v []byte) []byte {
	if bytes.IndexByte(v, '\n') < 0 && bytes.IndexByte(v, '\r') < 0 {
		return v
	}
	out := make([]byte, 0, len(v))
	for _, c := range v {
		if c != '\r' && c != '\n' {
			out = append(out, c)
		}
	}
	return out
}

// squeeze trims white space and turns each inner run of it into one space. It keeps nil apart from empty.
func squeeze(v []byte) []byte {
	if v == nil {
		return nil
	}
	out := make([]byte, 0, len(v))
	for i, c := range v {
		if isSpace(c) {
			continue
		}
		if len(out) > 0 && isSpace(v[i-1]) {
			out = append(out, ' ')
		}
		out = append(out, c)
	}
	return out
}

// displayText returns a value as one line of valid UTF-8. Unlabelled 8-bit text is taken for Windows-1252.
func displayText(v []byte) string {
	v = decodeWords(unfold(v))
	text := make([]byte, 0, len(v))
	for len(v) > 0 {
		r, n := utf8.DecodeRune(v)
		if r == utf8.RuneError && n == 1 {
			r = charmap.Windows1252.DecodeByte(v[0])
		}
		if r < ' ' || r >= 0x7f && r < 0xa0 {
			r = ' '
		}
		text = utf8.AppendRune(text, r)
		v = v[n:]
	}
	return string(squeeze(text))
}

// Summary names a message to a person. Each field is decoded, valid UTF-8 without control
// characters, and empty if the header lacks it.
type Summary struct {
	From, Subject, MessageID, Date string
}

// Summarize reads a Summary from a header, or from the start of a message.
func Summarize(header []byte) Summary {
	return Summary{
		From:      displayText(firstValue(header, "From")),
		Subject:   displayText(firstValue(header, "Subject")),
		MessageID: displayText(firstValue(header, "Message-ID")),
		Date:      displayText(firstValue(header, "Date")),
	}
}

// FieldFilter selects header fields by name, for HEADER.FIELDS and HEADER.FIELDS.NOT.
type FieldFilter struct {
	byLength [32][]string // indexed by length modulo 32, so most names meet no candidate
	exclude  bool
}

// NewFieldFilter returns a filter that keeps the named fields or, with exclude, all others.
func NewFieldFilter(names []string, exclude bool) *FieldFilter {
	ff := &FieldFilter{exclude: exclude}
	for _, name := range names {
		i := len(name) % len(ff.byLength)
		ff.byLength[i] = append(ff.byLength[i], name)
	}
	return ff
}

// Append appends the selected fields of header byte for byte, and a blank line.
func (ff *FieldFilter) Append(dst, header []byte) []byte {
	end := 0
	for f := range fields(header) {
		end += len(f.raw)
		if ff.names(f) != ff.exclude {
			dst = append(dst, f.raw...)
			if !ff.exclude && f.raw[len(f.raw)-1] != '\n' {
				dst = append(dst, "\r\n"...)
			}
		}
	}
	blank := blankLine(header[end:])
	if blank == nil && !ff.exclude {
		blank = []byte("\r\n")
	}
	return append(dst, blank...)
}

func (ff *FieldFilter) names(f field) bool {
	for _, name := range ff.byLength[len(f.name)%len(ff.byLength)] {
		if f.is(name) {
			return true
		}
	}
	return false
}
