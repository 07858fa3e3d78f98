package shim

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/emersion/go-message/charset"

	"rmf/proxy/internal/numset"
)

// Command holds what imapserver does not tell a session about the command it is serving.
type Command struct {
	// Number counts the connection's commands, from 1.
	Number int
	// Name is in upper case, without any UID prefix.
	Name string
	// Set is a sequence set that was taken out of the command, where "$" now stands, and SetOfUIDs
	// says what it numbers. imapserver could not take a long one.
	Set       numset.Set
	SetOfUIDs bool
	// Items names the items of a FETCH in order and in upper case, each cut after any "[".
	Items []string
	// Interrupted says that an IDLE ended with something other than DONE.
	Interrupted bool
}

// dispatch answers a command, or prepares it for imapserver. message is the literal of an APPEND.
func (c *Conn) dispatch(req *request, message *literal) error {
	name, args, ok := req.name()
	if !ok {
		return refusal("BAD [CLIENTBUG] Expected a tag and a command")
	}
	c.command.Name = name
	byUID := req.tokens[1].is("UID")
	if byUID && !slices.Contains([]string{"FETCH", "STORE", "COPY", "MOVE", "EXPUNGE", "SEARCH"}, name) {
		return refusal("BAD [CLIENTBUG] Unknown UID command")
	}
	var err error
	switch name {
	case "ID":
		c.reply("*", `ID ("name" "rmf")`)
		c.reply(req.tag(), "OK ID completed")
		return nil
	case "ENABLE":
		return c.enable(req.tag())
	case "STARTTLS":
		return c.startTLS(req.tag())
	case "LOGIN", "AUTHENTICATE":
		if c.loginDisabled() {
			err = refusal("NO [PRIVACYREQUIRED] Use STARTTLS before logging in")
		}
	case "FETCH", "STORE", "COPY", "MOVE", "EXPUNGE":
		if len(args) > 0 && !c.takeSet(&args[0], byUID) {
			err = refusal("BAD [CLIENTBUG] Invalid sequence set")
		} else if name == "FETCH" && len(args) > 0 {
			c.command.Items = fetchItems(args[1:])
		}
	case "SEARCH":
		err = c.prepareSearch(args)
	}
	if err != nil {
		return err
	}
	text, err := req.render()
	if err == nil && message != nil {
		text, err = c.offerMessage(text, req.spaced, message)
	}
	if err == nil {
		c.pending = slices.Concat(text, crlf)
	}
	return err
}

// offerMessage always announces a literal that waits, so that imapserver must ask for it.
func (c *Conn) offerMessage(text []byte, spaced bool, message *literal) ([]byte, error) {
	if message.size > c.maxMessage {
		return nil, refusal(fmt.Sprintf("NO [TOOBIG] The message is larger than the limit of %d bytes", c.maxMessage))
	}
	c.upload = upload{offered: message}
	if bytes.HasSuffix(text, []byte("(~")) { // RFC 6855 §4
		c.upload.end = ")"
	}
	if spaced {
		text = append(text, ' ')
	}
	return fmt.Appendf(text, "{%d}", message.size), nil
}

// enable turns nothing on. imapserver would accept IMAP4rev2, which we do not speak, and UTF8=ACCEPT,
// under which it garbles folder names that hold "&".
func (c *Conn) enable(tag string) error {
	if !c.loggedIn() {
		return refusal("BAD [CLIENTBUG] Log in before ENABLE")
	}
	c.reply("*", "ENABLED")
	c.reply(tag, "OK ENABLE completed")
	return nil
}

func (c *Conn) canStartTLS() bool {
	return c.config.TLS != nil && c.stream == c.raw && !c.loggedIn()
}

// loginDisabled keeps passwords off the network; loopback needs no TLS.
func (c *Conn) loginDisabled() bool {
	addr, isTCP := c.raw.RemoteAddr().(*net.TCPAddr)
	return c.canStartTLS() && isTCP && !addr.IP.IsLoopback()
}

func (c *Conn) startTLS(tag string) error {
	if !c.canStartTLS() {
		return refusal("BAD STARTTLS is not available")
	}
	c.reply(tag, "OK Begin TLS now")
	if err := c.Flush(); err != nil {
		return err
	}
	c.in.Reset(socket{c}) // RFC 9051 §6.2.1: what came in the clear must not count as protected
	c.stream = tls.Server(c.raw, c.config.TLS)
	return nil
}

func (c *Conn) takeSet(t *token, ofUIDs bool) bool {
	set, ok := numset.Parse(t.text)
	if !ok || t.kind != atomToken {
		return false
	}
	c.command.Set, c.command.SetOfUIDs, t.text = set, ofUIDs, []byte("$")
	return true
}

func fetchItems(args []token) (items []string) {
	inSection := false
	for _, t := range args {
		if t.kind != atomToken {
			continue
		}
		if !inSection {
			name, _, isSection := strings.Cut(strings.ToUpper(string(t.text)), "[")
			if inSection = isSection; isSection {
				name += "["
			}
			items = append(items, name)
		}
		inSection = inSection && bytes.IndexByte(t.text, ']') < 0
	}
	return items
}

// Line breaks in search strings cross imapserver as noncharacters.
var (
	hideBreaks = strings.NewReplacer("\r", "\uFDD0", "\n", "\uFDD1")
	showBreaks = strings.NewReplacer("\uFDD0", "\r", "\uFDD1", "\n")
)

// SearchText returns what the client wrote for a string in imapserver's search criteria, as UTF-8.
func SearchText(s string) string { return showBreaks.Replace(s) }

func (c *Conn) prepareSearch(args []token) error {
	const longSet = 4 << 10
	if err := convertSearch(args); err != nil {
		return err
	}
	for i := range args {
		t := &args[i]
		switch {
		case t.kind == stringToken:
			t.text = []byte(hideBreaks.Replace(string(t.text)))
		case len(t.text) > longSet && c.command.Set == nil:
			c.takeSet(t, i > 0 && args[i-1].is("UID"))
		case t.is("0") && i > 0 && args[i-1].is("SMALLER"): // imapserver takes 0 for no condition
			args[i-1].text, t.text = []byte("NOT"), []byte("ALL")
		}
	}
	return nil
}

// convertSearch rewrites a search in UTF-8, the only charset beyond ASCII that imapserver knows.
func convertSearch(args []token) error {
	if len(args) > 0 && args[0].is("RETURN") {
		for len(args) > 0 && string(args[0].text) != ")" {
			args = args[1:]
		}
		args = args[min(1, len(args)):]
	}
	if len(args) < 2 || !args[0].is("CHARSET") {
		return nil
	}
	name := string(args[1].text)
	if strings.EqualFold(name, "UTF-8") || strings.EqualFold(name, "US-ASCII") {
		return nil
	}
	args[1].text = []byte("UTF-8")
	for i := 1; i < len(args); i++ {
		t := &args[i]
		r, err := charset.Reader(name, bytes.NewReader(t.text))
		if err != nil {
			return refusal("NO [BADCHARSET (UTF-8 US-ASCII)] Unknown charset; search in UTF-8")
		}
		if i == 1 || t.kind != stringToken && !bytes.ContainsFunc(t.text, func(r rune) bool { return r >= 0x80 }) {
			continue
		}
		if t.text, err = io.ReadAll(r); err != nil {
			return refusal("BAD [CLIENTBUG] A search string is not in the stated charset")
		}
		t.kind = stringToken
	}
	return nil
}
