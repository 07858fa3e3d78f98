package shim

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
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
			if _, err = io.CopyN(io.Discard, c.in, l.literal.size); err == nil {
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
	if err := c.discard(line{literal: c.upload.offered}); err != nil {
		return err
	}
	c.upload, c.command = upload{}, Command{Number: c.command.Number + 1}

	var req request
	last, err := c.readRequest(&req)
	if err == nil && len(req.tokens) > 0 {
		err = c.dispatch(&req, last.literal)
	}
	var refused refusal
	if !errors.As(err, &refused) {
		return err
	}
	c.reply(req.tag(), string(refused))
	if !c.loggedIn() {
		if c.earlyErrors++; c.earlyErrors >= maxEarlyErrors || refused == errTooLong {
			c.Hangup("Too much invalid input before login")
			return net.ErrClosed
		}
	}
	return c.discard(last)
}

// readRequest reads a command to its end, or to the message of an APPEND. It returns the last line read.
func (c *Conn) readRequest(req *request) (line, error) {
	room := maxEarlyCommand
	if c.loggedIn() {
		room = maxCommand
	}
	for {
		l, err := c.readLine(room)
		if err != nil {
			return l, err
		}
		err = req.scan(l.text)
		if room -= len(l.text); room < 0 {
			return l, errTooLong
		}
		if err != nil || l.literal == nil || c.loggedIn() && req.atMessage() {
			return l, err
		}
		if l.literal.size > int64(room) {
			return l, errTooLong
		}
		if l.literal.waits {
			c.reply("+", "Ready for literal data")
		}
		text, err := io.ReadAll(io.LimitReader(c.in, l.literal.size))
		if err != nil {
			return l, err
		}
		room -= len(text) + 1
		req.add(token{kind: stringToken, text: text})
	}
}

// readReply reads the line that AUTHENTICATE or IDLE waits for.
func (c *Conn) readReply() {
	c.awaiting, c.idling = aCommand, c.command.Name == "IDLE"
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

// upload is the message of the APPEND in progress.
type upload struct {
	offered *literal // until imapserver asks for it
	left    int64
	end     string // what must follow it on the line
	err     error
}

func (c *Conn) readMessage(p []byte) (int, error) {
	n, err := c.in.Read(p[:min(int64(len(p)), c.upload.left)])
	c.upload.left -= int64(n)
	if c.err = err; err != nil {
		return n, io.EOF
	}
	return n, nil
}

// ErrAfterMessage means that an APPEND went on after its message.
var ErrAfterMessage = errors.New("APPEND takes one message, and nothing after it")

// EndAppend reads the end of an APPEND whose message has been read. imapserver takes a disconnection
// for the end of the message, and checks the command's end only after storing it; this fails on both.
func (c *Conn) EndAppend() error {
	if c.awaiting != aMessage {
		return c.upload.err
	}
	c.awaiting = aCommand
	if c.err == nil {
		var l line
		if l, c.err = c.readLine(0); c.err == nil {
			c.err = c.discard(l)
		}
		if l.literal != nil || string(l.text) != c.upload.end {
			c.upload.err = ErrAfterMessage
		}
	}
	switch {
	case c.err != nil:
		c.upload.err = fmt.Errorf("upload was cut off: %w", c.err)
	case c.upload.err != nil:
		c.pending = []byte("?\r\n")
	default:
		c.pending = []byte(c.upload.end + "\r\n")
	}
	return c.upload.err
}
