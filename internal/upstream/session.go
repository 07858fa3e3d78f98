package upstream

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

// session is one socket's dialogue. Responses are read by the goroutine that makes the call, so what handles
// them needs no lock, while a second goroutine writes, so that a long pipeline cannot deadlock.
type session struct {
	addr    string
	timing  timing
	socket  *socket
	reader  *reader
	encoder *encoder

	// life ends with the connection, and its cause is the error of every later call.
	life context.Context
	stop context.CancelCauseFunc

	caps capabilities
	utf8 bool // caps.utf8, as of login
	// enabled holds the features that ENABLE turns on. It is nil until the first call after login.
	enabled map[feature]bool
	// prelude goes ahead of the next pipeline, where it costs no round trip.
	prelude []*command
	// observer, if set, is shown every untagged response first.
	observer handler

	lastTag int
	// talking is the command that a continuation request is for.
	talking atomic.Pointer[command]
	// bye is the server's farewell, and complaint its untagged BAD during this pipeline.
	bye, complaint *status
	// heard says that the server has sent something during this pipeline.
	heard bool

	latency     latency
	compression compressionState

	// occupied says that some mailbox may be selected, and selected which one surely is.
	occupied bool
	selected selection
}

func newSession(addr string, conn net.Conn, t timing, trace *tracer) *session {
	s := &session{addr: addr, timing: t, socket: &socket{Conn: conn, tick: t.tick}}
	s.socket.patience.Store(int64(t.stall))
	s.life, s.stop = context.WithCancelCause(context.Background())
	s.reader = newReader(s.socket, trace)
	s.encoder = &encoder{out: bufio.NewWriterSize(s.socket, 64<<10), trace: trace, life: s.life}
	return s
}

// capabilities are in upper case.
type capabilities []string

func parseCapabilities(s scanner) capabilities { return strings.Fields(strings.ToUpper(string(s))) }

// utf8 reports whether mailbox names travel as UTF-8. A server that has IMAP4rev1 as well keeps to modified
// UTF-7, since we never enable IMAP4rev2 on it (RFC 9051, appendix A).
func (c capabilities) utf8() bool {
	return slices.Contains(c, "IMAP4REV2") && !slices.Contains(c, "IMAP4REV1")
}

var partOfRev2 = []string{"NAMESPACE", "UNSELECT", "UIDPLUS", "SASL-IR", "IDLE", "LIST-EXTENDED", "LIST-STATUS", "MOVE", "LITERAL-"}

func (c capabilities) has(name string) bool {
	return slices.Contains(c, name) || slices.Contains(partOfRev2, name) && c.utf8()
}

// values returns what follows NAME= in each capability of that name.
func (c capabilities) values(name string) (values []string) {
	for _, capability := range c {
		if value, ok := strings.CutPrefix(capability, name+"="); ok {
			values = append(values, value)
		}
	}
	return values
}

// limit returns the number in NAME=NUMBER. Nonsense is no limit, which is 0.
func (c capabilities) limit(name string) int64 {
	for _, value := range c.values(name) {
		if n, err := strconv.ParseInt(value, 10, 64); err == nil && n > 0 {
			return n
		}
	}
	return 0
}

// end closes the connection, and returns the first reason that was given for that.
func (s *session) end(reason error) error {
	s.stop(reason)
	s.socket.Close()
	return context.Cause(s.life)
}

// endWith ends the connection if the context is cancelled before the returned function is called.
func (s *session) endWith(ctx context.Context) func() bool {
	return context.AfterFunc(ctx, func() { _ = s.end(ctx.Err()) })
}

// broken explains a failed read or write.
func (s *session) broken(err error) error {
	var netErr *net.OpError
	switch {
	case s.complaint != nil:
		return fmt.Errorf("%w: it said %q", ErrGarbled, s.complaint.text)
	case s.bye != nil && s.bye.throttled():
		return fmt.Errorf("%w %s: %w; rmf will wait", ErrUnreachable, s.addr, byeError{*s.bye})
	case s.bye != nil:
		err = byeError{*s.bye}
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.ErrClosedPipe), errors.As(err, &netErr):
		err = errHungUp
	}
	return unreachable(s.addr, err)
}

