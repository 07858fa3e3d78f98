package shim

import (
	"bytes"
	"fmt"
	"strings"
)

// reply buffers a line of our own. A failure is sticky, so the next read reports it.
func (c *Conn) reply(tag, text string) { _ = c.Send([]byte(tag + " " + text + "\r\n")) }

// Write takes imapserver's output, which comes a response at a time, or a long one in pieces.
func (c *Conn) Write(p []byte) (int, error) {
	response := p
	if !c.midLine {
		response = c.amend(p)
	}
	c.midLine = !bytes.HasSuffix(p, crlf)
	if err := c.Send(response); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (c *Conn) amend(response []byte) []byte {
	if bytes.HasPrefix(response, []byte("+ ")) {
		c.awaitsReply = true
		if string(response) == "+ =\r\n" {
			return []byte("+ \r\n") // RFC 4959 §3: only a client writes "=" for empty data
		}
		return response
	}
	switch c.command.Name {
	case "", "CAPABILITY", "LOGIN", "AUTHENTICATE":
		response = c.amendCapabilities(response)
	}
	text, tagged := bytes.CutPrefix(response, []byte(c.command.Tag+" "))
	if !tagged {
		return response
	}
	if c.loggedIn() {
		code := c.handler.Conclude()
		if rest, ok := bytes.CutPrefix(text, []byte("OK ")); ok && code != "" {
			return fmt.Appendf(nil, "%s OK [%s] %s", c.command.Tag, code, rest)
		}
	}
	return c.amendFailure(response)
}

// amendFailure corrects imapserver's replies to arguments that it cannot decode.
func (c *Conn) amendFailure(response []byte) []byte {
	tag, text, _ := bytes.Cut(response, []byte(" "))
	// Sessions return only IMAP errors, so this stands for a bad date, pattern or base64.
	undecoded := bytes.HasPrefix(text, []byte("NO [SERVERBUG]"))
	badName := bytes.HasPrefix(text, []byte("BAD [CLIENTBUG] Syntax error: invalid mailbox name"))
	switch name := c.command.Name; {
	case undecoded && (name == "LIST" || name == "LSUB"):
		return fmt.Appendf(nil, "%s OK No folder matches: the pattern is not in modified UTF-7\r\n", tag)
	case undecoded:
		return fmt.Appendf(nil, "%s BAD [CLIENTBUG] Invalid argument\r\n", tag)
	case badName && (name == "SELECT" || name == "EXAMINE"):
		// RFC 3501 §6.3.1: the failure must close the open folder, so fail again with a name that gets that far.
		c.pending = fmt.Appendf(nil, "%s %s \"\"\r\n", tag, name)
		return nil
	case badName:
		return fmt.Appendf(nil, "%s NO [CANNOT] The folder's name is not in modified UTF-7\r\n", tag)
	}
	return response
}

// amendCapabilities adds to imapserver's list what the shim and the handler do, and removes what they prevent.
func (c *Conn) amendCapabilities(response []byte) []byte {
	if !bytes.Contains(response, []byte("CAPABILITY IMAP4rev1")) {
		return response
	}
	ours := " LITERAL+ ID"
	login := " AUTH=PLAIN"
	if c.canStartTLS() {
		ours += " STARTTLS"
	}
	if c.loginDisabled() {
		login = " LOGINDISABLED"
	}
	extensions := ""
	if c.loggedIn() {
		extensions = " " + strings.Join(c.handler.Capabilities(), " ")
	}
	// imapserver lists UTF8=ACCEPT to everyone who is logged in, and then garbles folder names that hold "&".
	edits := strings.NewReplacer(" LITERAL-", ours, " AUTH=PLAIN", login, " UTF8=ACCEPT", extensions)
	return []byte(edits.Replace(string(response)))
}
