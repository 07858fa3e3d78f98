package smtpclient

import "bufio"

// bodyWriter writes a message as DATA carries it (RFC 5321 §4.5.2): a bare LF becomes CRLF, and a dot at the start
// of a line is doubled. It holds back the last line end, which goes out with the final dot.
//
// The writer of net/textproto, which go-smtp offers, would turn CR CR LF into CR CR CR LF.
type bodyWriter struct {
	out *bufio.Writer
	// held is what has been read of a line end, and not written yet.
	held    string
	midLine bool
}

// Write relies on a bufio.Writer to keep its first error.
func (w *bodyWriter) Write(p []byte) (int, error) {
	for _, c := range p {
		if w.held != "" && (w.held != "\r" || c != '\n') {
			_, _ = w.out.WriteString(w.held)
			w.held = ""
		}
		switch {
		case c == '\r':
			w.held = "\r"
		case c == '\n':
			w.held = "\r\n"
		case c == '.' && !w.midLine:
			_, _ = w.out.WriteString("..")
		default:
			_ = w.out.WriteByte(c)
		}
		w.midLine = c != '\n'
	}
	_, err := w.out.Write(nil)
	return len(p), err
}