// handler is given each untagged response. It may leave literals unread. Its error ends the connection.
type handler func(*response) error

// run sends commands as one pipeline, and returns when all have their tagged replies.
func (s *session) run(ctx context.Context, handle handler, commands ...*command) error {
	if err := ctx.Err(); err != nil || s.life.Err() != nil {
		return s.end(err)
	}
	defer s.endWith(ctx)()
	s.selected.watched = false
	s.complaint = nil
	s.heard = false
	firstTag := s.lastTag + 1
	for _, cmd := range commands {
		s.lastTag++
		cmd.tag = "T" + strconv.Itoa(s.lastTag)
		if cmd.send != nil {
			cmd.continued = make(chan string, 1)
			cmd.over = make(chan struct{})
		}
	}
	sent := make(chan error, 1)
	// A failed write is left for the reader to find, which may learn the server's reason first.
	go func() { sent <- s.send(commands) }()
	err := s.receive(commands, firstTag, handle)
	if err != nil {
		err = s.end(err)
	}
	if failed := <-sent; failed != nil && err == nil {
		_ = s.end(s.broken(failed)) // every command has its answer, so this is for the next call
	}
	s.socket.patience.Store(int64(s.timing.stall))
	return err
}

func (s *session) send(commands []*command) error {
	defer s.talking.Store(nil)
	for _, cmd := range commands {
		s.talking.Store(cmd)
		if err := s.encoder.command(cmd); err != nil {
			return err
		}
	}
	return s.encoder.flush()
}

func (s *session) receive(commands []*command, firstTag int, handle handler) error {
	began := time.Now()
	for waiting := len(commands); waiting > 0; {
		resp, err := s.reader.next()
		if err != nil {
			return s.broken(err)
		}
		if !s.heard {
			s.heard = true
			s.latency.add(time.Since(began))
		}
		switch {
		case resp.untagged():
			if err := s.untagged(resp, handle); err != nil {
				return err
			}
		case string(resp.tag) == "+":
			s.proceed(resp)
		case s.tagged(resp, commands, firstTag):
			waiting--
		}
	}
	return nil
}

func (s *session) untagged(resp *response, handle handler) error {
	switch {
	case resp.name.is("BYE"):
		s.bye = new(parseStatus(resp))
	case resp.name.is("BAD"):
		// The server could not tell which command it was, so a tagged reply may never come.
		s.complaint = new(parseStatus(resp))
		s.socket.patience.Store(int64(s.timing.garbled))
	case resp.name.is("CAPABILITY"):
		s.caps = parseCapabilities(resp.args)
	case resp.name.is("ENABLED") && s.enabled != nil:
		offered := parseCapabilities(resp.args)
		for f := range s.enabled {
			s.enabled[f] = offered.has(string(f))
		}
	}
	if s.observer != nil {
		if err := s.observer(resp); err != nil {
			return err
		}
	}
	if handle == nil {
		return nil
	}
	return handle(resp)
}

// proceed passes on a continuation request. One that no command waits for is dropped.
func (s *session) proceed(resp *response) {
	if cmd := s.talking.Load(); cmd != nil {
		select {
		case cmd.continued <- string(resp.name.text):
		default:
		}
	}
}

// tagged completes the command that a reply is for, if there is one.
func (s *session) tagged(resp *response, commands []*command, firstTag int) bool {
	if len(resp.tag) < 2 {
		return false
	}
	i := int(token{text: resp.tag[1:]}.uint32()) - firstTag
	if i < 0 || i >= len(commands) || commands[i].answered || commands[i].tag != string(resp.tag) {
		return false
	}
	cmd := commands[i]
	cmd.answered = true
	cmd.reply = parseStatus(resp)
	if cmd.reply.code == "CAPABILITY" {
		s.caps = parseCapabilities(cmd.reply.args)
	}
	if cmd.over != nil {
		close(cmd.over)
	}
	if cmd.done != nil {
		cmd.done(cmd.reply)
	}
	return true
}

// complete reads the literals of a response into its args.
func (s *session) complete(resp *response) error {
	if err := s.reader.complete(resp); err != nil {
		return s.broken(err)
	}
	return nil
}
