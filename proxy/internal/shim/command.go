package shim

import (
	"crypto/tls"
	"net"
	"slices"
)

// Command names the command being served.
type Command struct {
	// Number counts the connection's commands, from 1.
	Number int
	Tag    string
	// Name is in upper case, without the UID prefix that ByUID stands for.
	Name  string
	ByUID bool
	// Interrupted says that an IDLE ended with something other than DONE.
	Interrupted bool
}

// Handler is the side of a logged-in session that imapserver does not know of.
type Handler interface {
	// Capabilities returns those to list beside imapserver's own.
	Capabilities() []string
	// Handle sees each command first. It returns the tagged response, without the tag, or else "" to have
	// imapserver serve the command with the arguments that are left.
	Handle(args *Args) string
	// Conclude runs just before any tagged response from imapserver. It may send responses, and may return
	// a code for an OK.
	Conclude() (code string)
}

// dispatch has a command answered, or leaves it pending for imapserver.
func (c *Conn) dispatch(req *request) error {
	name, start, ok := req.name()
	if !ok {
		return refusal("BAD [CLIENTBUG] Expected a tag and a command")
	}
	c.command.Tag = req.tag()
	c.command.Name = name
	c.command.ByUID = req.tokens[1].is("UID")
	switch {
	case c.command.ByUID && !c.loggedIn():
		return refusal("BAD [CLIENTBUG] Log in first")
	case c.command.ByUID: // the handler knows which commands have this form
	case name == "ID":
		c.reply("*", `ID ("name" "rmf")`)
		c.reply(req.tag(), "OK ID completed")
		return nil
	case name == "STARTTLS":
		return c.startTLS(req.tag())
	case (name == "LOGIN" || name == "AUTHENTICATE") && c.loginDisabled():
		return refusal("NO [PRIVACYREQUIRED] Use STARTTLS before logging in")
	}
	if c.loggedIn() {
		if response := c.handler.Handle(&Args{request: req, next: start}); response != "" {
			c.reply(req.tag(), response)
			return c.err
		}
	}
	text, err := req.render()
	if err == nil {
		c.pending = slices.Concat(text, crlf)
	}
	return err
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
