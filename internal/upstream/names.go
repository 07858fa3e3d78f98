package upstream

import (
	"cmp"
	"fmt"
	"strings"
	"unicode/utf8"

	"rmf/internal/utf7"
)

const inbox = "INBOX"

// maxName keeps even a name's UTF-7 form within the command lines that servers take.
const maxName = 800

// decodeName reads a mailbox name from the wire. It accepts only what encodes back to the same bytes, since
// any other name would address a different mailbox when we sent it.
func (s *session) decodeName(wire []byte) (name string, ok bool) {
	if strings.EqualFold(string(wire), inbox) {
		return inbox, true
	}
	if s.utf8 {
		return string(wire), s.checkName(string(wire)) == nil
	}
	name, ok = utf7.Decode(string(wire))
	return name, ok && s.checkName(name) == nil
}

// checkName returns a *Refusal for a name that cannot be sent.
func (s *session) checkName(name string) error {
	if name == "" || len(name) > maxName || !utf8.ValidString(name) || s.utf8 && strings.ContainsAny(name, "\x00\r\n") {
		return &Refusal{Code: "CANNOT", Text: fmt.Sprintf("%.60q is not a valid folder name; use 1 to %d bytes of UTF-8", name, maxName)}
	}
	return nil
}

// spell returns the server's own spelling of a name, as it may tell the two apart.
func (c *conn) spell(name string) string { return cmp.Or(c.spellings[name], name) }

// encodeName writes a name that checkName has passed, as the server spells it.
func (c *conn) encodeName(name string) string {
	name = c.spell(name)
	switch {
	case strings.EqualFold(name, inbox):
		return inbox
	case c.s.utf8:
		return quote(name)
	}
	return quote(utf7.Encode(name))
}
