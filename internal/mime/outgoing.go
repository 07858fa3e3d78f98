package mime

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// Addresses returns the addresses in all of a header's fields of the given names, as an envelope has them.
// One that cannot be read, or lacks a domain, is an error; the others are still returned.
func Addresses(header []byte, names ...string) (addresses []string, err error) {
	for f := range fields(header) {
		if !slices.ContainsFunc(names, f.is) {
			continue
		}
		list, whole := readAddresses(f.value())
		if !whole {
			err = fmt.Errorf("cannot read the addresses in %q; write each as name@example.org, with commas between", displayText(f.raw))
		}
		addresses = append(addresses, list...)
	}
	return addresses, err
}

// readAddresses differs from appendAddresses in that it does not pass over what it cannot read.
func readAddresses(value []byte) (addresses []string, whole bool) {
	l := lexer{in: value}
	whole = true
	for l.skip() && !l.done() {
		if l.accept(',') {
			continue
		}
		list, isGroup := l.group()
		if !isGroup {
			list = []address{l.mailbox()}
		}
		for _, a := range list {
			switch host := string(a.host); {
			case a.host == nil: // the start or end of a group
			case host == missingDomain, host == syntaxError, string(a.mailbox) == missingMailbox:
				whole = false
			default:
				addresses = append(addresses, QuoteAddress(string(a.mailbox)+"@"+host))
			}
		}
		if !l.accept(',') {
			break
		}
	}
	return addresses, whole && l.done()
}

// QuoteAddress puts the local part of an address in quotes, if it needs them (RFC 5321 §4.1.2).
func QuoteAddress(address string) string {
	at := strings.LastIndexByte(address, '@')
	if at < 0 || !strings.ContainsAny(address[:at], `()<>[]:;@\,"`+" \t") {
		return address
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(address[:at]) + `"` + address[at:]
}

var messageID = regexp.MustCompile(`<[^<>\s]+>`)

// MessageIDs returns the IDs, with their brackets, in all of a header's fields of the given names.
func MessageIDs(header []byte, names ...string) (ids []string) {
	for f := range fields(header) {
		if slices.ContainsFunc(names, f.is) {
			ids = append(ids, messageID.FindAllString(string(f.value()), -1)...)
		}
	}
	return ids
}

// HasField reports whether a header has a field of that name.
func HasField(header []byte, name string) bool { return firstValue(header, name) != nil }

// BodyDigest is TextDigest without the Message-ID and the Subject.
func BodyDigest(r io.ReaderAt, size int64) ([32]byte, error) {
	m, err := Parse(r, size)
	if err != nil {
		return [32]byte{}, err
	}
	h := sha256.New()
	err = m.digest(h, m.root, false)
	return [32]byte(h.Sum(nil)), err
}

// WithoutBcc reads a message without its Bcc and Resent-Bcc fields, however long its header or its lines.
func WithoutBcc(message io.Reader) io.Reader {
	return &bccFilter{in: bufio.NewReader(message), lineStart: true}
}

type bccFilter struct {
	in      *bufio.Reader
	pending []byte
	// lineStart and inBody say where in stands; hiding says that the current field is a Bcc.
	lineStart, inBody, hiding bool
}

func (b *bccFilter) Read(p []byte) (int, error) {
	for len(b.pending) == 0 {
		if b.inBody {
			return b.in.Read(p)
		}
		piece, err := b.in.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) && (len(piece) == 0 || !errors.Is(err, io.EOF)) {
			return 0, err
		}
		if b.lineStart && !isBlank(piece[0]) {
			name, _, _ := bytes.Cut(piece, []byte(":"))
			f := field{name: bytes.TrimRight(name, " \t")}
			b.hiding = f.is("Bcc") || f.is("Resent-Bcc")
			b.inBody = blankLine(piece) != nil
		}
		b.lineStart = err == nil
		if !b.hiding {
			b.pending = piece
		}
	}
	n := copy(p, b.pending)
	b.pending = b.pending[n:]
	return n, nil
}
