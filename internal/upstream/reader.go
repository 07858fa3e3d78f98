package upstream

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
)

// maxResponse bounds the memory for one response. Messages are streamed, and do not count.
const maxResponse = 64 << 20

var errTooLong = fmt.Errorf("it sent a response of over %d MiB", maxResponse>>20)

// response is one response from the server. It is valid until the next is read.
type response struct {
	tag  []byte // "*", "+" or a command's
	num  uint32 // as in "* 7 EXISTS"
	name token  // such as FETCH or OK
	// args is the rest. It stops at the first literal's marker until reader.complete is called.
	args scanner
}

func (r *response) untagged() bool { return string(r.tag) == "*" }

// isStatus reports whether the rest is free text, in which braces announce nothing.
func (r *response) isStatus() bool {
	return r.name.is("OK") || r.name.is("NO") || r.name.is("BAD") || r.name.is("BYE") || r.name.is("PREAUTH")
}

// reader splits the server's stream into responses.
type reader struct {
	in    *bufio.Reader
	trace *tracer
	long  []byte // holds a line that is longer than in's buffer
	whole []byte // holds a response with its literals
	// unread is the size of the literal that the last line announced, or -1.
	unread  int64
	literal literalReader
	resp    response
}

func newReader(conn io.Reader, trace *tracer) *reader {
	return &reader{in: bufio.NewReaderSize(conn, 128<<10), trace: trace, unread: -1}
}

func (r *reader) line() ([]byte, error) {
	line, err := r.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		r.long = append(r.long[:0], line...)
		for errors.Is(err, bufio.ErrBufferFull) {
			if len(r.long) > maxResponse {
				return nil, errTooLong
			}
			line, err = r.in.ReadSlice('\n')
			r.long = append(r.long, line...)
		}
		line = r.long
	}
	if err != nil {
		return nil, err
	}
	line = bytes.TrimSuffix(line[:len(line)-1], []byte("\r"))
	r.unread = -1
	if size, at := literalSize(line); at >= 0 {
		r.unread = size
	}
	return line, nil
}

// next reads the first line of the next response, after skipping what was left of the last.
func (r *reader) next() (*response, error) {
	for r.unread >= 0 {
		if _, err := r.afterLiteral(); err != nil {
			return nil, err
		}
	}
	line, err := r.line()
	if err != nil {
		return nil, err
	}
	r.trace.server(line)
	resp := &r.resp
	*resp = response{args: line}
	resp.tag = resp.args.next().text
	resp.name = resp.args.next()
	if _, ok := resp.name.number(); ok && resp.untagged() {
		resp.num = resp.name.uint32()
		resp.name = resp.args.next()
	}
	if r.unread >= 0 && (!resp.untagged() || resp.isStatus()) {
		r.unread = -1
	}
	return resp, nil
}

// afterLiteral skips what is left of the literal, and returns the line that follows it.
func (r *reader) afterLiteral() ([]byte, error) {
	if _, err := r.stream().WriteTo(io.Discard); err != nil {
		return nil, err
	}
	return r.line()
}

// complete reads the rest of the response into its args. A literal too large to hold becomes NIL.
func (r *reader) complete(resp *response) error {
	if r.unread < 0 {
		return nil
	}
	resp.name.text = append(r.whole[:0], resp.name.text...)
	resp.tag = untaggedMark
	b := append(resp.name.text, resp.args...) //nolint:gocritic // the name and args share one buffer
	for r.unread >= 0 {
		if r.unread > maxResponse-int64(len(b)) {
			b = append(b[:bytes.LastIndexByte(b, '{')], "NIL"...)
		} else {
			literal := r.stream()
			if bytes.HasSuffix(b[:bytes.LastIndexByte(b, '{')], []byte("BODY[HEADER] ")) {
				literal = r.streamMessage()
			}
			at := len(b) + 1
			b = slices.Grow(append(b, '\n'), int(r.unread))[:at+int(r.unread)]
			if _, err := io.ReadFull(literal, b[at:]); err != nil {
				return err
			}
		}
		line, err := r.afterLiteral()
		if err != nil {
			return err
		}
		b = append(b, line...)
		if len(b) > 2*maxResponse {
			return errTooLong
		}
	}
	r.whole = b
	resp.args = b[len(resp.name.text):]
	return nil
}

var untaggedMark = []byte("*")
