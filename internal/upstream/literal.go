package upstream

import (
	"bytes"
	"errors"
	"io"
	"regexp"
)

// literalReader reads one literal. It never ends early with io.EOF.
type literalReader struct {
	r *reader
	// unchecked says that the literal is a message, whose last byte waits until what follows it has been seen.
	unchecked bool
	err       error // of the connection
}

// stream returns the literal that the last line announced. Call afterLiteral next.
func (r *reader) stream() *literalReader {
	r.literal = literalReader{r: r}
	return &r.literal
}

// streamMessage is stream for a message or header in a FETCH response. It cannot be read to its end unless the
// response goes on properly after it.
func (r *reader) streamMessage() *literalReader {
	r.literal = literalReader{r: r, unchecked: true}
	return &r.literal
}

// available returns how many bytes may be read now.
func (l *literalReader) available() (int64, error) {
	switch {
	case l.err != nil:
		return 0, l.err
	case !l.unchecked || l.r.unread <= 0:
		return l.r.unread, nil
	case l.r.unread > 1:
		return l.r.unread - 1, nil
	}
	l.unchecked = false
	if err := l.r.checkFraming(); err != nil {
		return 0, l.failed(err)
	}
	return 1, nil
}

func (l *literalReader) Read(p []byte) (int, error) {
	available, err := l.available()
	if err != nil {
		return 0, err
	}
	if available <= 0 {
		return 0, io.EOF
	}
	n, err := l.r.in.Read(p[:min(int64(len(p)), available)])
	l.r.unread -= int64(n)
	return n, l.failed(err)
}

// WriteTo spares io.Copy a buffer and a copy for each message.
func (l *literalReader) WriteTo(w io.Writer) (total int64, err error) {
	for {
		available, err := l.available()
		if available <= 0 {
			return total, err
		}
		if _, err := l.r.in.Peek(1); err != nil {
			return total, l.failed(err)
		}
		// Neither Peek nor Discard can fail within what is buffered.
		data, _ := l.r.in.Peek(int(min(int64(l.r.in.Buffered()), available)))
		n, err := w.Write(data)
		_, _ = l.r.in.Discard(n)
		l.r.unread -= int64(n)
		total += int64(n)
		if err != nil {
			return total, err
		}
	}
}

func (l *literalReader) failed(err error) error {
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		l.err = err
	}
	return err
}

// nextItem is how a FETCH response goes on after a message, where it does not end.
var nextItem = regexp.MustCompile(`(?i)^ *(\) *\r?$|(UID|FLAGS|MODSEQ|INTERNALDATE|ENVELOPE|EMAILID|THREADID|SAVEDATE|(X-|RFC822|BODY|BINARY)\S*) )`)

// checkFraming looks past the one byte that is left of a literal. Where the announced length was wrong,
// more of the message follows it, or the middle of a later response.
func (r *reader) checkFraming() error {
	const enough = 64
	for n := 2; ; {
		data, err := r.in.Peek(max(n, min(r.in.Buffered(), enough)))
		if err != nil {
			return err
		}
		line, _, whole := bytes.Cut(data[1:], []byte("\n"))
		switch {
		case !whole && len(data) < enough:
			n = len(data) + 1
		case string(line) == ")\r" || nextItem.Match(line):
			return nil
		default:
			return errMisframed
		}
	}
}
