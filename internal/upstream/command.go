package upstream

import (
	"bufio"
	"context"
	"strings"
	"time"
)

// command is one IMAP command of a pipeline.
type command struct {
	// text is the command, without its tag and line end.
	text string
	// send, if set, writes the command instead. It is for one that has literals, secrets or several lines.
	send func(*encoder) error
	// done, if set, is called with the tagged reply.
	done func(status)
	// leaves says that the command leaves the selected mailbox, and opens names the one that it selects instead.
	leaves bool
	opens  string

	tag      string
	answered bool
	reply    status
	// For a command with send, continued carries the server's continuation requests, and over closes at its reply.
	continued chan string
	over      chan struct{}
}

// encoder writes commands. They stay buffered until one of them has to wait for the server.
type encoder struct {
	out   *bufio.Writer
	trace *tracer
	life  context.Context
	// drain, if set, empties what lies beneath out.
	drain func() error

	current *command
	tagged  bool // current's tag has been written
}

func (e *encoder) command(cmd *command) error {
	e.current = cmd
	e.tagged = false
	if cmd.send != nil {
		return cmd.send(e)
	}
	return e.line(cmd.text)
}

// line writes a line of the current command.
func (e *encoder) line(text string) error {
	text = e.withTag(text)
	e.trace.client(text)
	return e.write(text)
}

// secretLine writes a line, for which the trace has shown, or nothing if that is "".
func (e *encoder) secretLine(text, shown string) error {
	if shown != "" {
		e.trace.client(shown)
	}
	return e.write(e.withTag(text))
}

func (e *encoder) withTag(text string) string {
	if e.tagged {
		return text
	}
	e.tagged = true
	return e.current.tag + " " + text
}

func (e *encoder) write(text string) error {
	_, _ = e.out.WriteString(text) // the error stays, for the next write
	_, err := e.out.WriteString("\r\n")
	return err
}

func (e *encoder) flush() error {
	if err := e.out.Flush(); err != nil || e.drain == nil {
		return err
	}
	return e.drain()
}

// await sends what is buffered, and returns the text of the server's continuation request. It reports false if the
// server has answered the command instead.
func (e *encoder) await() (text string, proceed bool, err error) {
	if err := e.flush(); err != nil {
		return "", false, err
	}
	select {
	case text := <-e.current.continued:
		select {
		case <-e.current.over:
			return "", false, nil
		default:
			return text, true, nil
		}
	case <-e.current.over:
		return "", false, nil
	case <-e.life.Done():
		return "", false, context.Cause(e.life)
	}
}

// quotable reports whether text can travel as a quoted string to any server.
func quotable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

var quoteEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// quote writes a quoted string. The text must not hold NUL, CR or LF.
func quote(text string) string { return `"` + quoteEscapes.Replace(text) + `"` }

func parenthesise(items []string) string { return "(" + strings.Join(items, " ") + ")" }

func quoteDate(t time.Time) string {
	if _, offset := t.Zone(); offset%60 != 0 { // IMAP cannot write such a zone
		t = t.UTC()
	}
	return t.Format(`"_2-Jan-2006 15:04:05 -0700"`)
}
