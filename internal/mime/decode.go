package mime

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"strings"

	"github.com/emersion/go-message/charset"
	"golang.org/x/text/transform"
)

// content returns a part's body with its transfer encoding undone and, if it is text, in UTF-8.
// The transfer decoders are our own because the standard ones stop at the first stray byte or long line.
func (m *Message) content(pt *part) io.Reader {
	var r io.Reader = io.NewSectionReader(m.src, pt.body.Start, pt.body.Len())
	switch pt.encoding {
	case "base64":
		r = transform.NewReader(r, &base64Decoder{})
	case "quoted-printable":
		r = transform.NewReader(r, quotedPrintableDecoder{})
	}
	if pt.text {
		r, _ = toUTF8(pt.charset, r)
	}
	return r
}

// toUTF8 converts from the named charset; text in an unknown one passes as it is.
func toUTF8(name string, r io.Reader) (converted io.Reader, known bool) {
	switch strings.ToLower(name) {
	case "", "us-ascii", "ascii", "utf-8", "utf8":
		return r, true
	}
	if converted, err := charset.Reader(name, r); err == nil {
		return converted, true
	}
	return r, false
}

var base64Values = func() (values [256]int8) {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
	for c := range values {
		values[c] = int8(strings.IndexByte(alphabet, byte(c)))
	}
	return values
}()

// base64Decoder ignores bytes outside the alphabet (RFC 2045 §6.8) and starts afresh after padding.
type base64Decoder struct{ bits, count uint }

func (d *base64Decoder) Reset() { *d = base64Decoder{} }

func (d *base64Decoder) Transform(dst, src []byte, _ bool) (nDst, nSrc int, err error) {
	bits, count := d.bits, d.count
	for ; nSrc < len(src); nSrc++ {
		if nDst == len(dst) {
			err = transform.ErrShortDst
			break
		}
		if v := base64Values[src[nSrc]]; v >= 0 {
			bits = bits<<6 | uint(v)
			count += 6
			if count >= 8 {
				count -= 8
				dst[nDst] = byte(bits >> count)
				nDst++
			}
		} else if src[nSrc] == '=' {
			count = 0
		}
	}
	d.bits, d.count = bits, count
	return nDst, nSrc, err
}

// quotedPrintableDecoder keeps an "=" that starts no escape (RFC 2045 §6.7).
type quotedPrintableDecoder struct{ transform.NopResetter }

func (quotedPrintableDecoder) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	const lookahead = 80 // room for the padding of a soft line break
	for nSrc < len(src) {
		if nDst == len(dst) {
			return nDst, nSrc, transform.ErrShortDst
		}
		dst[nDst] = src[nSrc]
		if src[nSrc] != '=' {
			nDst, nSrc = nDst+1, nSrc+1
			continue
		}
		rest := src[nSrc+1 : min(len(src), nSrc+1+lookahead)]
		if len(rest) < lookahead && !atEOF {
			return nDst, nSrc, transform.ErrShortSrc
		}
		padding := 0
		for padding < len(rest) && isBlank(rest[padding]) {
			padding++
		}
		if eol := blankLine(rest[padding:]); eol != nil || len(rest) == 0 {
			nSrc += 1 + padding + len(eol)
			continue
		}
		if n, _ := hex.Decode(dst[nDst:], rest[:min(2, len(rest))]); n == 1 {
			nSrc += 2
		}
		nDst, nSrc = nDst+1, nSrc+1
	}
	return nDst, nSrc, nil
}

// TextDigest hashes what a message says rather than how it is encoded: its Message-ID, its decoded
// Subject and the decoded content of every leaf part, with white space ignored. A sent message and
// the server's own re-encoded copy of it have the same digest.
func TextDigest(r io.ReaderAt, size int64) ([32]byte, error) {
	m, err := Parse(r, size)
	if err != nil {
		return [32]byte{}, err
	}
	h := sha256.New()
	if err := m.digest(h, m.root, true); err != nil {
		return [32]byte{}, fmt.Errorf("digest message: %w", err)
	}
	return [32]byte(h.Sum(nil)), nil
}

// digest ends each item with a line break, which no item can hold.
func (m *Message) digest(w io.Writer, pt *part, isMessage bool) error {
	var items []io.Reader
	if isMessage {
		header, err := m.readHeader(pt)
		if err != nil {
			return err
		}
		s := Summarize(header)
		items = append(items, strings.NewReader(s.MessageID), strings.NewReader(s.Subject))
	}
	if len(pt.children) == 0 {
		items = append(items, m.content(pt))
	}
	for _, item := range items {
		dense := io.MultiReader(transform.NewReader(item, spaceRemover{}), strings.NewReader("\n"))
		if _, err := io.Copy(w, dense); err != nil {
			return err
		}
	}
	for _, child := range pt.children {
		if err := m.digest(w, child, pt.kind == embedded); err != nil {
			return err
		}
	}
	return nil
}

// spaceRemover works on bytes, since a rune-based one would merge different binary contents.
type spaceRemover struct{ transform.NopResetter }

func (spaceRemover) Transform(dst, src []byte, _ bool) (nDst, nSrc int, err error) {
	for i, c := range src {
		if isSpace(c) {
			continue
		}
		if nDst == len(dst) {
			return nDst, i, transform.ErrShortDst
		}
		dst[nDst] = c
		nDst++
	}
	return nDst, len(src), nil
}
