package mime

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// contentFields holds the first of each Content-* field; nil means absent.
type contentFields struct {
	contentType, encoding, id, description, md5, disposition, language, location []byte

	hasVersion bool
}

func (c *contentFields) read(header []byte) {
	for f := range fields(header) {
		var value *[]byte
		switch {
		case f.is("MIME-Version"):
			c.hasVersion = true
		case len(f.name) == 0 || f.name[0]|0x20 != 'c':
		case f.is("Content-Type"):
			value = &c.contentType
		case f.is("Content-Transfer-Encoding"):
			value = &c.encoding
		case f.is("Content-ID"):
			value = &c.id
		case f.is("Content-Description"):
			value = &c.description
		case f.is("Content-MD5"):
			value = &c.md5
		case f.is("Content-Disposition"):
			value = &c.disposition
		case f.is("Content-Language"):
			value = &c.language
		case f.is("Content-Location"):
			value = &c.location
		}
		if value != nil && *value == nil {
			*value = f.value()
		}
	}
}

type param struct{ name, value string }

// contentType has no name when the field is absent or unreadable.
type contentType struct {
	name, subtype string
	params        []param
}

func (ct contentType) param(name string) (string, bool) {
	for _, p := range ct.params {
		if strings.EqualFold(p.name, name) {
			return p.value, true
		}
	}
	return "", false
}

func parseContentType(value []byte) contentType {
	l := lexer{in: value}
	l.skip()
	name, _ := l.token()
	if l.done() {
		return contentType{name: name}
	}
	if name == "" || !l.accept('/') {
		return contentType{}
	}
	l.skip()
	subtype, ok := l.token()
	if !ok || subtype == "" || !l.done() && !l.at(';') {
		return contentType{}
	}
	return contentType{name: name, subtype: subtype, params: l.params()}
}

func parseEncoding(value []byte) string {
	l := lexer{in: value}
	l.skip()
	if name, ok := l.token(); ok && l.done() {
		return name
	}
	return ""
}

func parseLanguages(value []byte) (tags []string) {
	l := lexer{in: value}
	for l.skip() {
		tag := l.run(&atomChars)
		if len(tag) == 0 || !l.skip() {
			break
		}
		tags = append(tags, string(tag))
		if !l.accept(',') {
			break
		}
	}
	return tags
}

const maxParams = 1000

// params reads "; name=value" pairs, stepping over what is not one.
func (l *lexer) params() []param {
	var plain []param
	var pieces []piece
	for !l.done() && len(plain)+len(pieces) < maxParams {
		p, ok := l.param()
		if !ok {
			l.in = l.in[min(1, len(l.in)):]
		} else if pc, ok := asPiece(p); ok {
			pieces = append(pieces, pc)
		} else {
			plain = append(plain, p)
		}
	}
	return append(plain, joinPieces(pieces)...)
}

var bareValueChars = charClass(";")

func (l *lexer) param() (p param, ok bool) {
	if !l.accept(';') || !l.skip() {
		return p, false
	}
	p.name, ok = l.token()
	if !ok || !l.accept('=') || !l.skip() {
		return p, false
	}
	switch {
	case l.at('"'):
		var text []byte
		text, ok = l.quoted()
		p.value = string(text)
	case l.at('='): // an encoded word that should have been quoted
		p.value = string(l.run(&bareValueChars))
		ok = l.skip()
	default:
		p.value, ok = l.token()
	}
	return p, ok
}

// piece is one numbered part of a parameter (RFC 2231 §3).
type piece struct {
	param
	index   uint64
	encoded bool
}

func asPiece(p param) (piece, bool) {
	name, rest, found := strings.Cut(p.name, "*")
	if !found {
		return piece{}, false
	}
	if rest == "" {
		return piece{param: param{name, p.value}, encoded: true}, true
	}
	digits, encoded := strings.CutSuffix(rest, "*")
	index, err := strconv.ParseUint(digits, 10, 32)
	return piece{param{name, p.value}, index, encoded}, err == nil
}

// joinPieces joins each parameter's pieces, still encoded. With a piece missing they stay apart.
func joinPieces(pieces []piece) (params []param) {
	slices.SortStableFunc(pieces, func(a, b piece) int {
		return cmp.Or(strings.Compare(a.name, b.name), cmp.Compare(a.index, b.index))
	})
	for len(pieces) > 0 {
		n := 0
		whole := true
		encoded := false
		for ; n < len(pieces) && strings.EqualFold(pieces[n].name, pieces[0].name); n++ {
			whole = whole && pieces[n].index == uint64(n)
			encoded = encoded || pieces[n].encoded
		}
		if whole {
			params = append(params, join(pieces[:n], encoded))
		} else {
			for _, pc := range pieces[:n] {
				name := fmt.Sprintf("%s*%d", pc.name, pc.index)
				if pc.encoded {
					name += "*"
				}
				params = append(params, param{name, pc.value})
			}
		}
		pieces = pieces[n:]
	}
	return params
}

func join(pieces []piece, encoded bool) param {
	name := pieces[0].name
	var value []byte
	if encoded {
		name += "*"
		if !pieces[0].encoded {
			value = append(value, "''"...)
		}
	}
	for _, pc := range pieces {
		if encoded && !pc.encoded {
			pc.value = strings.ReplaceAll(pc.value, "%", "%25")
		}
		value = append(value, pc.value...)
	}
	return param{name, string(value)}
}
