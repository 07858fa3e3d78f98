// Package mime reads the structure of a message without changing a byte of it.
//
// Parts are byte ranges of the raw message, so memory stays flat whatever its size. No mail is too
// malformed to parse; where the RFCs leave the result open, it is the one Dovecot gives.
package mime

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
)

// Past these limits the rest is served as opaque bytes; nothing is refused or cut.
const (
	maxDepth = 100
	maxParts = 10000
	// MaxHeader is how many bytes of a header are interpreted as fields.
	MaxHeader = 4 << 20

	maxBoundary = 80 // RFC 2046 §5.1.1 allows 70; longer ones are told apart by their start
	maxToken    = 256
	bufferSize  = 32 << 10
)

// Range is a run of bytes in a message.
type Range struct{ Start, End int64 }

// Len returns the number of bytes in r.
func (r Range) Len() int64 { return r.End - r.Start }

// Message is the parsed structure of a message. It reads content from its source on demand.
type Message struct {
	src  io.ReaderAt
	root *part
}

type kind uint8

const (
	leaf      kind = iota
	multipart      // children are its parts, perhaps none
	embedded       // message/rfc822, with exactly one child
	opaque         // a container past the limits
)

type part struct {
	header, body Range
	lines        int64
	kind         kind
	text         bool // searched, and converted from its charset
	charset      string
	encoding     string
	children     []*part
}

// Parse reads the message once. It fails only when r does, or holds fewer than size bytes.
func Parse(r io.ReaderAt, size int64) (*Message, error) {
	p := parsers.Get().(*parser)
	p.in.Reset(io.NewSectionReader(r, 0, size))
	defer p.release()
	root := p.part(0, false)
	if p.err == nil && p.offset < size {
		p.err = io.ErrUnexpectedEOF
	}
	if p.err != nil {
		return nil, fmt.Errorf("read message: %w", p.err)
	}
	return &Message{src: r, root: root}, nil
}

// ReadHeader returns the header of a message, its blank line included, up to MaxHeader bytes.
func ReadHeader(r io.ReaderAt, size int64) ([]byte, error) { return ReadHeaderInto(nil, r, size) }

// ReadHeaderInto is ReadHeader, reusing the memory of buf.
func ReadHeaderInto(buf []byte, r io.ReaderAt, size int64) ([]byte, error) {
	limit := int(min(size, MaxHeader))
	for have, line := 0, 0; ; have = len(buf) {
		want := min(max(4*have, 4<<10), limit)
		buf = slices.Grow(buf[:have], want-have)[:want]
		if n, err := r.ReadAt(buf[have:], int64(have)); have+n < want {
			return nil, fmt.Errorf("read message header: %w", err)
		}
		for {
			if blank := blankLine(buf[line:]); blank != nil {
				return buf[:line+len(blank)], nil
			}
			n := bytes.IndexByte(buf[line:], '\n')
			if n < 0 {
				break
			}
			line += n + 1
		}
		if want == limit {
			return buf, nil
		}
	}
}

type parser struct {
	in         *bufio.Reader
	err        error
	offset     int64
	lines      int64
	eol        int64 // length of the last line break, if a boundary after it would own it
	parts      int
	boundaries []string // of the open multiparts, outermost first
	header     []byte
}

var parsers = sync.Pool{New: func() any { return &parser{in: bufio.NewReaderSize(nil, bufferSize)} }}

func (p *parser) release() {
	p.in.Reset(nil)
	if cap(p.header) <= bufferSize {
		*p = parser{in: p.in, header: p.header}
		parsers.Put(p)
	}
}

// part parses from the start of a header up to the end of input or an enclosing boundary.
func (p *parser) part(depth int, inDigest bool) *part {
	p.parts++
	pt := &part{header: Range{Start: p.offset}}
	p.readHeader()
	pt.header.End = p.offset
	firstLine := p.lines

	ct := pt.classify(p.header, inDigest)
	if pt.kind != leaf && (depth+1 >= maxDepth || p.parts >= maxParts) {
		pt.kind = opaque
	}
	switch pt.kind {
	case multipart:
		if boundary, ok := ct.param("boundary"); ok {
			p.children(pt, boundary, depth, strings.EqualFold(ct.subtype, "digest"))
		}
	case embedded:
		pt.children = []*part{p.part(depth+1, false)}
	}

	level, _ := p.skipToBoundary()
	end := p.offset
	lines := p.lines - firstLine
	if level >= 0 && p.eol > 0 { // RFC 2046 §5.1.1: that line break is the boundary's, even after a header
		end = max(end-p.eol, pt.header.Start)
		lines = max(lines-1, 0)
	}
	if end < pt.header.End {
		pt.header.End = end
		p.eol = 0 // the parts around it keep the line break, as in Dovecot
	}
	pt.body = Range{pt.header.End, end}
	pt.lines = lines
	return pt
}

