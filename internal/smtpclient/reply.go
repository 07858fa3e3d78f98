package smtpclient

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/emersion/go-smtp"

	"rmf/internal/termtext"
)

// Reply is the server's answer. The zero value stands for none.
type Reply struct {
	Code int
	// Text is on one line, starts with the enhanced code if there is one, and holds no secret.
	Text string
}

func (r Reply) String() string { return strings.TrimSpace(fmt.Sprintf("%d %s", r.Code, r.Text)) }

// Accepted reports whether the server has taken the message.
func (r Reply) Accepted() bool { return r.Code/100 == 2 }

// Permanent reports whether trying again is of no use.
func (r Reply) Permanent() bool { return r.Code/100 == 5 }

// replyIn returns the reply that err stands for, if any.
func (c *Conn) replyIn(err error) Reply {
	var answer *smtp.SMTPError
	if !errors.As(err, &answer) {
		return Reply{}
	}
	text := answer.Message
	if code := answer.EnhancedCode; code[0] > 0 {
		text = fmt.Sprintf("%d.%d.%d %s", code[0], code[1], code[2], text)
	}
	return Reply{answer.Code, termtext.Line(c.secrets.Replace(strings.ReplaceAll(text, "\n", " ")))}
}

// tracer writes both sides' lines for a person to read. Only the server's start with a digit.
type tracer struct {
	w       io.Writer
	secrets *strings.Replacer
}

func (t tracer) Write(p []byte) (int, error) {
	for line := range strings.Lines(string(p)) {
		side := "C"
		if line[0] >= '0' && line[0] <= '9' {
			side = "S"
		}
		fmt.Fprintf(t.w, "SMTP %s: %s\n", side, termtext.Line(t.secrets.Replace(strings.TrimSpace(line))))
	}
	return len(p), nil
}

// note traces a line in place of some that must not be shown.
func (c *Conn) note(line string) {
	if c.trace != nil {
		_, _ = io.WriteString(c.trace, line)
	}
}
