package shim

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
)

const (
	maxCommand      = 8 << 20  // with its literals, but for the message of an APPEND
	maxEarlyCommand = 40 << 10 // before login; the longest ID of RFC 2971 §3.3 fits
	maxEarlyErrors  = 5
	maxReply        = 4000 // under the size of imapserver's read buffer
)

var crlf = []byte("\r\n")

// refusal is a tagged response that ends a command in the shim.
type refusal string

func (r refusal) Error() string { return string(r) }

const errTooLong = refusal("BAD [TOOBIG] Command is too long; send it in smaller parts")

// literal is a size announced at the end of a line. Unless it waits for our go-ahead, its bytes follow.
type literal struct {
	size  int64
	waits bool
}

type line struct {
	text    []byte // without the line break or the literal's announcement
	cut     bool   // over the limit; the rest is still unread
	literal *literal
}

// readLine reads a line, or somewhat more than limit bytes of it.
func (c *Conn) readLine(limit int) (line, error) {
	return c.continueLine(nil, limit)
}

func (c *Conn) continueLine(text []byte, limit int) (line, error) {
	for {
		chunk, err := c.in.ReadSlice('\n')
		text = append(text, chunk...)
		switch {
		case err == nil:
			return endLine(text), nil
		case !errors.Is(err, bufio.ErrBufferFull):
			return line{}, err
		case len(text) > limit:
			return line{text: text, cut: true}, nil
		}
	}
}

func endLine(text []byte) line {
	text = bytes.TrimRight(text, " \r\n")
	open := bytes.LastIndexByte(text, '{')
	if open < 0 || text[len(text)-1] != '}' {
		return line{text: text}
	}
	digits, plus := bytes.CutSuffix(text[open+1:len(text)-1], []byte("+"))
	size, err := strconv.ParseUint(string(digits), 10, 63)
	if errors.Is(err, strconv.ErrRange) {
		size = math.MaxInt64
	} else if err != nil {
		return line{text: text}
	}
	return line{text: text[:open], literal: &literal{size: int64(size), waits: !plus}}
}

// discard drops what the client sends of a command after l, without holding it.
func (c *Conn) discard(l line) (err error) {
	for err == nil {
		switch {
		case l.cut: // keep the end, which may be the start of an announcement
			l, err = c.continueLine(l.text[len(l.text)-min(len(l.text), 1024):], 0)
		case l.literal == nil || l.literal.waits:
			return nil
		default:
			_, err = io.CopyN(io.Discard, c.in, l.literal.size)
			if err == nil {
				l, err = c.readLine(0)
			}
		}
	}
	return err
}

// nextCommand reads one command, and either answers it or leaves it pending for imapserver.
func (c *Conn) nextCommand() error {
	if c.farewellText() != "" {
		return net.ErrClosed
	}
	if err := c.Send(nil); err != nil { // run nothing more for a client that cannot hear the result
		return err
	}
	c.command = Command{Number: c.command.Number + 1}

	var req request
	err := c.readRequest(&req)
	if err == nil && len(req.tokens) > 0 {
		err = c.dispatch(&req)
	}
	var refused refusal
	if errors.As(err, &refused) {
		err = c.refuse(req.tag(), refused)
	}
	if err != nil {
		return err
	}
	return c.discard(c.last)
}

// refuse answers a command, and gives up on a stranger who keeps sending what is not IMAP.
func (c *Conn) refuse(tag string, refused refusal) error {
	c.reply(tag, string(refused))
	if c.loggedIn() {
		return nil
	}
	c.earlyErrors++
	if c.earlyErrors >= maxEarlyErrors || refused == errTooLong {
		c.Hangup("Too much invalid input before login")
		return net.ErrClosed
	}
	return nil
}

// readRequest reads a command to its end, or to the first message of an APPEND.
func (c *Conn) readRequest(req *request) error {
	room := maxEarlyCommand
	if c.loggedIn() {
		room = maxCommand
	}
	for {
		l, err := c.readLine(room)
		if err != nil {
			return err
		}
		c.last = l
		err = req.scan(l.text)
		room -= len(l.text)
		if room < 0 {
			return errTooLong
		}
		if err != nil || l.literal == nil || c.loggedIn() && req.atMessage() {
			return err
		}
		if l.literal.size > int64(room) {
			return errTooLong
		}
		if l.literal.waits {
			c.reply("+", "Ready for literal data")
		}
		text, err := io.ReadAll(io.LimitReader(c.in, l.literal.size))
		if err != nil {
			return err
		}
		room -= len(text) + 1
		req.add(token{kind: stringToken, text: text})
	}
}

// readReply reads the line that AUTHENTICATE or IDLE waits for.
func (c *Conn) readReply() {
	c.awaitsReply = false
	c.idling = c.command.Name == "IDLE"
	l, err := c.readLine(maxReply)
	c.idling = false
	if err == nil {
		err = c.discard(l)
	}
	c.err = err
	plain := err == nil && l.literal == nil && len(l.text) <= maxReply
	switch {
	case c.command.Name == "IDLE":
		// On anything but DONE, imapserver goes on without waiting for the idling goroutine.
		c.command.Interrupted = !plain || !strings.EqualFold(string(l.text), "DONE")
		c.pending = []byte("DONE\r\n")
	case plain:
		c.pending = slices.Concat(l.text, crlf)
	default:
		c.pending = []byte("*\r\n")
	}
}