func (pt *part) classify(header []byte, inDigest bool) contentType {
	var f contentFields
	f.read(header)
	ct := parseContentType(f.contentType)
	is := strings.EqualFold
	switch {
	case f.contentType == nil && inDigest, is(ct.name, "message") && is(ct.subtype, "rfc822"):
		pt.kind = embedded
	case is(ct.name, "multipart"):
		pt.kind = multipart
	default:
		pt.text = ct.name == "" || is(ct.name, "text") || is(ct.name, "message")
	}
	if charset, _ := ct.param("charset"); len(charset) <= maxToken {
		pt.charset = strings.ToLower(charset)
	}
	if encoding := parseEncoding(f.encoding); len(encoding) <= maxToken {
		pt.encoding = strings.ToLower(encoding)
	}
	return ct
}

func (p *parser) children(parent *part, boundary string, depth int, digest bool) {
	own := len(p.boundaries)
	p.boundaries = append(p.boundaries, boundary[:min(len(boundary), maxBoundary)])
	defer func() { p.boundaries = p.boundaries[:own] }()
	for {
		level, closing := p.skipToBoundary()
		if level != own {
			return
		}
		p.line(false)
		p.eol = 0
		if closing {
			return
		}
		parent.children = append(parent.children, p.part(depth+1, digest))
	}
}

func (p *parser) readHeader() {
	p.header = p.header[:0]
	for {
		if level, _ := p.boundary(); level >= 0 {
			break
		}
		if n := p.line(true); n == p.eol {
			break
		}
	}
}

// skipToBoundary stops before the next boundary line; at the end of input, level is -1.
func (p *parser) skipToBoundary() (level int, closing bool) {
	for p.err == nil {
		level, closing = p.boundary()
		if level >= 0 {
			return level, closing
		}
		if !p.skipPlainLines() && p.line(false) == 0 {
			break
		}
	}
	return -1, false
}

// skipPlainLines consumes at once the buffered whole lines that come before any possible boundary.
func (p *parser) skipPlainLines() bool {
	buf, _ := p.in.Peek(p.in.Buffered())
	end := -1
	if len(p.boundaries) > 0 {
		end = bytes.Index(buf, []byte("\n--"))
	}
	if end < 0 {
		end = bytes.LastIndexByte(buf, '\n')
	}
	if end < 0 {
		return false
	}
	p.eol = 1
	if end > 0 && buf[end-1] == '\r' {
		p.eol = 2
	}
	p.lines += int64(bytes.Count(buf[:end+1], []byte("\n")))
	n, _ := p.in.Discard(end + 1)
	p.offset += int64(n)
	return true
}

// boundary reports which open multipart the next line is a boundary of, or -1. A boundary need
// only start the line (RFC 2046 §5.1.1), so the longest match wins, and then the innermost.
func (p *parser) boundary() (level int, closing bool) {
	level = -1
	if len(p.boundaries) == 0 {
		return level, false
	}
	line, err := p.in.Peek(2 + maxBoundary + 4)
	p.fail(err)
	line, ok := bytes.CutPrefix(line, []byte("--"))
	if !ok {
		return level, false
	}
	line, _, _ = bytes.Cut(line, []byte("\n"))
	line = bytes.TrimSuffix(line, []byte("\r"))
	for i := len(p.boundaries) - 1; i >= 0; i-- {
		b := p.boundaries[i]
		if len(line) < len(b) || string(line[:len(b)]) != b || level >= 0 && len(b) <= len(p.boundaries[level]) {
			continue
		}
		rest := line[len(b):]
		level = i
		closing = bytes.HasPrefix(rest, []byte("--"))
		if len(rest) == 0 || string(rest) == "--" {
			break
		}
	}
	if !closing && p.parts >= maxParts {
		return -1, false
	}
	return level, closing
}

// line consumes one line of any length and returns that length; keep adds it to the header.
func (p *parser) line(keep bool) (n int64) {
	p.eol = 0
	afterCR := false
	for {
		chunk, err := p.in.ReadSlice('\n')
		n += int64(len(chunk))
		p.offset += int64(len(chunk))
		if keep {
			p.header = append(p.header, chunk[:min(len(chunk), MaxHeader-len(p.header))]...)
		}
		switch {
		case err == nil:
			p.lines++
			p.eol = 1
			if bytes.HasSuffix(chunk, []byte("\r\n")) || len(chunk) == 1 && afterCR {
				p.eol = 2
			}
			return n
		case errors.Is(err, bufio.ErrBufferFull):
			afterCR = chunk[len(chunk)-1] == '\r'
		default:
			p.fail(err)
			return n
		}
	}
}

func (p *parser) fail(err error) {
	if err != nil && !errors.Is(err, io.EOF) && p.err == nil {
		p.err = err
	}
}

// readHeader returns the part of a header that is interpreted.
func (m *Message) readHeader(pt *part) ([]byte, error) {
	header := make([]byte, min(pt.header.Len(), MaxHeader))
	if n, err := m.src.ReadAt(header, pt.header.Start); n < len(header) {
		return nil, fmt.Errorf("read message header: %w", err)
	}
	return header, nil
}
