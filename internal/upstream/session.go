package upstream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2/imapclient"
)

var (
	errNotSent = errors.New("a command could not be written")
	// errHungUp marks a connection that the other end closed, as opposed to one that stalled or that we closed.
	errHungUp = errors.New("it closed the connection")
)

// session is one socket's dialogue. Responses are read by the goroutine that makes the call, so what handles
// them needs no lock, while a second goroutine writes, so that a long pipeline cannot deadlock.
type session struct {
	addr   string
	timing timing
	socket *socket
	reader *reader
	filter *filter
	client *imapclient.Client

	// life ends with the connection, and its cause is the error of every later call.
	life context.Context
	stop context.CancelCauseFunc

	caps capabilities
	utf8 bool // caps.utf8, as of login
	// prelude goes ahead of the next pipeline, where it costs no round trip.
	prelude []*command
	// bye is the server's farewell, and complaint its untagged BAD during this pipeline.
	bye, complaint *status

	// occupied says that some mailbox may be selected, and selected which one surely is.
	occupied bool
	selected selection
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
	return slices.Contains(c, name) || c.utf8() && slices.Contains(partOfRev2, name)
}

// forClient is the response code that tells imapclient how to write commands. It always has MOVE, so that
// imapclient never falls back on a COPY and EXPUNGE that can destroy mail.
func (c capabilities) forClient(extra ...string) string {
	if c.has("SASL-IR") {
		extra = append(extra, "SASL-IR")
	}
	return "[CAPABILITY " + strings.Join(append(extra, "IMAP4rev1", "MOVE"), " ") + "] ."
}

// end closes the connection, and returns the first reason that was given for that.
func (s *session) end(reason error) error {
	s.stop(reason)
	s.socket.Close()
	s.filter.Close()
	return context.Cause(s.life)
}

// watch ends the connection if the context is cancelled before the returned function is called.
func (s *session) watch(ctx context.Context) func() bool {
	return context.AfterFunc(ctx, func() { _ = s.end(ctx.Err()) })
}

// broken explains a failed read or write.
func (s *session) broken(err error) error {
	var netErr *net.OpError
	switch {
	case s.complaint != nil:
		return fmt.Errorf("%w: it said %q", ErrGarbled, s.complaint.text)
	case s.bye != nil:
		err = fmt.Errorf("%w, saying %q", errHungUp, s.bye.refused().Error())
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.As(err, &netErr):
		err = errHungUp
	}
	return unreachable(s.addr, err)
}

func unreachable(addr string, cause error) error {
	return fmt.Errorf("%w %s: %w; check the address and the network", ErrUnreachable, addr, cause)
}

// handler is given each untagged response. It may leave literals unread. Its error ends the connection.
type handler func(*response) error

// run sends commands as one pipeline, and returns when all have their tagged replies.
func (s *session) run(ctx context.Context, handle handler, commands ...*command) error {
	if err := ctx.Err(); err != nil || s.life.Err() != nil {
		return s.end(err)
	}
	defer s.watch(ctx)()
	s.selected.watched = false
	commands, s.prelude, s.complaint = append(s.prelude, commands...), nil, nil
	sent := make(chan error, 1)
	// A failed write is left for the reader to find, which may learn the server's reason first.
	go func() { sent <- s.send(commands) }()
	err := s.receive(len(commands), handle)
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
	for _, cmd := range commands {
		if err := s.filter.issue(s.client, cmd); err != nil {
			return err
		}
	}
	return s.filter.out.Flush()
}

func (s *session) receive(commands int, handle handler) error {
	for commands > 0 {
		resp, err := s.reader.next()
		if err != nil {
			return s.broken(err)
		}
		switch {
		case resp.untagged():
			s.notice(resp)
			if handle != nil {
				if err := handle(resp); err != nil {
					return err
				}
			}
		case string(resp.tag) == "+":
			s.filter.proceed()
		case s.tagged(resp):
			commands--
		}
	}
	return nil
}

// notice takes what concerns the connection as a whole.
func (s *session) notice(resp *response) {
	switch {
	case resp.name.is("BYE"):
		s.bye = new(parseStatus(resp))
	case resp.name.is("BAD"):
		// The server could not tell which command it was, so a tagged reply may never come.
		s.complaint = new(parseStatus(resp))
		s.socket.patience.Store(int64(s.timing.garbled))
	case resp.name.is("CAPABILITY"):
		s.caps = parseCapabilities(resp.args)
	}
}

// tagged completes the command that a reply is for, if there is one.
func (s *session) tagged(resp *response) bool {
	cmd := s.filter.finish(resp.tag)
	if cmd == nil {
		return false
	}
	cmd.answered, cmd.reply = true, parseStatus(resp)
	if cmd.reply.code == "CAPABILITY" {
		s.caps = parseCapabilities(cmd.reply.args)
	}
	if cmd.done != nil {
		cmd.done(cmd.reply)
	}
	// imapclient hears OK for a refusal too, as it only needs to know that the command is over.
	text := "."
	if cmd.secret != "" {
		text = s.caps.forClient() // or it would ask for them after a login
	}
	s.filter.tell(string(resp.tag) + " OK " + text)
	return true
}

// complete reads the literals of a response into its args.
func (s *session) complete(resp *response) error {
	if err := s.reader.complete(resp); err != nil {
		return s.broken(err)
	}
	return nil
}
