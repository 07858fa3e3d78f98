package upstream

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync"
	"unicode"
)

// tracer writes the dialogue for a person to read. A nil one does nothing.
type tracer struct {
	mu      sync.Mutex
	w       io.Writer
	secrets *strings.Replacer
}

// mailItem finds where mail starts in a FETCH response. The size of a literal may still be shown.
var mailItem = regexp.MustCompile(`(?i)^\* +\d+ +(?:UID)?FETCH.*?[ (](?:BODY\S*|BINARY\S*|ENVELOPE|RFC822(?:\.HEADER|\.TEXT)?) (?:\{\d+\}$)?`)

func (t *tracer) server(line []byte) {
	if t == nil {
		return
	}
	if shown := mailItem.Find(line); shown != nil {
		t.print("S", string(shown)+"…")
	} else {
		t.print("S", string(line))
	}
}

func (t *tracer) client(line string) {
	if t != nil {
		t.print("C", line)
	}
}

func (t *tracer) print(side, line string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	fmt.Fprintf(t.w, "%s: %s\n", side, printable(t.secrets.Replace(line)))
}

// printable makes a server's words safe for a terminal.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}
