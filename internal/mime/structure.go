package mime

import (
	"cmp"
	"strconv"
	"strings"
)

// AppendStructure appends the IMAP BODYSTRUCTURE or, unless extended, the shorter BODY.
func (m *Message) AppendStructure(dst []byte, extended bool) ([]byte, error) {
	w := structureWriter{m: m, out: dst, extended: extended}
	w.part(m.root, leaf)
	return w.out, w.err
}

type structureWriter struct {
	m        *Message
	out      []byte
	extended bool
	err      error
}

func (w *structureWriter) raw(s string)     { w.out = append(w.out, s...) }
func (w *structureWriter) str(s string)     { w.out = AppendString(w.out, s) }
func (w *structureWriter) nstring(v []byte) { w.out = appendNString(append(w.out, ' '), unfold(v)) }
func (w *structureWriter) number(n int64)   { w.out = strconv.AppendInt(append(w.out, ' '), n, 10) }

func (w *structureWriter) part(pt *part, parent kind) {
	header, err := w.m.readHeader(pt)
	if err != nil {
		w.err = err
		return
	}
	if parent == embedded {
		w.out = append(AppendEnvelope(w.out, header), ' ')
	}
	var f contentFields
	f.read(header)
	if parent != multipart && !f.hasVersion && f.contentType == nil {
		f = contentFields{} // not a MIME message
	}
	w.raw("(")
	if ct := parseContentType(f.contentType); pt.kind == multipart {
		w.multipart(pt, ct)
	} else {
		w.single(pt, ct, &f)
	}
	if w.extended {
		w.disposition(f.disposition)
		w.list(parseLanguages(f.language))
		w.nstring(f.location)
	}
	w.raw(")")
}

func (w *structureWriter) multipart(pt *part, ct contentType) {
	for _, child := range pt.children {
		w.part(child, multipart)
	}
	if len(pt.children) == 0 {
		w.part(&part{}, multipart) // the grammar needs one part
	}
	w.raw(" ")
	w.str(ct.subtype)
	if w.extended {
		w.params(ct.params)
	}
}

func (w *structureWriter) single(pt *part, ct contentType, f *contentFields) {
	switch {
	case pt.kind == embedded:
		ct.name, ct.subtype = "message", "rfc822"
	case pt.kind == opaque:
		ct.name, ct.subtype = "application", "octet-stream"
	case f.contentType == nil:
		ct.name, ct.subtype = "text", "plain"
	}
	text := strings.EqualFold(ct.name, "text")
	if _, ok := ct.param("charset"); text && !ok {
		ct.params = append(ct.params, param{"charset", "us-ascii"})
	}
	w.str(ct.name)
	w.raw(" ")
	w.str(ct.subtype)
	w.params(ct.params)
	w.nstring(f.id)
	w.nstring(f.description)
	w.raw(" ")
	w.str(cmp.Or(parseEncoding(f.encoding), "7bit"))
	w.number(pt.body.Len())
	if pt.kind == embedded {
		w.raw(" ")
		w.part(pt.children[0], embedded)
	}
	if text || pt.kind == embedded {
		w.number(pt.lines)
	}
	if w.extended {
		w.nstring(f.md5)
	}
}

func (w *structureWriter) disposition(value []byte) {
	l := lexer{in: value}
	l.skip()
	name, ok := l.token()
	if !ok || value == nil {
		w.raw(" NIL")
		return
	}
	w.raw(" (")
	w.str(name)
	w.params(l.params())
	w.raw(")")
}

func (w *structureWriter) params(params []param) {
	items := make([]string, 0, 2*len(params))
	for _, p := range params {
		items = append(items, p.name, p.value)
	}
	w.list(items)
}

func (w *structureWriter) list(items []string) {
	if len(items) == 0 {
		w.raw(" NIL")
		return
	}
	separator := " ("
	for _, item := range items {
		w.raw(separator)
		w.str(item)
		separator = " "
	}
	w.raw(")")
}
