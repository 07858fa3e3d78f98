package mime

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Needle is text to search for, compared as i;unicode-casemap (RFC 5051): without regard to case,
// or to whether accents are composed.
type Needle struct{ folded, squeezed []byte }

// TextVersion changes whenever Fold, EachText or SortKey may give other results, so that an index of them
// is built again. Raise its number with any such change.
const TextVersion = "1, Unicode " + unicode.Version + ", " + norm.Version

// Fold returns UTF-8 text in the form in which it is compared.
func Fold(text string) []byte { return appendFolded(nil, []byte(text)) }

// NewNeedle prepares UTF-8 text for searching.
func NewNeedle(text string) Needle {
	folded := Fold(text)
	return Needle{folded: folded, squeezed: squeezeInner(folded)}
}

// squeezeInner is squeeze, keeping one space of any at either end.
func squeezeInner(v []byte) []byte {
	v = squeeze(slices.Concat([]byte{'.'}, v, []byte{'.'}))
	return v[1 : len(v)-1]
}

func appendFolded(dst, text []byte) []byte {
	const ones = 0x0101010101010101
	for len(text) > 0 {
		for len(text) >= 8 { // upper-case eight ASCII bytes at a time
			w := binary.LittleEndian.Uint64(text)
			if w&(0x80*ones) != 0 {
				break
			}
			lower := (w + (0x80-'a')*ones) &^ (w + (0x7f-'z')*ones) & (0x80 * ones)
			dst = binary.LittleEndian.AppendUint64(dst, w-lower>>2)
			text = text[8:]
		}
		if len(text) == 0 {
			break
		}
		r, n := utf8.DecodeRune(text)
		dst = appendFoldedRune(dst, r)
		text = text[n:]
	}
	return dst
}

func appendFoldedRune(dst []byte, r rune) []byte {
	start := len(dst)
	dst = utf8.AppendRune(dst, unicode.ToTitle(r))
	if r < utf8.RuneSelf {
		return dst
	}
	if parts := norm.NFKD.Properties(dst[start:]).Decomposition(); parts != nil {
		dst = dst[:start]
		for _, r := range string(parts) {
			dst = utf8.AppendRune(dst, unicode.ToTitle(r))
		}
	}
	return dst
}

func contains(text, folded []byte) bool {
	var buf [256]byte
	return bytes.Contains(appendFolded(buf[:0], text), folded)
}

// InField reports whether a field called name holds the needle, once decoded.
func (n Needle) InField(header []byte, name string) bool {
	for f := range fields(header) {
		if !f.is(name) {
			continue
		}
		value := f.decodedValue()
		switch {
		case contains(value, n.folded):
			return true
		case f.is("Subject") && contains(squeezeInner(value), n.squeezed):
			return true
		case slices.ContainsFunc(f.addressTexts(), func(text []byte) bool { return contains(text, n.folded) }):
			return true
		}
	}
	return false
}

func (f field) decoded() []byte      { return decodeWords(unfold(bytes.TrimRight(f.raw, "\r\n"))) }
func (f field) decodedValue() []byte { return decodeWords(unfold(f.value())) }

// addressTexts returns the addresses of an address field as ENVELOPE shows them, free of comments and folding.
func (f field) addressTexts() (texts [][]byte) {
	if !slices.ContainsFunc(addressFields[:], f.is) {
		return nil
	}
	for _, a := range appendAddresses(nil, f.value()) {
		if a.host != nil && string(a.host) != missingDomain && string(a.host) != syntaxError {
			texts = append(texts, slices.Concat(decodeWords(squeeze(a.name)), []byte(" <"), a.mailbox, []byte("@"), a.host, []byte(">")))
		}
	}
	return texts
}

// InBody reports whether the decoded content of a text part holds the needle.
func (n Needle) InBody(m *Message) (bool, error) { return n.inPart(m, m.root, false) }

// InText is InBody, also searching the headers of the message and of its parts.
func (n Needle) InText(m *Message) (bool, error) { return n.inPart(m, m.root, true) }

func (n Needle) inPart(m *Message, pt *part, headers bool) (bool, error) {
	if len(n.folded) == 0 {
		return true, nil
	}
	if headers {
		header, err := m.readHeader(pt)
		if err != nil {
			return false, err
		}
		for f := range fields(header) {
			if contains(f.decoded(), n.folded) {
				return true, nil
			}
		}
	}
	for _, child := range pt.children {
		if found, err := n.inPart(m, child, headers); found || err != nil {
			return found, err
		}
	}
	if !pt.text {
		return false, nil
	}
	return foldStream(m.content(pt), len(n.folded)-1, func(folded []byte) bool { return bytes.Contains(folded, n.folded) })
}

// EachText gives use, folded, all the text in which InField, InBody or InText could find a needle, but for
// differences in white space. A long text comes in pieces that overlap by so many bytes.
func (m *Message) EachText(overlap int, use func(folded []byte)) error {
	return m.eachText(m.root, overlap, use)
}

func (m *Message) eachText(pt *part, overlap int, use func(folded []byte)) error {
	header, err := m.readHeader(pt)
	if err != nil {
		return err
	}
	var folded []byte
	for f := range fields(header) {
		texts := append(f.addressTexts(), f.decoded())
		if f.name == nil || bytes.IndexByte(f.name, '=') >= 0 { // the value alone may then decode differently
			texts = append(texts, f.decodedValue())
		}
		for _, text := range texts {
			folded = appendFolded(folded[:0], text)
			use(folded)
		}
	}
	for _, child := range pt.children {
		if err := m.eachText(child, overlap, use); err != nil {
			return err
		}
	}
	if !pt.text {
		return nil
	}
	_, err = foldStream(m.content(pt), overlap, func(folded []byte) bool {
		use(folded)
		return false
	})
	return err
}

type searchBuffers struct {
	raw    [bufferSize]byte
	folded []byte
}

var searchPool = sync.Pool{New: func() any { return new(searchBuffers) }}

// foldStream gives pieces of folded text to found, until that returns true. Each piece starts with the last
// overlap bytes of the one before.
func foldStream(r io.Reader, overlap int, found func(folded []byte) bool) (bool, error) {
	b := searchPool.Get().(*searchBuffers)
	defer searchPool.Put(b)
	b.folded = b.folded[:0]
	for held := 0; ; {
		count, err := r.Read(b.raw[held:])
		text := b.raw[:held+count]
		whole := len(text)
		if err == nil {
			whole = wholeRunes(text)
		}
		b.folded = appendFolded(b.folded, text[:whole])
		switch {
		case found(b.folded):
			return true, nil
		case errors.Is(err, io.EOF):
			return false, nil
		case err != nil:
			return false, fmt.Errorf("search message: %w", err)
		}
		held = copy(b.raw[:], text[whole:])
		b.folded = append(b.folded[:0], b.folded[max(0, len(b.folded)-overlap):]...)
	}
}

// wholeRunes returns the length of text without a rune that is cut off at its end.
func wholeRunes(text []byte) int {
	for i := len(text) - 1; i >= max(0, len(text)-utf8.UTFMax); i-- {
		if utf8.RuneStart(text[i]) && !utf8.FullRune(text[i:]) {
			return i
		}
	}
	return len(text)
}
