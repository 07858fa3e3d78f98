package shim

import (
	"bytes"
	"strings"
)

// reply buffers a line of our own. A failure is sticky, so the next read reports it.
func (c *Conn) reply(tag, text string) { _ = c.Send([]byte(tag + " " + text + "\r\n")) }

// Write takes imapserver's output, which comes a response at a time.
func (c *Conn) Write(p []byte) (int, error) {
	if err := c.Send(c.amend(p)); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (c *Conn) amend(response []byte) []byte {
	asks := bytes.HasPrefix(response, []byte("+ "))
	switch c.command.Name {
	case "APPEND":
		if message := c.upload.offered; asks && message != nil {
			c.awaiting, c.upload.left, c.upload.offered = aMessage, message.size, nil
			if !message.waits {
				return nil
			}
		}
	case "IDLE", "AUTHENTICATE":
		if asks {
			c.awaiting = aReply
			return response
		}
		fallthrough
	case "", "CAPABILITY", "LOGIN":
		response = c.amendCapabilities(response)
	}
	// Sessions return only IMAP errors, so this is how imapserver reports a bad date, name or base64.
	if tag, ok := bytes.CutSuffix(response, []byte(" NO [SERVERBUG] Internal server error\r\n")); ok {
		return []byte(string(tag) + " BAD [CLIENTBUG] Invalid argument\r\n")
	}
	return response
}

// amendCapabilities adds to imapserver's list what the shim does, and removes what it prevents.
func (c *Conn) amendCapabilities(response []byte) []byte {
	if !bytes.Contains(response, []byte("CAPABILITY IMAP4rev1")) {
		return response
	}
	ours, login := " LITERAL+ ID", " AUTH=PLAIN"
	if c.canStartTLS() {
		ours += " STARTTLS"
	}
	if c.loginDisabled() {
		login = " LOGINDISABLED"
	}
	edits := strings.NewReplacer(" LITERAL-", ours, " AUTH=PLAIN", login, " UTF8=ACCEPT", "")
	return []byte(edits.Replace(string(response)))
}
