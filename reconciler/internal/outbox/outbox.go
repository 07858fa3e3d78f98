// Package outbox gives the store's outgoing mail to the SMTP server.
package outbox

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"rmf/actions"
	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

const (
	// A message that the server puts off is tried again after firstPause, and then twice as late each time.
	firstPause, longestPause = 2 * time.Second, 10 * time.Minute
	// maxBroken ends a pass after so many connections in a row have broken, each over another message.
	maxBroken = 3
)

// Sender empties an outbox. It is for one goroutine at a time.
type Sender struct {
	Store *rmfstore.Store
	Dial  func(context.Context) (*smtpclient.Conn, error)
	// Delay is how long each message waits before its first attempt.
	Delay time.Duration
	Log   *slog.Logger

	retries map[actions.Seq]retry
}

// retry is when a message that was put off is due again.
type retry struct {
	at    time.Time
	pause time.Duration
}

// Result sums up a Pass.
type Result struct {
	// Sent counts the messages that went to all their recipients, and Refused those that were listed for review.
	Sent, Refused int
	// InDoubt says that some message may or may not have gone.
	InDoubt bool
	// PutOff is why the last message that has to be tried again was not sent. It wraps upstream.ErrUnreachable.
	PutOff error
	// Next is when the next message is due, or zero.
	Next time.Time
}

// Hurry makes the messages that were put off due now.
func (s *Sender) Hurry() { clear(s.retries) }

// pass is the state of one Pass.
type pass struct {
	*Sender
	Result
	conn   *smtpclient.Conn
	broken int
}

// Pass sends the messages that are due, oldest first, over one connection for as long as that lasts. A message that
// fails holds up no other. An error is about the server or the store as a whole.
func (s *Sender) Pass(ctx context.Context) (Result, error) {
	if err := s.Store.Outbox().DoubtRestored(); err != nil {
		return Result{}, err
	}
	waiting, err := s.Store.Outbox().Waiting()
	earlier := s.retries
	s.retries = map[actions.Seq]retry{}
	p := &pass{Sender: s}
	defer p.disconnect()
	for i := range waiting {
		m := &waiting[i]
		s.retries[m.Seq] = earlier[m.Seq]
		if err == nil && !m.Declined && !m.Has(rmfstore.Unconfirmed) && !s.due(m).After(time.Now()) {
			err = p.send(ctx, m)
		}
		p.count(m)
	}
	return p.Result, err
}

func (s *Sender) due(m *rmfstore.Outgoing) time.Time {
	if at := s.retries[m.Seq].at; !at.IsZero() || s.Delay == 0 {
		return at
	}
	return m.Queued.Add(s.Delay)
}

func (p *pass) count(m *rmfstore.Outgoing) {
	switch m.Outcome {
	case actions.Done:
		p.Sent++
	case actions.Adjusted, actions.Dropped:
		p.Refused++
	case actions.Pending:
		due := p.due(m)
		if m.Has(rmfstore.Unconfirmed) {
			p.InDoubt = true
		} else if !due.IsZero() && (p.Next.IsZero() || due.Before(p.Next)) {
			p.Next = due
		}
	}
}

// send makes as many attempts at a message as are worth making at once.
func (p *pass) send(ctx context.Context, m *rmfstore.Outgoing) error {
	for {
		reused := p.conn != nil && p.conn.Ready()
		if err := p.connect(ctx); err != nil {
			return err
		}
		more, err := p.attempt(ctx, m)
		switch {
		case errors.Is(err, rmfstore.ErrNotWaiting):
			m.Outcome = actions.Cleaned
			return nil
		case err == nil && more:
		case err == nil:
			p.broken = 0
			p.putOff(m)
			return nil
		case !errors.Is(err, upstream.ErrUnreachable):
			return err
		case reused && !m.Has(rmfstore.Unconfirmed): // Servers take only so many messages on a connection.
		default:
			p.putOff(m)
			p.broken++
			if p.broken == maxBroken {
				return err
			}
			return nil
		}
	}
}

// putOff arranges the next attempt at a message, if it needs one.
func (p *pass) putOff(m *rmfstore.Outgoing) {
	if m.Outcome != actions.Pending || m.Has(rmfstore.Unconfirmed) {
		return
	}
	pause := min(max(2*p.retries[m.Seq].pause, firstPause), longestPause)
	p.retries[m.Seq] = retry{time.Now().Add(pause), pause}
	for _, r := range m.Recipients {
		if r.Delivery == rmfstore.Unsent {
			p.PutOff = putOffError(r.Reply)
		}
	}
	p.Log.Info("a message waits in the outbox", "reason", p.PutOff)
}

// putOffError holds the words with which a message was put off. To a caller it is a server out of reach.
type putOffError string

func (e putOffError) Error() string {
	return fmt.Sprintf("a message could not be sent for now, and rmf will try again: %s", string(e))
}

func (putOffError) Unwrap() error { return upstream.ErrUnreachable }

func (p *pass) connect(ctx context.Context) (err error) {
	if p.conn == nil || !p.conn.Ready() {
		p.disconnect()
		p.conn, err = p.Dial(ctx)
	}
	return err
}

func (p *pass) disconnect() {
	if p.conn != nil {
		_ = p.conn.Close()
		p.conn = nil
	}
}
