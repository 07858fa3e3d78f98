package submission

import "io"

// dataReader completes go-smtp's reader of DATA, which overlooks two kinds of line end, and so leaves the next
// line's dot doubled: a bare LF, and an LF after an even number of CRs. After the latter it also overlooks the final dot.
type dataReader struct {
	in   io.Reader
	conn *conn

	at      position
	returns int // how many CRs have just been read
}

type position int

const (
	inLine            position = iota // or at a start of a line that go-smtp has seen
	afterLF                           // a bare one
	afterLFDot                        // Only a second dot is dropped here, since not every client doubles it.
	afterReturns                      // and their LF
	afterReturnsDot                   // which was dropped
	afterReturnsDotCR                 // which was dropped too
	atEnd
)

// Read asks for one byte at a time, because go-smtp waits until it has all that it is asked for.
func (r *dataReader) Read(p []byte) (n int, err error) {
	for n < len(p) && r.at != atEnd {
		if read, err := r.in.Read(p[n : n+1]); read == 0 {
			return n, err
		}
		if r.advance(p[n]) {
			n++
		}
	}
	if r.at == atEnd {
		r.conn.paused.Store(true) // Else go-smtp would wait for another final dot before it replies.
		return n, io.EOF
	}
	return n, nil
}

// advance takes in a byte, and reports whether it is part of the message.
func (r *dataReader) advance(c byte) (keep bool) {
	from, returns := r.at, r.returns
	r.at = inLine
	r.returns = 0
	if c == '\r' {
		r.returns = returns + 1
	}
	switch {
	case from == afterLF && c == '.':
		r.at = afterLFDot
	case from == afterLFDot && c == '.':
		return false
	case from == afterReturns && c == '.':
		r.at = afterReturnsDot
		return false
	case from == afterReturnsDot && c == '\r':
		r.at = afterReturnsDotCR
		return false
	case from == afterReturnsDotCR && c == '\n':
		r.at = atEnd
		return false
	case c == '\n' && returns == 0:
		r.at = afterLF
	case c == '\n' && returns%2 == 0:
		r.at = afterReturns
	}
	return true
}
