package shim

import (
	"errors"
	"io"
)

// ErrCutOff means that the connection ended in the middle of an APPEND.
var ErrCutOff = errors.New("the upload was cut off")

// MessageSize returns the size of the literal at which the arguments of an APPEND stop, if there is one.
// What the Handler leaves unread of such a command is dropped.
func (c *Conn) MessageSize() (size int64, announced bool) {
	if c.last.literal == nil {
		return 0, false
	}
	return c.last.literal.size, true
}

// ReadMessage asks for that literal and gives it to use. It returns the arguments that follow.
func (c *Conn) ReadMessage(use func(io.Reader) error) (*Args, error) {
	if c.last.literal.waits {
		c.reply("+", "Ready for literal data")
	}
	message := &io.LimitedReader{R: c.in, N: c.last.literal.size}
	useErr := use(message)
	_, c.err = io.CopyN(io.Discard, message, message.N)
	if c.err == nil {
		c.last, c.err = c.readLine(maxLine)
	}
	switch {
	case c.err != nil:
		return nil, ErrCutOff
	case useErr != nil:
		return nil, useErr
	case c.last.cut:
		return nil, ErrTooLong
	}
	args := &Args{request: &request{}}
	if args.request.scan(c.last.text) != nil {
		args.Expected("another message, or the end of the command")
	}
	return args, args.err
}
