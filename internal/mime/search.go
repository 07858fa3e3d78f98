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

// NewNeedle prepares UTF-8 text for searching.
func NewNeedle(text string) Needle {
	folded := appendFolded(nil, []byte(text))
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
			dst, text = binary.LittleEndian.AppendUint64(dst, w-lower>>2), text[8:]
		}
		if len(text) == 0 {
			break
		}
		r, n := utf8.DecodeRune(text)
		dst, text = appendFoldedRune(dst, r), text[n:]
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
		value := decodeWords(unfold(f.value()))
		switch {
		case contains(value, n.folded):
			return true
		case f.is("Subject") && contains(squeezeInner(value), n.squeezed):
			return true
		case slices.ContainsFunc(addressFields[:], f.is) && n.inAddresses(f.value()):
			return true
		}
	}
	return false
}

// inAddresses searches addresses as ENVELOPE shows them, free of comments and folding.
func (n Needle) inAddresses(value []byte) bool {
	for _, a := range appendAddresses(nil, value) {
		if a.host == nil || string(a.host) == missingDomain || string(a.host) == syntaxError {
			continue
		}
		text := slices.Concat(decodeWords(squeeze(a.name)), []byte(" <"), a.mailbox, []byte("@"), a.host, []byte(">"))
		if contains(text, n.folded) {
			return true
		}
	}
	return false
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
			if contains(decodeWords(unfold(bytes.TrimRight(f.raw, "\r\n"))), n.folded) {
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
	return n.inStream(m.content(pt))
}

type searchBuffers struct {
	raw    [bufferSize]byte
	folded []byte
}

var searchPool = sync.Pool{New: func() any { return new(searchBuffers) }}

func (n Needle) inStream(r io.Reader) (bool, error) {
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
		case bytes.Contains(b.folded, n.folded):
			return true, nil
		case errors.Is(err, io.EOF):
			return false, nil
		case err != nil:
			return false, fmt.Errorf("search message: %w", err)
		}
		held = copy(b.raw[:], text[whole:])
		overlap := b.folded[max(0, len(b.folded)-len(n.folded)+1):]
		b.folded = append(b.folded[:0], overlap...)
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
